"""A system other than the present one, to ask about."""

from dataclasses import dataclass, replace

from task_alloc.files.system_file import parse_system
from task_alloc.model.errors import InputError, did_you_mean
from task_alloc.model.system import System
from task_alloc.protocol.announcements import announced_processor
from task_alloc.protocol.messages import Announcement


@dataclass(frozen=True)
class WhatIf:
    add: tuple[Announcement, ...] = ()
    remove: tuple[str, ...] = ()
    system: str = ""

    def applied_to(self, present: System) -> System:
        system = self._other_system(present) if self.system else present
        fleet = {each.name: each for each in system.processors}
        for name in dict.fromkeys(self.remove):
            if fleet.pop(name, None) is None:
                shown = name[:80]
                raise InputError(f"remove: {shown!r} is not present{did_you_mean(shown, fleet)}")
        added = set()
        for index, announcement in enumerate(self.add):
            try:
                if announcement.processor in added:
                    raise InputError(f"{announcement.processor!r} is listed twice")
                fleet[announcement.processor] = announced_processor(announcement)
            except InputError as error:
                raise InputError(f"add[{index}]: {error}") from error
            added.add(announcement.processor)
        return replace(system, processors=tuple(fleet.values()))

    def _other_system(self, present: System) -> System:
        system = parse_system(self.system, source="request.system")
        if not all(each.static for each in system.processors):
            return system  # it describes a fleet of its own
        announced = tuple(each for each in present.processors if not each.static)
        return replace(system, processors=system.processors + announced)
