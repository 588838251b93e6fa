"""Problems and readers that several test files share."""

import csv
import json
import sys
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from asid_cli import Evaluation
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.probing import profiled
from asid_cli.problems.sources.formulas.problem import formula_problem
from asid_cli.problems.sources.python.models import problem_from_model
from asid_cli.problems.spec import ProblemSpec

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "experiments" / "problems"
ASID = str(Path(sys.executable).with_name("asid"))
SOLUTIONS = {"f1": ([-0.29487726, 0.41304740], [False, True]), "f2": ([-0.5, 0.25], [True, True])}
FORMS = "symbols", "jac", "differences"
F1 = """\
problem:
  variables: [x1, x2]
  minimize: (x1 + 1/2)^2 + 4*(x2 - 1/2)^2
  subject_to:
    c1: x1^2 - x2 <= 0
    c2: x1^2 + x2 <= 1/2
"""


def parabola(name, x, noise=0.0, rng=None):
    """The paper's two problems, differentiated by hand."""
    x = np.asarray(x, float)
    a, b = x[..., 0], x[..., 1]
    slopes = {"f1": [2 * a + 1, 8 * b - 4], "f2": [8 * a + 4.8, 2 * b - 0.5]}[name]
    parts = {
        "grad": np.stack(slopes, -1),
        "ineq": np.stack([a**2 - b, a**2 + b - 0.5], -1),
        "ineq_jac": np.stack([2 * a, 0 * a - 1, 2 * a, 0 * a + 1], -1).reshape(*a.shape, 2, 2),
    }
    if noise:
        parts = {key: each + rng.uniform(-noise, noise, each.shape) for key, each in parts.items()}
    return Evaluation(**parts, x=x)


def formulas(minimize, *rules, variables="x y", **more):
    spec = {"variables": variables, "minimize": minimize, "subject_to": list(rules), **more}
    return formula_problem(ProblemSpec.model_validate(spec))


def held_as(form, nlp):
    """A CasADi NLP dict as it is, or as SciPy's arguments with or without a jac, by `FORMS`."""
    if form == "symbols":
        return nlp
    x = nlp["x"]

    def numeric(expression):
        function = ca.Function("f", [x], [expression])
        return lambda point: function(point).full()

    def jac(expression):
        return numeric(ca.jacobian(expression, x)) if form == "jac" else "2-point"

    model = {"fun": numeric(nlp["f"]), "jac": jac(nlp["f"])}
    ends = (
        np.broadcast_to(nlp.get(*end), x.numel()) for end in [("lbx", -np.inf), ("ubx", np.inf)]
    )
    model["bounds"] = Bounds(*ends)
    if "g" in nlp:
        body, limits = numeric(nlp["g"]), (nlp.get("lbg", -np.inf), nlp.get("ubg", np.inf))
        model["constraints"] = {
            "g": NonlinearConstraint(lambda x: body(x)[:, 0], *limits, jac(nlp["g"]))
        }
    return model


def said(texts, words):
    return any(words in text for text in texts)


def evaluator_at(model, x=None):
    """The evaluator of a model or a problem, profiled at x, and that point."""
    problem, x = problem_from_model(model, x)
    return profiled(Evaluator(problem), x), x


def central_differences(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.transpose([(function(x + h) - function(x - h)) / (2 * step) for h in moves])


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def rows(path, **wanted):
    with Path(path).open(encoding="utf-8", newline="") as file:
        found = list(csv.DictReader(file))
    return [row for row in found if all(row[key] == str(each) for key, each in wanted.items())]


def column(path, name, **wanted):
    return np.array([float(row[name] or "nan") for row in rows(path, **wanted)])


def record(folder):
    return json.loads(Path(folder, "run.json").read_text("utf-8"))


def tables(folder):
    """The bytes of every result table, timings aside."""
    found = {p.name: p.read_bytes() for p in Path(folder).glob("*.csv") if p.stem != "timings"}
    assert "summary.csv" in found
    return found


def made_up_table(count=120, seed=0):
    """Generated rows, in which the label tends to rise with the dose."""
    rng = np.random.default_rng(seed)
    age, dose = rng.integers(30, 80, count), rng.uniform(0, 9, count).round(2)
    label = dose + (age - 55) / 10 + rng.normal(0, 1.5, count) > 4.5
    site = rng.choice(["north", "south", "Zürich"], count)
    cells = zip(age, dose, site, label.astype(int), strict=True)
    return "age,dose,site,label\n" + "".join(",".join(map(str, row)) + "\n" for row in cells)
