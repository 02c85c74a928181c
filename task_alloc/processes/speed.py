"""How fast this machine's cores are, on a scale that is the same everywhere."""

import random
import time
import zlib

# What a file with no `cpu_score` is taken to have been measured on: the benchmarks' EPYC.
DEFAULT_CPU_SCORE = 100.0
_SECONDS_AT_DEFAULT = 0.0123
_ROUNDS = 7


def core_score() -> float:
    """Time native code, so that Python's version does not matter, in CPU time, so load does not."""
    data = bytes(random.Random(0).choices(range(24), k=400_000))
    fastest = float("inf")
    for _ in range(_ROUNDS):
        began = time.thread_time()
        zlib.compress(data)
        fastest = min(fastest, time.thread_time() - began)
    return round(DEFAULT_CPU_SCORE * _SECONDS_AT_DEFAULT / max(fastest, 1e-6), 1)
