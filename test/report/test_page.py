from html.parser import HTMLParser
from pathlib import Path

from task_alloc import load, loads, solve
from task_alloc.files.answer_file import load_assignments
from task_alloc.report.page import render

RELEASED = Path(__file__).parents[1] / "files" / "released" / "format_1.yaml"


class Page(HTMLParser):
    def __init__(self, system, **options):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(render(system, solve(system, time_limit=600, **options)))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_loads_budgets_and_variants_are_shown_and_nothing_is_fetched():
    page = Page(load(RELEASED), running=load_assignments(RELEASED.with_name("answer_1.json")))
    assert {"optimal", "80 / 120", "40 / 50", "120 / 200", "200 / 250"} <= set(page.texts)
    assert "1 \N{MULTIPLICATION SIGN} coarse" in page.texts
    assert ("title", "rover1/localise (fine): 50") in page.attributes
    assert ("style", "width:41.67%") in page.attributes
    assert not {"src", "href"} & {name for name, _ in page.attributes}


def test_names_stay_text():
    name = '"><script x=y>{{7*7}}&amp;'
    system = loads(
        """
    processors: {NAME: {tags: NAME, capacity: {NAME: 1}}}
    links: [{between: [NAME, any], bandwidth: 1}]
    tasks:
      NAME: {variants: {NAME: {qos: 1, needs: {NAME: 1}}}}
      other: {variants: {v: {qos: 0, needs: {NAME: 1}}}}
    """.replace("NAME", f"'{name}'")
    )
    page = Page(system, partial=True)
    assert name in page.texts
    assert "script" not in page.tags
    assert "x" not in dict(page.attributes)


def test_an_infeasible_system_shows_its_explanation():
    page = Page(
        loads("processors: {p: {capacity: 1}}\ntasks: {a: {variants: {v: {qos: 1, needs: 2}}}}")
    )
    assert "a needs at least 2 cpu and may run only on p, which has 1" in page.texts


def test_a_large_fleet_is_folded_but_whole():
    robots = ", ".join(f"r{n}: {{tags: robot, capacity: {n + 1}}}" for n in range(50))
    tasks = "tasks: {a: {per: robot, runs_on: self, variants: {v: {qos: 1, needs: 1}}}}"
    page = Page(loads(f"processors: {{{robots}}}\n{tasks}"), solver="greedy")
    assert page.texts.index("1 / 4") < page.texts.index("46 more") < page.texts.index("1 / 50")
