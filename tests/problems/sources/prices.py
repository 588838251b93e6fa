"""The prices of a model file whose values are its solution."""

from scipy.optimize import lsq_linear

from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.registry import named_source


def prices_at_start(source):
    """From the multipliers that make the point stationary, on the rows that hold exactly."""
    problem = named_source(str(source)).fresh()
    problem = problem.at(problem.start)
    batch = Evaluator(problem).evaluate(problem.start[None])
    values, multipliers = batch.values[0], 0 * batch.values[0]
    assert values.max() < 1e-6
    held = values > -1e-6
    fit = lsq_linear(batch.jac[0][held].T, -batch.grad[0])
    assert fit.cost < 1e-12
    multipliers[held] = fit.x
    assert multipliers[batch.p :].min() > -1e-9
    names = [*problem.names.equalities, *problem.names.inequalities]
    return dict(zip(names, problem.prices(multipliers), strict=True))
