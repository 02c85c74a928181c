"""Read typed values from a document, collecting every fault with its line and key."""

import re
from collections.abc import Callable, Collection
from decimal import Decimal

from task_alloc.files.document import List, Map, Node, Scalar
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.limits import MAX_VALUES

BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
COMMA_NUMBER = re.compile(r"[-+]?[0-9][0-9.]*(,[0-9]+)+(\.[0-9]*)?")
COMMA_ADVICE = "write numbers with a decimal point, not a comma, and no thousands separator"

_NUMBER = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")
_MAX_FAULTS = 200
_MAX_FAULTS_MET = 5000  # with the repeats through aliases
_MAX_SUGGESTED_FROM = 1000  # comparing spellings is slow
_MAX_SHOWN = 60

NameRule = Callable[[str], str | None]


def shown(text: str) -> str:
    return repr(text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "...")


def suggestion(word: str, known: Collection[str]) -> str:
    if len(known) > _MAX_SUGGESTED_FROM:
        return ""
    return did_you_mean(word[:_MAX_SHOWN], known) or did_you_mean(word[:_MAX_SHOWN].lower(), known)


class Faults:
    """What is wrong with one file."""

    def __init__(self, source: str) -> None:
        self._source = source
        # A fault under an anchor is met once for each alias, and reported once.
        self._found: dict[tuple[int, int, str], str] = {}
        self._met = 0
        self._inherited = 0
        self.misspelt: set[tuple[str, str]] = set()  # a mapping's path, and the key that was meant

    def place(self, field: "Field") -> str:
        return f"{self._source}:{field.line}: " + (f"{field.path}: " if field.path else "")

    def add(self, field: "Field", message: str) -> None:
        self._found.setdefault((field.line, id(field.node), message), self.place(field) + message)
        self._met += 1
        if len(self._found) >= _MAX_FAULTS or self._met >= _MAX_FAULTS_MET:
            count = len(self._found)
            raise InputError(f"{self._text()}\n{self._source}: stopped after {count} faults")

    def count_inherited(self, field: "Field", values: int) -> None:
        """Bound what variants copy from their tasks, which multiplies as aliases do."""
        self._inherited += values
        if self._inherited > MAX_VALUES:
            self.add(field, f"variants inherit more than the limit of {MAX_VALUES} values")
            self.raise_any()

    def raise_any(self) -> None:
        if self._found:
            raise InputError(self._text())

    def found(self) -> list[str]:
        return [self._found[key] for key in sorted(self._found, key=lambda key: key[0])]

    def _text(self) -> str:
        return "\n".join(self.found())


class Field:
    """One place in a document. It is false if nothing is written there.

    After a fault each reader returns a stand-in, so that reading goes on to the other faults.
    """

    __slots__ = ("faults", "line", "node", "path")

    def __init__(self, node: Node | None, path: str, line: int, faults: Faults) -> None:
        self.node = node
        self.path = path
        self.line = line
        self.faults = faults

    def __bool__(self) -> bool:
        return self.node is not None

    @property
    def is_empty(self) -> bool:
        return self.node is None or (isinstance(self.node, Scalar) and self.node.is_null)

    def fault(self, message: str) -> None:
        self.faults.add(self, message)

    def expected(self, what: str) -> None:
        if isinstance(self.node, Scalar):
            found = shown(self.node.text) if self.node.text or not self.node.plain else "nothing"
        else:
            found = "a list" if isinstance(self.node, List) else "a mapping"
        self.fault(f"expected {what}, found {found}")

    def child(self, key: str, node: Node | None, line: int) -> "Field":
        if len(key) > _MAX_SHOWN or not key.isprintable():
            key = shown(key)
        return Field(node, f"{self.path}.{key}" if self.path else key, line, self.faults)

    def entries(self) -> list[tuple[str, "Field"]]:
        """Return a mapping's entries in order, repeated keys included."""
        if not isinstance(self.node, Map):
            if not self.is_empty:
                self.expected("a mapping")
            return []
        entries = []
        before: Node | None = None
        for key, node in self.node.entries:
            if slip := _flow_slip(before, key, node):
                Field(key, self.path, key.line, self.faults).fault(slip)
            else:
                entries.append((key.text, self.child(key.text, node, key.line)))
            before = node
        return entries

    def mapping(self, rule: NameRule | None = None) -> dict[str, "Field"]:
        fields: dict[str, Field] = {}
        for key, field in self.entries():
            if key in fields:
                field.fault(f"duplicate key {shown(key)}, first on line {fields[key].line}")
                continue
            if rule and (fault := rule(key)):
                field.fault(f"the name {shown(key)} {fault}")
            fields[key] = field
        return fields

    def record(self, keys: Collection[str], required: Collection[str] = ()) -> "Record":
        """Read a mapping whose keys are fixed."""
        record = Record(self)
        for key, field in record.items():
            if key not in keys:
                advice = suggestion(key, keys) or f"; known: {', '.join(keys)}"
                self.faults.misspelt.update((self.path, k) for k in keys if repr(k) in advice)
                field.fault(f"unknown key {shown(key)}{advice}")
        for key in required:
            if key not in record:
                self.missing(key)
        return record

    def missing(self, key: str) -> None:
        """Report a required key, unless a wrong type or a misspelling already accounts for it."""
        wrong_type = not (isinstance(self.node, Map) or self.is_empty)
        if not wrong_type and (self.path, key) not in self.faults.misspelt:
            self.fault(f"the key {key!r} is missing")

    def items(self, *, or_one: bool = False) -> list["Field"]:
        """Return a list's items. With `or_one`, a single value stands for a list of one."""
        if isinstance(self.node, List):
            return [
                Field(node, f"{self.path}[{index}]", node.line, self.faults)
                for index, node in enumerate(self.node.items)
            ]
        if self.is_empty:
            return []
        if or_one and isinstance(self.node, Scalar):
            return [self]
        self.expected("a list")
        return []

    def scalar(self, what: str) -> str | None:
        """Return the text as written, or None if there is none."""
        if isinstance(self.node, Scalar) and (self.node.text or not self.node.plain):
            return self.node.text
        if self:
            self.expected(what)
        return None

    def name(self, rule: NameRule) -> str | None:
        text = self.scalar("a name")
        if text is not None and (fault := rule(text)):
            self.fault(f"the name {shown(text)} {fault}")
            return None
        return text

    def one_of(self, known: Collection[str], what: str) -> str | None:
        name = self.scalar(f"a {what}")
        if name is None or name in known:
            return name
        self.unknown(name, known, what)
        return None

    def unknown(self, name: str, known: Collection[str], what: str) -> None:
        listed = f"; known: {', '.join(map(shown, known))}" if 0 < len(known) <= 10 else ""
        self.fault(f"unknown {what} {shown(name)}{suggestion(name, known) or listed}")

    def names(self, rule: NameRule) -> tuple[str, ...]:
        if isinstance(self.node, Scalar) and self.node.plain and "," in self.node.text:
            self.fault(f"{shown(self.node.text)} reads as one name; put a list in [brackets]")
            return ()
        return tuple(name for item in self.items(or_one=True) if (name := item.name(rule)))

    def flag(self) -> bool:
        text = self.scalar("true or false")
        if text is not None and text.lower() not in BOOLEANS:
            self.expected("true or false")
        return BOOLEANS.get((text or "").lower(), False)

    def number(self, limit: int, *, positive: bool = False) -> int | Decimal:
        """Return a number from 0 to the limit, exactly as written, in quotes or not."""
        text = self.scalar("a number")
        if text is None:
            return 0
        value: int | Decimal
        if len(text) < 20 and text.isascii() and text.isdigit():
            value = int(text)
        elif _NUMBER.fullmatch(text.strip()):
            value = Decimal(text)
        else:
            if COMMA_NUMBER.fullmatch(text.strip()):
                self.fault(f"{shown(text)} is not a number: {COMMA_ADVICE}")
            else:
                self.expected("a finite number")
            return 0
        if value < 0:
            self.fault(f"{shown(text)} is negative")
        elif value > limit:
            self.fault(f"{shown(text)} is above the limit of {limit}")
        elif positive and not float(value):
            self.fault(f"{shown(text)} must be above 0")
        else:
            return value
        return 0


class Record(dict[str, Field]):
    """A mapping's fields. Looking up a key that is not written gives a false field."""

    def __init__(self, parent: Field) -> None:
        super().__init__(parent.mapping())
        self._absent = Field(None, parent.path, parent.line, parent.faults)

    def __missing__(self, key: str) -> Field:
        return self._absent


def _flow_slip(before: Node | None, key: Scalar, value: Node) -> str | None:
    """Spot `{cpu: 1,5}` and `{cpu:15}`, which YAML reads as keys with no value."""
    if not (isinstance(value, Scalar) and value.plain and not value.text and key.plain):
        return None
    if isinstance(before, Scalar) and before.line == key.line:
        joined = f"{before.text},{key.text}"
        if COMMA_NUMBER.fullmatch(joined):
            return f"{shown(joined)} is not a number: {COMMA_ADVICE}"
    if ":" in key.text:
        return f"{shown(key.text)} needs a space after its colon"
    return None
