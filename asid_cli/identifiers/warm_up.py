"""Load the kernels, compiling them if they are not cached yet."""

from asid_cli.identifiers.evaluation import Evaluation
from asid_cli.identifiers.table import identify


def warm_up() -> None:
    """Done once before a run, so that workers find the cache and no timing includes compiling."""
    for method in ("lp-lpec", "qp"):
        identify(Evaluation(grad=[1], ineq=[0], ineq_jac=[[1]]), method)
