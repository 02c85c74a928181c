from pathlib import Path
from types import SimpleNamespace

import pytest

from task_alloc.clients.capture.templates import Templates

ENVIRONMENT = {
    "API_KEY": "abcd-efgh-ijkl",
    "DATABASE": "pg://me:pw@db",
    "DOOR_PIN": "4711",
    "USE_AUTH": "0",
    "MAX_TOKENS": "4096",
    "KEYBOARD": "dvorak",
}


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ("Bearer abcd-efgh-ijkl", "Bearer $(env API_KEY)"),
        (("pg://me:pw@db", "x"), ("$(env DATABASE)", "x")),
        (4711, "$(env DOOR_PIN)"),
        ("port 47110", "port 47110"),
        ("0", "0"),
        (4096, 4096),
        ("dvorak", "dvorak"),
        ("r1/base_link", "$(var ros_owner)/base_link"),
        ("/r1", "/$(var ros_owner)"),
        ("/r10/scan", "/r10/scan"),
        ("/home/r1/map", "/home/r1/map"),
        ("$(command reboot)", "$$(command reboot)"),
    ],
)
def test_a_value_holds_no_secret_and_serves_any_robot(value, written):
    templates = Templates(SimpleNamespace(environment=ENVIRONMENT), "r1", Path("/project"))
    assert templates.value(value) == written
