"""Fill in the page's template. Jinja escapes every name."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from task_alloc.explain.binding import binding_limits
from task_alloc.explain.slack import placement_of
from task_alloc.model.amounts import to_number
from task_alloc.model.result import Result
from task_alloc.model.system import System
from task_alloc.report.view import link_cards, processor_cards, task_rows

_GOLDEN_ANGLE = 137.508  # keeps the hues of neighbouring tasks far apart, however many there are


def render(system: System, result: Result) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(amount=to_number, percent=_percent, colour=_colour)
    problem, placement = placement_of(system, result)
    bindings = binding_limits(problem, placement) if result.found else []
    return environment.get_template("page.html").render(
        title=Path(system.source).name,
        result=result,
        bindings=[binding.text(system) for binding in bindings],
        tasks=task_rows(problem, placement),
        processors=processor_cards(problem, placement),
        links=link_cards(problem, placement),
    )


def _percent(part: float, whole: float = 1) -> str:
    return f"{100 * part / whole if whole else 0:.2f}%"


def _colour(index: int) -> str:
    return f"hsl({(210 + index * _GOLDEN_ANGLE) % 360:.0f} 58% {(74, 64, 82)[index % 3]}%)"
