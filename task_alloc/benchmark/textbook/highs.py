"""The textbook model on HiGHS, through OR-Tools' MathOpt.

This calls the binding under `mathopt.solve`. Building a `mathopt.Model` for 100 robots takes most
of a second, which would come out of the baseline's time limit.
"""

from datetime import timedelta
from math import inf

from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver

from task_alloc.benchmark.textbook.model import Terms, TextbookModel, TextbookResult, whole_bound
from task_alloc.solvers.protocol import Search


def maximise(
    program: TextbookModel, objective: Terms, search: Search, hint: frozenset[int] | None
) -> TextbookResult:
    model, hints = _proto(program, objective), model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        values = hints.solution_hints.add().variable_values
        values.ids.extend(model.variables.ids)
        values.values.extend(float(variable in hint) for variable in model.variables.ids)
    # By default HiGHS stops 0.01% short of a proof.
    limits = parameters_pb2.SolveParametersProto(random_seed=search.seed, relative_gap_tolerance=0)
    limits.time_limit.FromTimedelta(timedelta(seconds=search.remaining()))
    result = solver.solve(
        model,
        parameters_pb2.SOLVER_TYPE_HIGHS,
        parameters_pb2.SolverInitializerProto(),
        limits,
        hints,
        None,  # no log
        callback_pb2.CallbackRegistrationProto(),
        None,  # no callback
        None,  # no interrupter
    )
    reason = result.termination.reason
    best = result.solutions[0].primal_solution if result.solutions else None
    if best is None or best.feasibility_status != solution_pb2.SOLUTION_STATUS_FEASIBLE:
        return TextbookResult(None, proven=reason == result_pb2.TERMINATION_REASON_INFEASIBLE)
    pairs = zip(best.variable_values.ids, best.variable_values.values, strict=True)
    return TextbookResult(
        frozenset(variable for variable, value in pairs if value > 0.5),
        proven=reason == result_pb2.TERMINATION_REASON_OPTIMAL,
        bound=whole_bound(result.termination.objective_bounds.dual_bound),
    )


def _proto(program: TextbookModel, objective: Terms) -> model_pb2.ModelProto:
    proto, count = model_pb2.ModelProto(), program.variable_count
    proto.variables.ids.extend(range(count))
    proto.variables.lower_bounds.extend([0] * count)
    proto.variables.upper_bounds.extend([1] * count)
    proto.variables.integers.extend([True] * count)
    proto.objective.maximize = True
    proto.objective.linear_coefficients.ids.extend(sorted(objective))
    proto.objective.linear_coefficients.values.extend(map(objective.get, sorted(objective)))
    rows, matrix = proto.linear_constraints, proto.linear_constraint_matrix
    for index, (terms, limit, equal) in enumerate(program.rows):
        rows.ids.append(index)
        rows.lower_bounds.append(limit if equal else -inf)
        rows.upper_bounds.append(limit)
        columns = sorted(terms)
        matrix.row_ids.extend([index] * len(columns))
        matrix.column_ids.extend(columns)
        matrix.coefficients.extend(map(terms.get, columns))
    return proto
