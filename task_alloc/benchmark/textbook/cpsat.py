"""The textbook model on CP-SAT, with its default search on every usable core."""

from ortools.sat.python import cp_model

from task_alloc.benchmark.textbook.model import Terms, TextbookModel, TextbookResult, whole_bound
from task_alloc.model.errors import SolverError
from task_alloc.solvers.protocol import Search


def maximise(
    program: TextbookModel, objective: Terms, search: Search, hint: frozenset[int] | None
) -> TextbookResult:
    model = cp_model.CpModel()
    variables = [model.new_bool_var("") for _ in range(program.variable_count)]

    def total(terms: Terms) -> cp_model.LinearExprT:
        return cp_model.LinearExpr.weighted_sum(
            [variables[each] for each in terms], list(terms.values())
        )

    for terms, limit, equal in program.rows:
        model.add(total(terms) == limit if equal else total(terms) <= limit)
    model.maximize(total(objective))
    if hint is not None:
        for index, variable in enumerate(variables):
            model.add_hint(variable, index in hint)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = search.remaining()
    solver.parameters.num_workers = search.cores
    solver.parameters.random_seed = search.seed
    status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise SolverError(f"CP-SAT refused the textbook model: {model.validate()}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return TextbookResult(None, proven=status == cp_model.INFEASIBLE)
    chosen = frozenset(at for at, value in enumerate(solver.response_proto.solution) if value)
    return TextbookResult(
        chosen, status == cp_model.OPTIMAL, whole_bound(solver.best_objective_bound)
    )
