"""The JSON Schema and the reader agree."""

import copy
import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from task_alloc import InputError, loads
from task_alloc.files import handover_fields, start_fields, system_file
from task_alloc.model import limits

CONFIG = Path(__file__).parents[2] / "config"
RELEASED = Path(__file__).parent / "released" / "format_1.yaml"
SCHEMA = json.loads((CONFIG / "system.schema.json").read_text())
VALIDATOR = Draft7Validator(SCHEMA)


def test_the_keys_and_limits_are_the_readers():
    Draft7Validator.check_schema(SCHEMA)
    kinds = SCHEMA["definitions"] | {"system": SCHEMA}
    for kind, definition in kinds.items():
        if "properties" in definition:
            name = f"{kind.upper()}_KEYS"
            keys = (vars(handover_fields) | vars(start_fields) | vars(system_file))[name]
            assert set(definition["properties"]) == set(keys), kind
    assert kinds["amount"]["maximum"] == limits.MAX_AMOUNT
    assert kinds["qos"]["maximum"] == limits.MAX_QOS
    assert kinds["name"]["maxLength"] == limits.MAX_NAME_LENGTH
    assert SCHEMA["properties"]["processors"]["maxProperties"] == limits.MAX_PROCESSORS


@pytest.mark.parametrize("path", [RELEASED, *CONFIG.glob("*.yaml")], ids=lambda path: path.name)
def test_the_examples_satisfy_both(path):
    text = path.read_text(encoding="utf-8")
    VALIDATOR.validate(yaml.safe_load(text))
    assert loads(text).tasks


def places(value, path=()):
    children = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key))


@pytest.mark.parametrize("other", [None, -1, "4e2", [], {"odd": 1}], ids=repr)
def test_the_schema_never_flags_what_the_reader_accepts(other):
    original = json.loads(json.dumps(yaml.safe_load(RELEASED.read_text())))
    flagged = 0
    for *parents, key in places(original):
        if other is None and isinstance(key, int):
            continue  # in a list, null is a name
        changed = holder = copy.deepcopy(original)
        for step in parents:
            holder = holder[step]
        holder[key] = other
        text = json.dumps(changed).replace(": null", ": ")
        try:
            loads(text)
        except InputError:
            flagged += not flagged and not VALIDATOR.is_valid(changed)
        else:
            VALIDATOR.validate(changed)
    assert flagged
