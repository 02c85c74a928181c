"""Save a launcher's state in a record, from which a new ROS process resumes."""

import hashlib
import io
import pickle
from functools import cache
from pathlib import Path
from typing import Any

from task_alloc.carry_store import Carried
from task_alloc.files.version import version
from task_alloc.launcher.main_process.messages import Record
from task_alloc.launcher.ports import Ports
from task_alloc.launcher.preparation import Inputs, Prepared
from task_alloc.model.errors import TaskAllocError
from task_alloc.model.system import System
from task_alloc.protocol.messages import DesiredState

# These are large and never change, so each is sent once.
_PARTS = (System, Prepared, Inputs, Carried, DesiredState)
_PORTS = -1


class UnreadableRecordError(TaskAllocError):
    pass


@cache
def record_version() -> str:
    """A record is the code's own objects, so only the same code can read it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{version()} ({digest.hexdigest()[:12]})"


class Recorder:
    """One for each ROS process. Its ports take the place of the last one's."""

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self._parts: dict[int, tuple[int, object]] = {}  # by id: its key, and itself
        self._last_key = 0

    def save(self, state: object) -> Record:
        known, self._parts, parts = self._parts, {}, dict[int, bytes | None]()

        def refer_to(part: object) -> Any:
            is_new = id(part) not in known
            self._last_key += is_new
            key = self._last_key if is_new else known[id(part)][0]
            self._parts[id(part)], parts[key] = (key, part), pickle.dumps(part) if is_new else None
            return _reference, (key,)

        pickler = pickle.Pickler(data := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {
            Ports: lambda _: (_reference, (_PORTS,)),
            **dict.fromkeys(_PARTS, refer_to),
        }
        pickler.dump(state)
        return Record(record_version(), data.getvalue(), parts)

    def load(self, record: Record) -> Any:
        """Raise UnreadableRecordError."""
        if record.version != record_version():
            raise UnreadableRecordError(f"task_alloc {record.version} is now {record_version()}")
        try:
            parts = {key: pickle.loads(data or b"") for key, data in record.parts.items()}
            state = _Unpickler(record.state, {**parts, _PORTS: self._ports}).load()
        except Exception as error:
            raise UnreadableRecordError(f"the record is damaged: {error!r}") from error
        self._parts = {id(part): (key, part) for key, part in parts.items()}
        self._last_key = max(parts, default=0)
        return state


def _reference(key: int) -> object:
    """Stands in a pickle for what `_Unpickler` has under that key."""
    raise UnreadableRecordError(f"part {key} is missing")


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, referred: dict[int, object]) -> None:
        super().__init__(io.BytesIO(data))
        self._referred = referred

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._referred.__getitem__ if found is _reference else found
