"""Generated systems. The same size and seed always give the same one."""

from task_alloc.benchmark.fleets.case_study import (
    PAPER_INSTANCES,
    QOS_SETS,
    QosSet,
    chatty,
    paper,
    uniform,
)
from task_alloc.benchmark.fleets.ownerless import gap, mmkp, vehicle
from task_alloc.benchmark.fleets.robot_models import mixed, peers, tiers
from task_alloc.benchmark.fleets.shapes import SHAPES

__all__ = [
    "PAPER_INSTANCES",
    "QOS_SETS",
    "SHAPES",
    "QosSet",
    "chatty",
    "gap",
    "mixed",
    "mmkp",
    "paper",
    "peers",
    "tiers",
    "uniform",
    "vehicle",
]
