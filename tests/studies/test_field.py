"""The models of the shipped spec `field`, against optima that are known from elsewhere."""

import runpy

import casadi as ca
import pytest

from asid_cli.files.spec_file import SpecFile
from tests.support import ROOT, column, record, rows

FIELD = ROOT / "experiments" / "field"
GRIDS, CONTROL = (runpy.run_path(str(FIELD / name)) for name in ("grids.py", "control.py"))


def optimum(model):
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("solver", "ipopt", {key: model[key] for key in "xfg"}, options)
    found = solver(**{key: model[key] for key in ("x0", "lbx", "ubx", "lbg", "ubg")})
    assert solver.stats()["success"]
    return float(found["f"])


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("case5_pjm", "1.7552e+04"),
        ("case14_ieee__api", "5.9994e+03"),
        ("case14_ieee__sad", "2.7768e+03"),  # limits on the angles bind
        ("case89_pegase", "1.0729e+05"),  # it has phase shifters and shunt conductances
    ],
)
def test_a_grid_has_the_optimum_that_pglib_publishes(name, published):
    assert f"{optimum(GRIDS['__getattr__'](name)):.4e}" == published


def test_bryson_denham_nears_its_cost_in_continuous_time():
    coarse, fine = (optimum(CONTROL[name]()) for name in ("bryson_denham", "bryson_denham_fine"))
    assert (coarse - 4) / (fine - 4) == pytest.approx(16, rel=0.05)  # the midpoint rule's order


@pytest.mark.usefixtures("no_figures")
def test_the_shipped_spec_on_two_of_its_models(asid):
    sources = SpecFile("field").data["problems"]
    assert len(sources) == 49
    chosen = [ROOT / "configs" / s for s in sources if s.endswith((":case5_pjm", ":lander"))]
    asid("bench", "-c", "field", "--set", f"problems={list(map(str, chosen))}", "-j1")
    facts = record("results/field")["facts"]
    assert (facts["problems"], facts["unscored"], facts["left_out"]) == (2, {}, {})
    assert column("results/field/bench.csv", "failed", method="auto").max() == 0
    (examined,) = rows("results/field/summary.csv", method="examine", noise="all")
    assert examined["success"] == "1"
