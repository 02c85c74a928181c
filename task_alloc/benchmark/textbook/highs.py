"""The textbook model on HiGHS, through OR-Tools' MathOpt."""

from datetime import timedelta
from math import inf

from ortools.math_opt import model_pb2
from ortools.math_opt.python import mathopt

from task_alloc.benchmark.textbook.program import Answer, Program, Terms, whole_bound
from task_alloc.solvers.protocol import Search


def maximise(
    program: Program, objective: Terms, search: Search, hint: frozenset[int] | None
) -> Answer:
    model = mathopt.Model.from_model_proto(_proto(program, objective))
    hints = []
    if hint is not None:
        values = {variable: float(variable.id in hint) for variable in model.variables()}
        hints.append(mathopt.SolutionHint(variable_values=values))
    result = mathopt.solve(
        model,
        mathopt.SolverType.HIGHS,
        params=mathopt.SolveParameters(
            time_limit=timedelta(seconds=search.remaining()),
            random_seed=search.seed,
            relative_gap_tolerance=0,  # by default HiGHS stops 0.01% short of a proof
        ),
        model_params=mathopt.ModelSolveParameters(solution_hints=hints),
    )
    reason = result.termination.reason
    if not result.has_primal_feasible_solution():
        return Answer(None, proven=reason == mathopt.TerminationReason.INFEASIBLE)
    chosen = frozenset(each.id for each, value in result.variable_values().items() if value > 0.5)
    bound = whole_bound(result.termination.objective_bounds.dual_bound)
    return Answer(chosen, reason == mathopt.TerminationReason.OPTIMAL, bound)


def _proto(program: Program, objective: Terms) -> model_pb2.ModelProto:
    # MathOpt's expressions are slow enough to eat into the baseline's time limit.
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
