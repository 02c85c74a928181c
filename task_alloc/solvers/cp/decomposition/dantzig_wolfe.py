"""Price what owners share, and let each choose its best plan."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from math import floor, inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from task_alloc.model.problem import Choice
from task_alloc.solvers.cp.arrays import Floats
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.blocks import Block, blocks_of
from task_alloc.solvers.cp.decomposition.guests import Plan
from task_alloc.solvers.cp.decomposition.pools import AT_HOME, Pools
from task_alloc.solvers.cp.decomposition.routes import UnplannableError
from task_alloc.solvers.cp.decomposition.sections import Section, divided_pools, whole_pools
from task_alloc.solvers.cp.decomposition.subproblems import Subproblems
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.presolve import ReducedCosts
from task_alloc.solvers.cp.programs.linear import Box, Column, Master, Pricing
from task_alloc.solvers.cp.tuning import TUNING


class RelaxedSolution(NamedTuple):
    """An answer that may overload the members of a section. The first three are by instance."""

    variants: list[int]
    places: list[int]  # a section, or AT_HOME
    hosts: dict[int, int]  # its owner if at home, or else the member on which it runs now
    sections: Sequence[Sequence[int]]  # their members
    resource_prices: Mapping[tuple[int, str], float]  # by host and resource, where above 0
    link_prices: Mapping[int, float]


def decompose(best: Incumbent, deadline: Deadline) -> "DantzigWolfe | None":
    """Bound the placements that leave nothing out. None if there are none, or too many plans."""
    presolved, began = best.presolved, deadline.remaining()
    if best.overloaded:
        return None
    pools = Pools(presolved)
    try:
        blocks = blocks_of(presolved, pools, deadline)
    except UnplannableError:
        return None
    leave = (1 - TUNING.decomposition_share) * began
    relaxation = DantzigWolfe(best, pools, blocks, whole_pools(pools))
    relaxation.solve(deadline, lambda: deadline.remaining() < leave)
    left = deadline.remaining()
    if _is_loose(best) and left - leave > TUNING.section_effort * (began - left):
        sections = divided_pools(presolved.problem, pools, blocks)
        if len(sections) > len(pools.members) or any(each.spare_room for each in sections):
            finer = DantzigWolfe(best, pools, blocks, sections, relaxation)
            finer.solve(deadline, lambda: deadline.remaining() < leave or not _is_loose(best))
            relaxation = min(relaxation, finer, key=attrgetter("bound"))
    return None if best.overloaded else relaxation


def _is_loose(best: Incumbent) -> bool:
    stage = best.presolved.qos_stage
    if not best.complete:
        return not (best.overloaded or best.presolved.problem.partial)
    gained = best.rank[stage] - best.presolved.empty_rank()[stage]
    return best.ceiling[stage] - best.rank[stage] > TUNING.loose_bound * gained


class DantzigWolfe:
    """With `whole`, the relaxation of whole pools, it starts from that one's prices."""

    def __init__(
        self,
        best: Incumbent,
        pools: Pools,
        blocks: Sequence[Block],
        sections: Sequence[Section],
        whole: "DantzigWolfe | None" = None,
    ) -> None:
        self._best, self._presolved, self._pools, self._whole = best, best.presolved, pools, whole
        self._subproblems = Subproblems(best.presolved, pools, blocks, sections)
        blocks, self._rows = self._subproblems.blocks, self._subproblems.rows
        self._numbers = {row: number for number, row in enumerate(self._rows)}
        self._prices: Floats = np.zeros(len(pools.limits))  # of one unit of each row
        self.bound = inf
        self._restarts = best.presolved.empty_rank()[best.presolved.qos_stage]
        count, limits = len(blocks), self._subproblems.limits[self._rows]
        self._scale = best.presolved.most_qos / count or 1.0
        # In units of one block's share of each row, the prices are all of a size.
        of_guests = np.isin(self._rows, [r for each in sections for r in each.guest_rows.values()])
        message = max((max(flow.sizes) for flow in best.presolved.problem.flows), default=1)
        self._units = np.where(limits, limits / count, np.where(of_guests, 1, float(message)))
        box, most_sets = None, TUNING.most_sets
        self._tolerance = count * TUNING.close_enough * min(1, count / TUNING.many_blocks)
        if whole:
            self._prices[: len(whole._prices)] = whole._prices
            for each in sections:
                each.start(self._prices, whole._prices[whole._subproblems.sections[each.pool].rows])
            steps = np.where(of_guests, TUNING.guest_price_step, TUNING.price_step)
            box, most_sets = Box(self._scaled(self._prices), steps.tolist()), TUNING.section_sets
            self._tolerance = count * TUNING.section_close_enough
        size = -(-count // most_sets)
        self._sets = [blocks[at : at + size] for at in range(0, count, size)]
        self._master = Master(
            (limits / self._units).tolist(), [1] * len(self._sets), equal=False, box=box
        )
        self._columns: list[tuple[int, list[Plan]]] = []  # a set, and a plan for each of its blocks

    def solve(self, deadline: Deadline, enough: Callable[[], bool]) -> None:
        """Find prices, and give the incumbent their bounds."""
        self._master.generate(
            partial(self._price, deadline),
            deadline,
            tolerance=self._tolerance,
            enough=enough,
            # Only a proof that not everything fits is worth the rounds that higher prices take.
            widen=not self._presolved.problem.partial,
        )
        if self._restarts and not self._best.overloaded:
            bound, _ = self._subproblems.solve(self._prices, deadline, restarts=False)
            self._best.bound_qos(floor(bound))

    def _scaled(self, prices: Floats) -> list[float]:
        return list((prices[self._rows] * self._units / self._scale).tolist())

    def _price(self, deadline: Deadline, scaled: Sequence[float]) -> Pricing:
        prices = np.zeros(len(self._prices))
        prices[self._rows] = np.array(scaled) * self._scale / self._units
        bound, profits = self._subproblems.solve(prices, deadline)
        if bound < self.bound:
            self._prices, self.bound = prices, bound
            if bound < 0:
                self._best.rule_out()
            else:
                self._best.bound_rank([*self._presolved.everything, floor(bound) + self._restarts])
        by_set = [sum(map(profits.__getitem__, each)) / self._scale for each in self._sets]
        return Pricing(bound / self._scale, by_set, self._column, self._scaled(prices))

    def _column(self, of_set: int) -> Column:
        loads: defaultdict[int, float] = defaultdict(float)
        chosen = [self._subproblems.best_plan(block, loads) for block in self._sets[of_set]]
        self._columns.append((of_set, [plan for plan, _ in chosen]))
        priced = ((self._numbers[row], load) for row, load in loads.items() if row in self._numbers)
        usage = {number: load / self._units.item(number) for number, load in priced}
        return Column(sum(value for _, value in chosen) / self._scale, usage)

    def solution(self) -> RelaxedSolution | None:
        """Give each set of blocks the plans of its heaviest column."""
        if not self._master.weights:
            return None
        problem, sections = self._presolved.problem, self._subproblems.sections
        count, members = len(problem.instances), [each.hosts for each in sections]
        found = RelaxedSolution([0] * count, [0] * count, {}, members, *self._real_prices())
        order = np.argsort(self._master.weights).tolist()
        for of_set, plans in dict(map(self._columns.__getitem__, order)).items():
            for block, plan in zip(self._sets[of_set], plans, strict=True):
                options = self._subproblems.options(block, plan, self._prices)
                for group, option, section in zip(
                    block.groups, options, plan.sections, strict=True
                ):
                    for index, variant in zip(group, option.variants, strict=True):
                        found.variants[index], found.places[index] = variant, section
                        now = problem.running.get(index)
                        if section == AT_HOME:
                            found.hosts[index] = block.owner
                        elif now and self._pools.pool_of.get(now[1]) == option.place:
                            found.hosts[index] = now[1]
        return found

    def _real_prices(self) -> tuple[dict[tuple[int, str], float], dict[int, float]]:
        """Turn the prices of rows into those of each member's resources, and of links."""
        prices, budgets = self._prices.tolist(), self._pools.budget_of
        resources = {
            (host, name): prices[row]
            for section in self._subproblems.sections
            for name, row in zip(self._pools.resources, section.rows, strict=True)
            if prices[row]
            for host in section.hosts
        }
        priced = (row for row in self._rows if row in budgets and prices[row])
        return resources, {budgets[row][0]: prices[row] for row in priced}

    def reduced_costs(self, deadline: Deadline) -> ReducedCosts:
        """A choice costs what the best plan that has it loses against its block's best plan."""
        if self._whole:
            return self._whole.reduced_costs(deadline)
        problem = self._presolved.problem
        of_choice: dict[tuple[int, Choice], float] = {}
        for owner, group, option, cost in self._subproblems.option_costs(self._prices, deadline):
            hosts = [owner] if option.place == AT_HOME else self._pools.members[option.place]
            for (index, variant), host in product(zip(group, option.variants, strict=True), hosts):
                key = (index, (variant, host))
                if cost < of_choice.get(key, inf) and problem.allows(index, variant, host):
                    of_choice[key] = cost
        return ReducedCosts(self.bound + self._restarts, of_choice)
