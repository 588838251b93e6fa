"""What programs written against release 0.1 rely on. Later releases may add, and never take away.

Everything expected here was read from that release. Do not edit it to make a test pass.
"""

import inspect
import json
import subprocess
import sys

import numpy as np
import pytest
import typer

import asid_cli
from asid_cli.commands.app import app
from asid_cli.files.shipped import shipped_specs
from asid_cli.identifiers.table import METHODS
from tests.support import write

STUDY_FLAGS = "--config -c --out --set --jobs -j --force --scheduler --backend --verify"
FLAGS = {
    "identify": "--at --method --noise --set --draws --seed --backend --all --json",
    "grid": STUDY_FLAGS,
    "train-nn": f"{STUDY_FLAGS} --data",
    "bench": STUDY_FLAGS,
    "track": f"{STUDY_FLAGS} --replay",
    "report": "--out",
    "init": "--out",
}
SWITCHES = {"--all", "--json", "--force"}
NEEDED = inspect.Parameter.empty
# For each callable: the parameters that may be given by position, and then the keywords.
SIGNATURES = {
    "identify": ({"evaluation": NEEDED, "method": "auto"}, {"noise": None, "backend": "kernel"}),
    "Tracker": (
        {"method": "auto"},
        {"noise": None, "decay": 0.6, "min_weight": 1e-3, "backend": "kernel"},
    ),
    "Evaluation": (
        {},
        dict.fromkeys(["grad", "ineq", "ineq_jac"], NEEDED) | dict.fromkeys(["eq", "eq_jac", "x"]),
    ),
    "Estimate": (
        {},
        dict.fromkeys(
            ["active", "ineq_multipliers", "eq_multipliers", "step", "failed", "fallback"], NEEDED
        )
        | {"unchanged_for": None},
    ),
    "SolverError": ({"message": NEEDED, "estimate": None}, {}),
}
PARAMETERS = {
    "auto": {},
    "lp-lpec": {"M": 1e8, "beta": 0.7071, "sigma": 0.7},
    "qp": {"theta": 5, "nu": 100, "tol": 0},
    "lpec": {"M": 1e8, "beta": 0.7071, "sigma": 0.7, "time_limit": 10},
    "lp-trust": {"radius": 0.1, "nu": 100},
    "tolerance": {"tol": 1e-6},
}
SPECS = (
    "cutest network-distinct paper-figure1 paper-figure2 paper-network planted-interior planted"
    " track-f1 track-f2 track-network track-theorems"
)
# At (1, 2, 0): g = (-2, -3, 1), so the first two rows have z = 2 and 3, and the equality y = -1.
MODEL = """\
from scipy.optimize import LinearConstraint
problem = {
    "fun": lambda x: -2 * x[0] - 3 * x[1] + x[2],
    "jac": lambda x: [-2, -3, 1],
    "x0": [1, 2, 0],
    "constraints": {
        "band": LinearConstraint([[1, 0, 0]], -4, 1),
        "level": {"type": "eq", "fun": lambda x: x[2], "jac": lambda x: [0, 0, 1]},
    },
    "bounds": [(None, None), (-5, 2), (None, None)],
}
"""
ADD_A_METHOD = '''\
from dataclasses import replace

from asid_cli import Evaluation, identify
from asid_cli.identifiers.method import Positive
from asid_cli.identifiers.table import METHODS
from asid_cli.identifiers.tolerance import Tolerance


class Distance(Tolerance):
    """Active: within `tol` of the linearised boundary."""

    tol: Positive = 1e-3

    def estimate(self, batch, noise, backend):
        distances = batch.values / batch.row_norms().clip(min=1e-100)
        return super().estimate(replace(batch, values=distances), noise, backend)


METHODS["distance"] = Distance
assert identify(Evaluation(grad=[1], ineq=[-0.1], ineq_jac=[[-1e3]]), "distance").active[0]
'''


def test_the_public_names():
    assert {*SIGNATURES, "InputError"} <= set(asid_cli.__all__)
    assert issubclass(asid_cli.InputError, ValueError)
    assert issubclass(asid_cli.SolverError, RuntimeError)
    assert isinstance(asid_cli.__version__, str)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_signatures(name):
    positional, keywords = SIGNATURES[name]
    found = inspect.signature(getattr(asid_cli, name)).parameters
    leading = [key for key, each in found.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert leading[: len(positional)] == list(positional)
    promised = positional | keywords
    assert {key: found[key].default for key in promised} == promised
    for added in found.keys() - promised.keys():
        assert found[added].default is not NEEDED or found[added].kind == found[added].VAR_KEYWORD


@pytest.mark.parametrize("method", PARAMETERS)
def test_the_methods_and_their_parameters(method):
    parameters = PARAMETERS[method]
    assert parameters.items() <= METHODS[method]().model_dump().items()
    point = asid_cli.Evaluation(grad=[1], ineq=[0, -9], ineq_jac=[[-1], [1]])
    assert asid_cli.identify(point, method, **parameters).active.tolist() == [True, False]
    tracked = asid_cli.Tracker(method, **parameters).update(evaluation=point)
    assert tracked.active.tolist() == [True, False]


@pytest.mark.parametrize("name", FLAGS)
def test_the_commands_and_their_flags(name):
    command = typer.main.get_command(app).commands[name]
    found = {flag: parameter for parameter in command.params for flag in parameter.opts}
    promised = FLAGS[name].split()
    for flag in promised:
        assert found[flag].is_flag == (flag in SWITCHES), flag
    assert "--set" not in promised or found["--set"].multiple
    assert {flag for flag in found if found[flag].required} <= {"source", "--config", "-c"}


def test_the_version_flag_and_the_shipped_specs(asid):
    assert asid("--version").out == f"asid {asid_cli.__version__}\n"
    assert set(SPECS.split()) <= shipped_specs().keys()


def test_the_json_of_identify(asid):
    found = json.loads(
        asid("identify", write("p.py", MODEL), "--noise", 1e-6, "--draws", 5, "--json").out
    )
    promised = {"method": "auto", "active": ["band:upper", "x[1]:upper"], "draws": 5}
    assert {key: found[key] for key in promised} == promised
    assert {"lp-lpec", "qp", "tolerance"} <= set(found["compared_with"])
    assert all(isinstance(found[key], list) for key in ("warnings", "notes"))

    rows = {key: [row[key] for row in found["inequalities"]] for key in found["inequalities"][0]}
    assert rows["name"] == ["band:lower", "band:upper", "x[1]:lower", "x[1]:upper"]
    assert rows["value"] == [-5, 0, -7, 0]
    np.testing.assert_allclose(rows["multiplier"], [0, 2, 0, 3], atol=1e-6)
    assert rows["active"] == [False, True, False, True]
    assert (rows["stability"], rows["unsure"]) == ([1] * 4, [False] * 4)
    assert rows["disagree"] == [[]] * 4
    (equality,) = found["equalities"]
    assert (equality["name"], equality["value"]) == ("level", 0)
    assert equality["multiplier"] == pytest.approx(-1)


def test_the_example_of_adding_a_method(tmp_path):
    """In a process of its own, so that the imports are the first and the registry stays as it is.

    The release also promised that every command, sweep and Tracker then accepts the method.
    """
    spec = "problems: {planted: {}}\nmethods: {distance: {tol: [1e-3, 1e-2]}}"
    afterwards = f"""
import sys
from asid_cli import Tracker
from asid_cli.commands.app import main
import asid_cli.reporting.sections
asid_cli.reporting.sections.Presentation.write = lambda self, run: None  # drawing is slow
assert Tracker("distance").update(Evaluation(grad=[1], ineq=[-0.1], ineq_jac=[[-1e3]])).active[0]
sys.argv = ["asid", "bench", "-c", {str(write(tmp_path / "s.yaml", spec))!r}, "-j1"]
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", ADD_A_METHOD + afterwards],
        cwd=tmp_path, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    assert "distance,tol=0.01," in (tmp_path / "results/s/summary.csv").read_text()
