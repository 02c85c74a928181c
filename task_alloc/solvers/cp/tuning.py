"""Every tuning value of the cp solver. None affects whether an answer, bound or proof is right.

A *step* is the typical QoS between two variants of a task, and a *typical load* is what one task
puts on a limit. Values are given in those, so that no unit of the system file matters.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """One run of the engine. It ends after `seconds` or `moves`, whichever comes first."""

    seconds: float
    moves: float = 1e18
    step: float  # in thousandths of QoS, as are the temperatures
    hot: float  # the first temperature
    cold: float  # and the last
    optional: bool = False  # whether moves may place and leave out groups

    # A limit's price changes once in each sweep over the groups, by one of these factors.
    rise: float = 1.03  # while it is broken
    fall: float = 0.997  # while it holds; this fades to 1 over the run
    repricings: float = 1000  # a run with fewer sweeps takes larger steps, to go as far
    lowest_price: float = 0.02  # of the first
    # All load pays this share of the price, so that freeing room is worth something by itself.
    # It fades to 0 before the run closes.
    base_share: float = 0.5
    surcharge: float = 0.2  # typical loads added to any overload; it grows from 0

    # From this share of the run on, prices only rise, until every limit holds.
    closing: float = 0.8
    closing_rise: float = 1.2  # in each sweep, for a broken limit
    hardening: float = 10  # in all, for every limit
    last_floor: float = 10  # the steps that a typical load costs at least, by the end
    focus: float = 0.3  # the share of moves that start at a broken limit

    # The chance that a move...
    vary: float = 0.2  # changes a variant in place, and not a host
    keep_variants: float = 0.7  # keeps a group's variants on its new host
    swap: float = 0.4  # ejects a group from the new host
    swap_back: float = 0.6  # sends that to the old host
    drag: float = 0.25  # otherwise takes along a cluster of groups that talk to each other
    near: float = 0.8  # draws its new host from those on the same links as its owner
    adjust: float = 0.9  # ends with the best change of variant on each of its hosts
    sample: int = 3  # among so many groups there
    cluster: int = 32  # the most tasks whose messages `drag` follows


@dataclass(kw_only=True)
class Tuning:
    # The time limit
    check_seconds: float = 8e-6  # for each task, left to the caller to check and name the answer
    grace_seconds: float = 0.06  # past the limit, so that even a tiny one gets a first fit
    poll_seconds: float = 0.01  # between looks at the caller's stop event
    most_workers: int = 8

    # Annealing
    hot: float = 0.25  # times a large step
    cold: float = 0.05  # times a small step
    long_round_seconds: float = 3e-3  # for each group; such a round can afford a wider range
    long_hot: float = 1.0
    long_cold: float = 0.025
    hot_from_relaxation: float = 0.12  # times a large step
    # Beside running tasks, a run is a repair.
    repair_price: float = 12  # times the usual first price
    repair_closing: float = 0.5
    repair_hot: float = 0.4  # at most, times the typical restart cost
    repair_cold: float = 0.08
    unpriced: float = 30  # times the usual first price, for a limit that the relaxation keeps
    first_round_seconds: float = 6e-5  # for each group
    longest_round_seconds: float = 0.03  # for each group
    round_growth: float = 5
    descent_share: float = 0.03  # of a round, for the descent that breaks ties
    descent_moves: int = 10  # for each group, after the first fit
    homing_moves: int = 200_000  # at most, after an answer that the engine did not find
    homing_sweeps: int = 100
    fewest_moves: int = 5000  # of either
    outweigh: float = 100  # what a pinned or placed task is worth, over all that ranks below it
    priority_span: float = 1e6  # at most, between the highest priority's worth and the lowest's
    most_table_cells: int = 200_000_000  # hosts times variants, links and resources

    # Counting
    counting_share: float = 0.6  # of the time
    head_start: float = 0.05  # the share of the time that quick proofs have to themselves
    most_kinds: int = 24
    most_bins: int = 100
    most_items: int = 64  # of one kind
    most_cells: int = 2048  # of a knapsack table; beyond that loads round down, which still bounds
    most_packings: int = 16_000  # of all bins together
    first_slack: float = 0.05  # of the largest QoS of a group
    widening: float = 2.5

    # Dantzig-Wolfe decomposition
    decomposition_share: float = 0.7  # of the time, after which its prices are taken as they are
    close_enough: float = 1e-4  # between the master's value and the bound, as a share of all QoS
    many_blocks: int = 500  # fewer are priced more closely, as their reduced costs are used
    most_rounds: int = 200  # of any column generation
    most_pools: int = 64  # more are merged into one
    most_options: int = 1024  # of one group; the tasks of a larger one are planned apart
    most_plans: int = 2**18  # of one block
    many_plans: int = 2**15  # an owner with more takes coarse routes, where it can
    coarse_plans: float = 2  # it may then have so many times the plans, as links rule out most
    own_prices: int = 36  # that it tries for the owner's resources
    own_price_steps: tuple[float, float, int] = (0.7, 0.05, 30)  # first, last, and how many
    own_price_effort: float = 10  # for each plan that is left, in plans
    pooled_price_effort: float = 50  # and for an owner in a pool
    most_table_entries: int = 16_000_000  # over all plan tables
    plans_per_second: int = 50_000_000  # over all blocks, for each second left
    most_block_plans: int = 400_000_000  # and in all, for memory
    most_sets: int = 256  # in the master; more blocks share one

    # Sections
    loose_bound: float = 0.005  # above the answer; a closer one needs no sections
    section_effort: float = 2  # they are tried if so many times the work on whole pools is left
    section_close_enough: float = 1e-3  # these two in place of close_enough and most_sets
    section_sets: int = 48
    most_sections: int = 8  # of one pool
    most_section_plans: int = 500_000  # sections times all plans; large tables get fewer
    small_host: float = 5  # it has room for fewer typical guests than this
    least_small_share: float = 0.1  # of a pool's members; fewer small ones are only pooled
    plentiful: float = 32  # typical needs of a resource, which a small host then never lacks
    guest_resolution: int = 256  # cells for a typical need, at most
    least_guest_resolution: int = 2  # for a resource that few guests need
    most_guest_cells: int = 150_000  # of a section's knapsack
    # Their prices keep near the best so far.
    smoothing: float = 0.7  # the weight of those
    price_step: float = 0.06  # of a block's QoS, for its share of a row
    guest_price_step: float = 0.025  # and for one guest

    # The exact model. Sizes are in variables.
    tiny_model: int = 150  # CP-SAT mostly settles this at once
    tiny_share: float = 0.3  # of the time
    variables_per_second: int = 1500
    most_variables: int = 40_000
    proving_share: float = 0.4  # of the time
    first_core: int = 40  # choices beyond one for each task
    core_growth: float = 1.4
    # Core search
    effort: float = 0.02  # for one step, in CP-SAT's deterministic time
    first_neighbourhood: float = 40  # choices
    patience: int = 10  # steps in a row that bring a descent nothing
    merged_optima: int = 4  # the last descents, whose choices are searched together
    merge_effort: float = 8  # in steps
    noise: float = 0.5  # on the logarithm of the reduced costs


TUNING = Tuning()
