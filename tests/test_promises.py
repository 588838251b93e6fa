"""What programs written against releases 0.1 and 0.2 rely on. Later ones may only add.

Everything expected here was read from those releases. Do not edit it to make a test pass.
"""

import inspect
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import asid_cli
from asid_cli.commands.app import app
from asid_cli.files.shipped import shipped_specs
from asid_cli.identifiers.table import METHODS
from tests.support import ROOT, rows, write

STUDY_FLAGS = "--config -c --out --set --jobs -j --force --scheduler --backend --verify"
FLAGS = {
    "identify": "--at --method --noise --set --draws --seed --backend --all --json",
    "grid": STUDY_FLAGS,
    "train-nn": f"{STUDY_FLAGS} --data",
    "bench": STUDY_FLAGS,
    "track": f"{STUDY_FLAGS} --replay",
    "theory": STUDY_FLAGS,
    "confidence": STUDY_FLAGS,
    "examine": "--at --confidence --budget --seed --out --jobs -j --scheduler --force --all --json",
    "report": "--out --config -c --set",
    "init": "--out",
}
DEFAULTS = {"--method": "auto", "--seed": 0, "--confidence": 0.95, "--budget": None, "--verify": 0}
SWITCHES = {"--all", "--json", "--force"}
NEEDED = inspect.Parameter.empty
# For each callable: the parameters that may be given by position, and then the keywords.
SIGNATURES = {
    "identify": ({"evaluation": NEEDED, "method": "auto"}, {"noise": None, "backend": "kernel"}),
    "examine": ({"model": NEEDED, "x": None}, {"confidence": 0.95, "budget": None, "seed": 0}),
    "Tracker": (
        {"method": "auto"},
        {"noise": None, "decay": 0.6, "min_weight": 1e-3, "backend": "kernel"},
    ),
    "Evaluation": (
        {},
        dict.fromkeys(["grad", "ineq", "ineq_jac"], NEEDED)
        | dict.fromkeys(["eq", "eq_jac", "x", "scale"]),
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
    " track-f1 track-f2 track-network track-theorems confidence field theory"
)
# The attributes of what `examine` returns, which are also the keys of its JSON.
EXAMINATION = (
    "active verdicts x evaluations weak prices price_ranges dependent warnings notes guesses slacks"
    " slack_ranges evaluations_needed nearest conditions objective moved checked confidence"
    " variables labels"
)
CONDITIONS = ["licq", "mfcq", "strict_complementarity", "second_order"]
ROW_KEYS = "name verdict weak guess slack price price_low price_high label"
NOISY_ROW_KEYS = f"{ROW_KEYS} slack_low slack_high evaluations_needed"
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
# At (1, 0), two rows share the price -2, the bound on y is weakly active, and `far` has slack.
DEGENERATE = """\
problem:
  variables: [x, y]
  minimize: (x - 2)^2 + y^2
  subject_to: {cap: x <= 1, twice: 2*x <= 2, far: x + y <= 5}
  bounds: {y: [0, null]}
"""
OWN_METHODS = """\
import numpy as np
from asid_cli import identify

def distance(evaluation, noise, radius=1e-2):
    lengths = np.linalg.norm(evaluation.ineq_jac, axis=-1)
    return evaluation.ineq + noise.ineq >= -radius * lengths

def in_batches(evaluation, noise):
    assert evaluation.ineq.ndim == 2 and np.shape(noise) == (len(evaluation.ineq), 1)
    return evaluation.ineq >= -0.1 - noise
in_batches.batched = True

def wrapped(evaluation):
    return identify(evaluation, "qp")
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
    for key, default in promised.items():  # one that was needed may have gained a default
        assert found[key].default == default or default is NEEDED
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
        assert flag not in DEFAULTS or found[flag].default == DEFAULTS[flag], flag
    assert "--set" not in promised or found["--set"].multiple
    needed = {"source", "--config", "-c"} if name != "report" else set()
    assert {flag for flag in found if found[flag].required} <= needed


def test_the_version_flag_and_the_shipped_specs(asid):
    assert asid("--version").out == f"asid {asid_cli.__version__}\n"
    flags = {flag for each in typer.main.get_command(app).params for flag in each.opts}
    assert {"--install-completion", "--show-completion"} <= flags
    assert set(SPECS.split()) <= shipped_specs().keys()


def test_the_json_of_identify(asid):
    found = json.loads(
        asid("identify", write("p.py", MODEL), "--noise", 1e-6, "--draws", 5, "--json").out
    )
    promised = {"method": "auto", "active": ["band:upper", "x[1]:upper"], "draws": 5}
    assert {key: found[key] for key in promised} == promised
    assert {"lp-lpec", "qp", "tolerance"} <= set(found["compared_with"])
    assert all(isinstance(found[key], list) for key in ("warnings", "notes"))

    table = {key: [row[key] for row in found["inequalities"]] for key in found["inequalities"][0]}
    assert table["name"] == ["band:lower", "band:upper", "x[1]:lower", "x[1]:upper"]
    assert table["value"] == [-5, 0, -7, 0]
    np.testing.assert_allclose(table["multiplier"], [0, 2, 0, 3], atol=1e-6)
    assert table["active"] == [False, True, False, True]
    assert (table["stability"], table["unsure"]) == ([1] * 4, [False] * 4)
    assert table["disagree"] == [[]] * 4
    (equality,) = found["equalities"]
    assert (equality["name"], equality["value"]) == ("level", 0)
    assert equality["multiplier"] == pytest.approx(-1)


def test_the_result_of_examine(tmp_path):
    model = runpy.run_path(str(write(tmp_path / "p.py", MODEL)))["problem"]
    found = asid_cli.examine(model, [1, 2, 0])
    assert [name for name in EXAMINATION.split() if not hasattr(found, name)] == []
    assert found.active == ["band:upper", "x[1]:upper"]
    assert (found.checked, found.confidence, found.objective) == (True, None, pytest.approx(-8))
    assert isinstance(found.x, np.ndarray)
    assert list(found.variables) == ["x[0]", "x[1]", "x[2]"]
    assert [getattr(found.conditions, name) for name in CONDITIONS] == [True] * 4
    assert "LICQ holds" in found.conditions.in_words()

    table = {row["name"]: row for row in found.rows()}
    assert list(table) == ["band:lower", "band:upper", "x[1]:lower", "x[1]:upper", "level"]
    assert all(set(ROW_KEYS.split()) <= row.keys() for row in table.values())
    assert [row["verdict"] for row in table.values()] == [*["inactive", "active"] * 2, "equality"]
    assert [row["price"] for row in table.values()] == pytest.approx([0, -2, 0, -3, 1])
    assert [row["slack"] for row in table.values()] == pytest.approx([5, 0, 7, 0, None])
    assert "band:upper" in repr(found)
    assert "<table" in found._repr_html_()
    assert len(found.table(every_row=True).cells) == 5


def test_the_result_of_examine_under_noise():
    model = runpy.run_path(str(ROOT / "tests/fixtures/format-1/noisy_model.py"))["model"]
    found = asid_cli.examine(model, confidence=0.999, budget=200, seed=1)
    assert found.verdicts == {"cap": "active", "edge": "undecided", "far": "inactive"}
    assert (found.checked, found.confidence) == (True, 0.999)
    assert found.evaluations <= 200
    assert found.guesses.keys() == {"edge"} >= found.evaluations_needed.keys()
    assert found.price_ranges["cap"][0] < -2 < found.price_ranges["cap"][1]
    assert found.slack_ranges["far"][0] < 2 < found.slack_ranges["far"][1]
    assert all(set(NOISY_ROW_KEYS.split()) <= row.keys() for row in found.rows())


def test_the_json_of_examine(asid):
    found = json.loads(asid("examine", write("p.yaml", DEGENERATE), "--at", "1,0", "--json").out)
    assert set(EXAMINATION.split()) <= found.keys()
    promised = {
        "active": ["cap", "twice", "y:lower"],
        "verdicts": {"cap": "active", "twice": "active", "far": "inactive", "y:lower": "active"},
        "weak": ["y:lower"],
        "dependent": [["cap", "twice"]],
        "nearest": ["far"],
        "guesses": {},
        "checked": True,
        "confidence": None,
        "variables": ["x", "y"],
    }
    assert {key: found[key] for key in promised} == promised
    assert [found["conditions"][name] for name in CONDITIONS] == [False, True, False, True]
    assert found["x"] == pytest.approx([1, 0])
    assert (found["objective"], found["moved"], found["slacks"]["far"]) == pytest.approx((1, 0, 4))
    assert found["prices"]["cap"] + 2 * found["prices"]["twice"] == pytest.approx(-2)
    assert found["price_ranges"]["cap"] == pytest.approx([-2, 0])


def test_the_exit_status_of_examine(asid):
    """It is 0 even where no solution is found, and 2 where the input is at fault."""
    write("p.yaml", DEGENERATE.replace("x + y <= 5", "x^3 >= 5"))
    found = json.loads(asid("examine", "p.yaml", "--at", "1,0", "--json").out)
    assert not found["checked"]
    assert set(found["verdicts"].values()) == {"undecided"}
    assert not asid("examine", "p.yaml", "--confidence", 95, status=2).out
    assert not asid("examine", "missing.yaml", status=2).out


def test_what_a_users_method_is_given():
    seen = {}

    def method(evaluation, noise, tol=1e-6):
        seen.update(evaluation=evaluation, noise=noise)
        return evaluation.ineq >= -tol

    parts = {"grad": [1, 0], "ineq": [-1e-3, -1], "ineq_jac": [[-1, 0], [0, 1]]}
    parts |= {"eq": [0], "eq_jac": [[1, 1]], "x": [3, 4], "scale": [5, 6]}
    bounds = {"grad": 0.1, "ineq": 0.2, "ineq_jac": 0.3, "eq": 0.4, "eq_jac": 0.5}
    point = asid_cli.Evaluation(**parts)
    assert asid_cli.identify(point, method, noise=bounds, tol=0.01).active.tolist() == [True, False]
    assert {key: getattr(seen["evaluation"], key).tolist() for key in parts} == parts
    assert seen["noise"] == 0.5
    assert {key: np.max(getattr(seen["noise"], key)) for key in bounds} == bounds
    assert asid_cli.Tracker(method, tol=0.01).update(point).active.tolist() == [True, False]


@pytest.mark.usefixtures("no_figures")
def test_users_methods_in_a_command_and_in_a_spec(asid):
    write("mine.py", OWN_METHODS)
    flags = "--method", "mine.py:distance", "--set", "radius=6", "--json"
    found = json.loads(asid("identify", write("p.py", MODEL), *flags).out)
    assert found["active"] == ["band:lower", "band:upper", "x[1]:upper"]
    spec = """\
problems: {planted: {}}
methods:
  mine.py:distance: {radius: [1e-3, 1e-2]}
  mine.py:in_batches: {}
  mine.py:wrapped: {}
figure: {labels: {mine.py:distance: Distance rule}}
"""
    asid("bench", "-c", write("s.yaml", spec), "--out", "o", "-j1")
    methods = {row["method"] for row in rows("o/summary.csv")}
    assert methods == {"mine.py:distance", "mine.py:in_batches", "mine.py:wrapped"}
    assert "radius=0.001" in Path("o/summary.csv").read_text("utf-8")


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
