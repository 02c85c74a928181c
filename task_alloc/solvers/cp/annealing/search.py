"""Drive the engine: where it starts, how hot it runs, and for how long."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from statistics import median

from task_alloc.model.problem import Placement
from task_alloc.solvers.cp.annealing._engine import Annealer
from task_alloc.solvers.cp.annealing.encoding import NONE, Encoding, to_columns, to_placement
from task_alloc.solvers.cp.deadline import Deadline
from task_alloc.solvers.cp.decomposition.dantzig_wolfe import RelaxedSolution
from task_alloc.solvers.cp.decomposition.pools import AT_HOME
from task_alloc.solvers.cp.incumbent import Incumbent
from task_alloc.solvers.cp.tuning import TUNING, Schedule

_WALL = 1e9  # times the first prices: no gain pays for an overload
_TIE = 1 / 16  # what each objective after net QoS is worth, against the one before it


class AnnealingSearch:
    """One chain of the engine, for one thread."""

    def __init__(self, encoding: Encoding, best: Incumbent, seed: int) -> None:
        self._encoding = encoding
        self._best = best
        self._presolved = best.presolved
        self._problem = best.presolved.problem
        self._engine = Annealer(encoding.flat, seed)
        self._offered = self._engine.best_rank()
        self._seconds = TUNING.first_round_seconds * max(len(encoding.groups), 30)
        self._attempts = 0  # to place more
        self._lightest = [NONE] * len(self._problem.instances)
        costs = [cost for cost in self._problem.restart_costs.values() if cost]
        # The typical one, if most tasks have one to pay.
        self._restart_cost = median(costs) if 2 * len(costs) > len(self._lightest) else None
        self._first_price = TUNING.repair_price if self._restart_cost else 1

    def first_fit(self, seconds: float) -> None:
        """Keep what runs, place the rest in their lightest variants, and then upgrade them."""
        end = time.monotonic() + seconds
        self._set_prices(1)
        for order in (self._encoding.hardest_first, self._encoding.by_priority):
            self._load((None,) * len(self._lightest))
            self._keep_running()
            self._insert(order(), force=False, seconds=end - time.monotonic())
            placed = self._engine.best_rank()[: self._presolved.qos_stage]
            if placed == self._presolved.everything or not self._problem.partial:
                break
        moves = TUNING.descent_moves * len(self._encoding.groups)
        self._descend((end - time.monotonic()) / 4, moves)
        self._offer()

    def bring_home(self, seconds: float) -> None:
        self._load(self._best.placement)
        if self._engine.best_rank()[-1] < self._encoding.owned:
            moves = TUNING.homing_sweeps * len(self._encoding.groups)
            self._descend(seconds, min(moves, TUNING.homing_moves))
            self._offer()

    def run_round(self, deadline: Deadline, start: RelaxedSolution | None = None) -> None:
        """Anneal from the relaxation's answer, or else from the best. Each round is longer."""
        left = deadline.remaining()
        longest = TUNING.longest_round_seconds * len(self._encoding.groups)
        seconds = min(longest, left) if start else self._seconds
        if left < seconds * (TUNING.round_growth - 1) and left < 2 * longest:
            seconds = left  # too little would remain for a longer round
        self._seconds = min(seconds * TUNING.round_growth, longest)
        end = time.monotonic() + min(seconds, left)
        with deadline.interrupting(self._engine.stop):
            if not self._best.complete:
                self._place_more(seconds * (0.6 if self._problem.partial else 0.9))
            if self._best.valid:
                self._raise_qos(start if self._best.complete else None, end)
            self._descend(end - time.monotonic())
        self._offer()

    def _place_more(self, seconds: float) -> None:
        """Place every group, at any overload. Prices then rise until some make room, or leave."""
        self._load(self._best.placement)
        schedule, price = self._schedule(seconds, TUNING.hot), self._first_price
        if self._problem.partial and self._attempts > bool(self._restart_cost):
            # Not everything fits, it seems, so anneal on the scale of what a placed task is worth.
            price = TUNING.outweigh
            step = price * self._encoding.steps.mean
            schedule = Schedule(
                seconds=seconds, step=step, hot=TUNING.hot * step, cold=TUNING.cold * step
            )
        self._attempts += 1
        self._set_prices(price)
        self._insert(self._encoding.hardest_first(), force=True, seconds=seconds / 2)
        self._anneal(replace(schedule, optional=True))
        self._offer()

    def _raise_qos(self, start: RelaxedSolution | None, end: float) -> None:
        if start:
            self._start_from(start, end - time.monotonic())
        else:
            self._load(self._best.placement)
            self._set_prices(self._first_price)
        # Handing the answer over takes about as long as the caller's check.
        seconds = end - time.monotonic() - TUNING.check_seconds * len(self._lightest) / 2
        seconds *= 1 - TUNING.descent_share
        if start:
            # Its prices are right already, so they neither sink nor apply to load that fits.
            schedule = self._schedule(seconds, TUNING.hot_from_relaxation)
            self._anneal(replace(schedule, lowest_price=1, base_share=0))
        elif seconds > TUNING.long_round_seconds * len(self._encoding.groups):
            self._anneal(self._schedule(seconds, TUNING.long_hot, TUNING.long_cold))
        else:
            self._anneal(self._schedule(seconds, TUNING.hot))

    def _schedule(self, seconds: float, hot: float, cold: float = TUNING.cold) -> Schedule:
        steps = self._encoding.steps
        schedule = Schedule(
            seconds=seconds, step=steps.mean, hot=hot * steps.large, cold=cold * steps.small
        )
        if not self._restart_cost:
            return schedule
        # A repair: any hotter or cheaper, and the search would forget what runs.
        return replace(
            schedule,
            hot=min(schedule.hot, TUNING.repair_hot * self._restart_cost),
            cold=min(schedule.cold, TUNING.repair_cold * self._restart_cost),
            lowest_price=1,
            base_share=0,
            closing=TUNING.repair_closing,
        )

    def _descend(self, seconds: float, moves: float = 1e18) -> None:
        """From the chain's best, make only moves that keep every limit and lose nothing."""
        self._engine.load(*self._engine.best())
        self._set_prices(_WALL)
        moves = max(moves, TUNING.fewest_moves)
        self._anneal(
            Schedule(seconds=seconds, moves=moves, step=0, hot=1e-30, cold=1e-30, closing=0)
        )

    def _anneal(self, schedule: Schedule) -> None:
        problem, levels = self._problem, self._presolved.qos_stage
        pinned = TUNING.outweigh * self._encoding.steps.largest_worth
        placed = pinned * (TUNING.outweigh if problem.pinned else 1) * schedule.optional
        ratio = min(TUNING.outweigh**2, TUNING.priority_span ** (1 / max(1, levels - 1)))
        by_level = [placed * ratio**level for level in reversed(range(levels))]
        if not problem.partial:
            by_level = [placed * TUNING.priority_span] * levels
        kept = _TIE * self._presolved.qos_step
        cpu = _TIE * kept / self._encoding.most_cpu
        self._engine.set_weights(by_level, pinned, kept, cpu, _TIE * cpu)
        self._engine.anneal(schedule)

    def _set_prices(self, factor: float, start: RelaxedSolution | None = None) -> None:
        """A typical load costs a step, unless the relaxation knows better."""
        encoding, step = self._encoding, factor * self._encoding.steps.mean
        resources = [step / load for load in encoding.typical_needs] * len(self._problem.processors)
        links = [step / encoding.typical_traffic] * len(self._problem.networks)
        if start:
            numbers = {n: i for i, n in enumerate(encoding.units)}
            for (host, name), price in start.resource_prices.items():
                if name in numbers:
                    at = host * len(numbers) + numbers[name]
                    resources[at] = price * encoding.units[name]
            for link, price in start.link_prices.items():
                links[link] = price * encoding.traffic_unit
        self._engine.set_prices(resources, links)

    def _load(self, placement: Placement) -> None:
        self._engine.load(*to_columns(placement))

    def _keep_running(self) -> None:
        problem, variants, hosts = self._problem, self._lightest.copy(), {}
        for number in self._encoding.by_priority() if problem.running else ():
            staying = [index for index in self._encoding.groups[number] if problem.may_stay(index)]
            for index in sorted(staying, key=problem.pinned.__contains__):
                variants[index], hosts[number] = problem.running[index]
        groups = self._encoding.groups
        order = sorted(hosts, key=lambda number: problem.pinned.isdisjoint(groups[number]))
        # No deadline: however short the limit, what runs is kept.
        self._engine.insert(
            order, variants, [hosts[n] for n in order], [()], [0] * len(order), False, 1e9
        )

    def _insert(self, order: Sequence[int], *, force: bool, seconds: float) -> None:
        homes = [self._encoding.homes[number] for number in order]
        self._engine.insert(order, self._lightest, homes, [], [NONE] * len(order), force, seconds)

    def _start_from(self, start: RelaxedSolution, seconds: float) -> None:
        """Share out each pool's groups among its members, the bulky ones first."""
        encoding = self._encoding
        self._load((None,) * len(self._lightest))
        self._set_prices(TUNING.unpriced, start)
        places = [start.places[group[0]] for group in encoding.groups]
        twins, share = self._presolved.twins, cache(self._share)

        def bulk(number: int) -> float:
            group = encoding.groups[number]
            return sum(share(twins[index], start.variants[index]) for index in group)

        order = sorted(range(len(places)), key=lambda n: (places[n] != AT_HOME, -bulk(n)))
        hosts = [start.hosts.get(encoding.groups[n][0], NONE) for n in order]
        pools = [len(start.sections) if places[n] == AT_HOME else places[n] for n in order]
        self._engine.insert(
            order, start.variants, hosts, [*start.sections, ()], pools, True, seconds
        )
        self._insert(order, force=True, seconds=seconds)

    def _share(self, index: int, variant: int) -> float:
        return self._encoding.share(self._presolved.variant(index, variant).needs)

    def _offer(self) -> None:
        if (rank := self._engine.best_rank()) > self._offered:
            self._offered = rank
            self._best.offer(to_placement(self._engine.best()), annealed=True, ties=True)
