"""An answer, in the user's names and units."""

from dataclasses import dataclass
from typing import Any, Literal

from task_alloc.model.names import split_instance_name

Status = Literal["optimal", "feasible", "partial", "infeasible", "unknown"]


@dataclass(frozen=True, slots=True)
class Assignment:
    """One task, the variant chosen for it and the processor that runs it."""

    task: str
    variant: str
    processor: str

    @property
    def owner(self) -> str | None:
        """The processor whose instance of a `per` task this is; None for a fleet-wide task."""
        return split_instance_name(self.task)[0]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` found. Its assignments have passed the check against every rule."""

    status: Status
    solver: str
    qos: float = 0
    mean_qos: float = 0
    qos_bound: float | None = None
    cpu: float = 0
    changes: int = 0
    seconds: float = 0.0
    assignments: tuple[Assignment, ...] = ()
    unplaced: tuple[str, ...] = ()
    explanation: tuple[str, ...] = ()

    @property
    def found(self) -> bool:
        """Whether there is an allocation, whole or partial."""
        return self.status not in ("infeasible", "unknown")

    def summary(self) -> str:
        """Return the outcome in one line."""
        timing = f"{self.solver}, {self.seconds:.2f} s"
        if not self.found:
            return f"{self.status}: no allocation ({timing})"
        parts = [f"QoS {self.qos}"]
        if self.qos_bound is not None and self.qos_bound != self.qos:
            parts[0] += f" of at most {self.qos_bound}"
        parts += [f"cpu {self.cpu}", f"{len(self.assignments)} placed"]
        if self.unplaced:
            parts.append(f"{len(self.unplaced)} unplaced")
        if self.changes:
            parts.append(f"{self.changes} changed")
        return f"{self.status}: {', '.join(parts)} ({timing})"

    def to_dict(self) -> dict[str, Any]:
        """Return what `task_alloc solve --json` prints."""
        return {
            "status": self.status,
            "solver": self.solver,
            "qos": self.qos,
            "mean_qos": self.mean_qos,
            "qos_bound": self.qos_bound,
            "cpu": self.cpu,
            "changes": self.changes,
            "seconds": self.seconds,
            "assignments": [
                {"task": each.task, "variant": each.variant, "processor": each.processor}
                for each in self.assignments
            ],
            "unplaced": list(self.unplaced),
            "explanation": list(self.explanation),
        }
