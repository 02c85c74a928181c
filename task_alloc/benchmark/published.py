"""Known figures for the paper's instances 1 to 10, and for generated fleets.

The authors' are from Cano et al., "Task Variant Allocation in Distributed Robotics", RSS 2016.
The others are this project's own.
"""

from task_alloc.benchmark.fleets import QosSet

# The optimal QoS, and the least CPU that reaches it. Two different exact models agree on them.
OPTIMAL_QOS: dict[QosSet, tuple[int, ...]] = {
    "results": (404, 464, 454, 697, 687, 632, 920, 865, 790, 670),
    "table1": (404, 464, 454, 697, 687, 657, 930, 900, 880, 747),
}
OPTIMAL_CPU: dict[QosSet, tuple[int, ...]] = {
    "results": (394, 474, 474, 547, 547, 576, 640, 669, 679, 677),
    "table1": (394, 474, 474, 547, 547, 573, 650, 679, 679, 692),
}
# The same two, by the number of robots. They are not published: a separate exact model, which
# counts interchangeable tasks and processors, gave them, and cp proves the same.
UNIFORM_OPTIMA = {
    10: (2961, 2077),
    30: (9226, 6546),
    100: (30661, 21681),
    1000: (307681, 217691),
}
# By suite, size and seed: the QoS that a separate, plain annealer reached in 20 s on one thread.
# It has adaptive prices but no relaxation, and its answers passed a checker of its own.
YARDSTICKS: dict[tuple[str, int, int], int] = {
    ("chatty", 12, 0): 3687,
    ("chatty", 60, 0): 18371,
    ("peers", 12, 0): 6994,
    ("peers", 40, 0): 18384,
    ("peers", 120, 0): 57739,
    ("peers", 500, 0): 244737,
    ("tiers", 40, 0): 24430,
    ("tiers", 120, 0): 73034,
    ("tiers", 500, 0): 303164,
    ("vehicle", 120, 0): 9135,
    ("vehicle", 300, 0): 23727,
}

# The QoS that the authors' programs reached, on the "results" set. None: it broke a rule.
AUTHORS_QOS: dict[str, tuple[int | None, ...]] = {
    "cp": (404, 464, 454, 697, 687, 632, 920, 865, 790, 670),
    "local": (404, 414, 394, 537, 602, None, 750, 775, None, None),
    "greedy": (259, 329, 289, 447, 277, 257, 370, 270, 380, 420),
}
