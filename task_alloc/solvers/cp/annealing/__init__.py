"""Simulated annealing on the compiled engine: the general search for good answers."""

import sys

# From a checkout's root this source hides the built package, which alone has the engine.
__path__ = [f"{root}/solvers/cp/annealing" for root in sys.modules["task_alloc"].__path__]
