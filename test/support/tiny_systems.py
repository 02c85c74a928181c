"""Seeded random systems and options, small enough for brute force.

`tiny_case(seed, family)` gives a Case with `.system`, `.problem` and `.oracle`. The families:
- `general`: any mix of selectors, templates, resources, ties, messages and links;
- `uniform`: interchangeable robots and servers;
- `fleet`: unlike robots whose tasks run on themselves or on servers, behind radios;

And only when asked for:
- `lopsided`: servers that are each rich in another resource;
- `tiers`: servers that sit behind different links;
- `peers`: small robots that run each other's tasks.
"""

import math
import random
from dataclasses import replace
from functools import cache

from support.brute_force import Case
from task_alloc.model.amounts import SCALE
from task_alloc.model.result import Assignment
from task_alloc.model.system import Link, Message, Processor, System, Task, Variant

FAMILIES = ("general", "uniform", "fleet")
BUDGETS = ("pair", "each", "shared")
_SEARCH_SPACE = range(12, 4000)


@cache
def tiny_case(seed, family=None, *, plain=False):
    """Return a case; with no family they take turns. A plain one has no options."""
    family = family or FAMILIES[seed % len(FAMILIES)]
    dice = _Dice(f"{family} {seed}")
    builders = (_general, _uniform, _fleet, _lopsided, _tiers, _peers)
    build = next(each for each in builders if each.__name__ == f"_{family}")
    partial = not plain and dice.chance(0.4)
    while True:
        case = Case(build(dice), partial=partial)
        counts = (max(1, len(each) + partial) for each in case.oracle.options.values())
        if math.prod(counts) in _SEARCH_SPACE and dice.chance(_interest(case.oracle)):
            return case if plain else _with_weights_and_latency(dice, _with_history(dice, case))


def magnified(case):
    """Bring the amounts near their limits, with last digits that no divisor removes."""

    def large(amounts, more):
        return {name: amount * 5 * 10**10 + more * bool(amount) for name, amount in amounts.items()}

    system = case.system
    tasks = tuple(
        replace(
            task,
            variants=tuple(
                replace(each, qos=each.qos * 5 * 10**7 + n, needs=large(each.needs, n))
                for n, each in enumerate(task.variants)
            ),
        )
        for task in system.tasks
    )
    system = replace(
        system,
        tasks=tasks,
        processors=tuple(replace(p, capacity=large(p.capacity, 2)) for p in system.processors),
        links=tuple(replace(each, bandwidth=each.bandwidth * 10**11 + 1) for each in system.links),
        messages=tuple(
            replace(each, sizes=tuple(size * 10**11 + 1 for size in each.sizes))
            for each in system.messages
        ),
    )
    return replace(case, system=system, restart_cost=case.restart_cost * 10**7)


def _interest(oracle):
    """Left to chance, too many systems would have no answer, and too few a link that binds."""
    if not oracle.candidates:
        return 0.05
    return 0.4 if oracle.links_hold(oracle.candidates[0][1]) else 1.0


class _Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def amount(self, low, high):
        """Mostly whole, so that sums tie and limits are met exactly."""
        fraction = self.choice((1, 250, 500, 999)) if self.chance(0.1) else 0
        return self.randint(low, high) * SCALE + fraction

    def some(self, items, most=2):
        return tuple(self.sample(items, self.randint(1, min(most, len(items)))))

    def resources(self, names, low, high):
        """Always the first resource, and each of the others more often than not."""
        return {
            name: self.amount(low, high) for name in names if name == names[0] or self.chance(0.7)
        }


def _general(dice):
    resources = dice.choice((["cpu"], ["cpu", "memory"], ["cpu", "memory", "gpu"], ["load"]))
    processors = [
        Processor(
            name=f"p{index}",
            tags=dice.some(["red", "blue"]) if dice.chance(0.85) else (),
            capacity=dice.resources(resources, 2, 10)
            if dice.chance(0.88)
            else dice.choice(({}, {"cpu": 0})),
        )
        for index in range(dice.randint(1, 4))
    ]
    selectors = ["any", "red", "blue", *(each.name for each in processors)]
    tasks = []
    for index in range(dice.randint(1, 5)):
        per = dice.choice((None, None, "red", "red", "blue"))
        choices = [*selectors, "self", "self"] if per else selectors
        task = _task(dice, f"t{index}", per, resources, choices)
        tasks.append(replace(task, runs_on=dice.some(choices)) if dice.chance(0.5) else task)
    links = [
        _link(dice, dice.some(selectors), dice.some(selectors), dice.choice(BUDGETS))
        for _ in range(dice.choice((0, 1, 2, 2, 3)))
    ]
    return _system(dice, processors, tasks, links, stray=1.0)


def _uniform(dice):
    resources = dice.choice((["cpu"], ["cpu"], ["cpu", "memory"]))
    processors = []
    for tag, count, most in (("server", dice.randint(1, 3), 12), ("robot", dice.randint(2, 4), 7)):
        capacity = dice.resources(resources, 3, most)
        processors += [
            Processor(name=f"{tag}{index}", tags=(tag,), capacity=capacity)
            for index in range(count)
        ]
    processors += [
        Processor(name=f"camera{index}", tags=("camera",)) for index in range(dice.randint(0, 2))
    ]
    homes = (None, None, ("self",), ("self", "server"), ("server",), ("robot",))
    tasks = [
        replace(_task(dice, f"t{index}", "robot", resources), runs_on=dice.choice(homes))
        for index in range(dice.randint(1, 3))
    ]
    for name, per in (("tracker", "camera"), ("manager", None)):
        if dice.chance(0.4):
            tasks.append(replace(_task(dice, name, per, resources), runs_on=("server",)))
    links = []
    if dice.chance(0.85):
        link = _link(dice, ("robot",), dice.some(["any", "server"], 1), dice.choice(BUDGETS))
        links.append(replace(link, bandwidth=1000 * SCALE) if dice.chance(0.3) else link)
    return _system(dice, processors, tasks, links, stray=0.3)


def _fleet(dice):
    resources = dice.choice((["cpu"], ["cpu", "memory"], ["cpu", "memory", "gpu"]))
    processors = [
        Processor(name=f"server{index}", tags=("server",), capacity=dice.resources(resources, 3, 9))
        for index in range(dice.randint(1, 2))
    ] + [
        Processor(
            name=f"robot{index}",
            tags=("robot", dice.choice(("cart", "drone")), dice.choice(("east", "east", "west"))),
            capacity=dice.resources(resources, 2, 8),
        )
        for index in range(dice.randint(2, 4))
    ]
    tasks = [
        replace(
            _task(dice, f"t{index}", dice.choice(("robot", "cart", "drone")), resources),
            runs_on=("self",) if dice.chance(0.35) else ("self", "server"),
        )
        for index in range(dice.randint(2, 5))
    ]
    if dice.chance(0.2):
        tasks.append(replace(_task(dice, "manager", None, resources), runs_on=("server",)))
    kinds = (("robot", "each"), ("east", "shared"), ("west", "shared"), ("robot", "pair"))
    links = [_link(dice, (near,), ("server",), kind) for near, kind in kinds if dice.chance(0.5)]
    return _system(dice, processors, tasks, links, stray=0.1)


def _lopsided(dice):
    def rich_in(resource, low, high):
        return {"cpu": dice.amount(*low), "memory": dice.amount(*low), resource: dice.amount(*high)}

    processors = [
        Processor(name=f"server{index}", tags=("server",), capacity=rich_in(name, (3, 6), (9, 14)))
        for index, name in enumerate(("cpu", "memory", "cpu")[: dice.randint(2, 3)])
    ] + [
        Processor(name=f"robot{index}", tags=("robot",), capacity=rich_in("cpu", (1, 3), (1, 4)))
        for index in range(dice.randint(2, 4))
    ]
    tasks = [
        Task(
            name=f"t{index}",
            per="robot",
            runs_on=dice.choice((("server",), ("self", "server"))),
            variants=tuple(
                Variant(
                    name=f"v{level}",
                    qos=dice.amount(3 * level, 3 * level + 2),
                    needs={name: dice.amount(level, level + 2) for name in ("cpu", "memory")},
                )
                for level in (1, 2)
            ),
        )
        for index in range(dice.randint(1, 2))
    ]
    return _system(dice, processors, tasks, [], stray=0.1)


def _tiers(dice):
    def processor(name, tags, low, high):
        return Processor(name=name, tags=tags, capacity={"cpu": dice.amount(low, high)})

    processors = [
        processor("cloud0", ("server", "cloud"), 6, 20),
        *(processor(f"edge{n}", ("server", "edge"), 1, 5) for n in range(dice.randint(1, 2))),
        *(processor(f"robot{n}", ("robot",), 2, 5) for n in range(dice.randint(1, 2))),
    ]
    homes = (("self",), ("server",), ("self", "server"), ("self", "server"))
    tasks = [
        replace(_task(dice, f"t{index}", "robot", ["cpu"]), runs_on=dice.choice(homes))
        for index in range(dice.randint(2, 4))
    ]
    if dice.chance(0.3):
        tasks.append(replace(_task(dice, "manager", None, ["cpu"]), runs_on=("server",)))
    ends = (("cloud",), ("robot", "edge")), (("robot0",), ("edge0",)), (("edge",), ("any",))
    links = [
        _link(dice, *each, dice.choice(BUDGETS))
        for each, chance in zip(ends, (1, 0.3, 0.3), strict=True)
        if dice.chance(chance)
    ]
    return _system(dice, processors, tasks, links, stray=0.3)


def _peers(dice):
    resources = dice.choice((["cpu"], ["cpu", "memory"], ["cpu", "memory", "gpu"]))
    processors = [
        Processor(name=f"{tag}{index}", tags=(tag,), capacity=dice.resources(resources, 3, 8))
        for tag, count in (("robot", dice.randint(2, 3)), ("server", dice.randint(0, 1)))
        for index in range(count)
    ]
    tasks = [
        replace(
            _task(dice, f"t{n}", "robot", resources), runs_on=dice.choice((None, None, ("self",)))
        )
        for n in range(dice.randint(1, 3))
    ]
    if dice.chance(0.7):  # bulky tasks leave more room unused
        tasks = [replace(each, variants=tuple(map(_bulky, each.variants))) for each in tasks]
        processors = [replace(each, capacity=_grown(each.capacity, 4)) for each in processors]
    links = [_link(dice, ("robot",), ("any",), dice.choice(BUDGETS))] * dice.chance(0.5)
    return _system(dice, processors, tasks, links, stray=0.3)


def _grown(amounts, more):
    return {name: amount + more * SCALE for name, amount in amounts.items()}


def _bulky(variant):
    return replace(variant, needs=_grown(variant.needs, 2))


def _task(dice, name, per, resources, selectors=()):
    variants = []
    for level in range(dice.choice((1, 2, 2, 3))):
        needs = {resources[0]: dice.amount(level, level + 3)}
        needs |= {other: dice.amount(0, 3) for other in resources[1:] if dice.chance(0.3)}
        variants.append(
            Variant(
                name=f"v{level}",
                qos=dice.amount(2 * level, 2 * level + 5),
                needs=needs if dice.chance(0.97) else {},
                runs_on=dice.some(selectors) if selectors and dice.chance(0.2) else None,
            )
        )
    dice.shuffle(variants)
    priority = dice.choice((0, 0, 0, 1, 5)) * SCALE
    return Task(name=name, per=per, variants=tuple(variants), priority=priority)


def _link(dice, first, second, budget):
    bandwidth = 0 if dice.chance(0.15) else dice.amount(1, 5)
    return Link(first=first, second=second, bandwidth=bandwidth, budget=budget)


def _system(dice, processors, tasks, links, stray):
    """Add ties and messages. `stray` is how often they may reach beyond one owner's tasks."""

    def partners(task):
        return tasks if dice.chance(stray) else [each for each in tasks if each.per == task.per]

    for index, task in enumerate(tasks):
        if dice.chance(0.2) and (other := dice.choice(partners(task))) is not task:
            tasks[index] = replace(task, together_with=(other.name,))
    messages = []
    for _ in range(dice.randint(2, 5)):
        sender = dice.choice(tasks)
        receiver = dice.choice(partners(sender))
        same_owners = sender.per is not None and sender.per == receiver.per
        messages.append(
            Message(
                sender=sender.name,
                receiver=receiver.name,
                sizes=tuple(dice.amount(dice.randint(0, 1), 4) for _ in sender.variants),
                across=same_owners and dice.chance(stray / 2),
            )
        )
    return System(
        processors=tuple(processors),
        links=tuple(links),
        tasks=tuple(tasks),
        messages=tuple(messages),
    )


def _with_history(dice, case):
    """Add what a live fleet brings: running tasks, bans, draining and unsteady processors."""
    system, oracle = case.system, case.oracle

    def any_choice(name):
        variants = [each.name for each in oracle.tasks[name][0].variants]
        if dice.chance(0.2) or not oracle.options[name]:
            return dice.choice([*variants, "retired"]), dice.choice([*oracle.processors, "gone"])
        return dice.choice(oracle.options[name])

    running, banned = [], []
    if dice.chance(0.55):
        earlier = {name: any_choice(name) for name in oracle.tasks}
        if oracle.candidates and dice.chance(0.5):
            earlier = dice.choice(oracle.candidates[:40])[1]
        running = [Assignment(name, *at) for name, at in earlier.items() if dice.chance(0.8)]
        if dice.chance(0.2):
            running.append(Assignment("gone/t0", "v0", system.processors[0].name))
    if dice.chance(0.2):
        banned = [Assignment(name, *any_choice(name)) for name in dice.some(list(oracle.tasks))]
    for state in ("draining", "unsteady"):
        if dice.chance(0.15):
            chosen = dice.choice(system.processors)
            processors = (replace(each, **{state: each is chosen}) for each in system.processors)
            system = replace(system, processors=tuple(processors))
    restart_cost = dice.choice((0, 500, 1000, 2000, 5000))
    busy = ()
    if running and dice.chance(0.6):
        costs = (None, None, 0, 250, 3000, "never")
        tasks = tuple(replace(task, restart_cost=dice.choice(costs)) for task in system.tasks)
        system = replace(system, tasks=tasks)
        busy = tuple(each.task for each in running if dice.chance(0.15))
    spared = frozenset(name for name in oracle.tasks if dice.chance(0.3))
    processors = (replace(each, spared=spared) for each in system.processors)
    system = replace(system, processors=tuple(processors))
    return Case(system, tuple(running), tuple(banned), restart_cost, case.partial, busy)


def _with_weights_and_latency(dice, case):
    system = case.system
    processors, links, tasks = system.processors, system.links, system.tasks
    if dice.chance(0.3):
        weights = (1000, 1000, 0, 333, 2500)
        processors = tuple(replace(each, weight=dice.choice(weights)) for each in processors)
    if dice.chance(0.3):
        delays = (0.0, 0.1, 0.2)

        def trips():
            measured = {each.name: dice.choice(delays) for each in dice.some(processors, 3)}
            return measured if dice.chance(0.6) else None

        def limited(variant):
            return replace(variant, max_latency=dice.choice((None, 0.05, 0.1)))

        processors = tuple(replace(each, round_trips=trips()) for each in processors)
        links = tuple(replace(each, latency=dice.choice(delays)) for each in links)
        tasks = tuple(replace(each, variants=tuple(map(limited, each.variants))) for each in tasks)
    return replace(case, system=replace(system, processors=processors, links=links, tasks=tasks))
