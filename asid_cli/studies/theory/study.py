"""`asid theory`: the largest error that each method tolerates, and the lemmas behind LP-LPEC."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from asid_cli.core.batch import Batch, Bools, concatenate
from asid_cli.core.errors import SpecError
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import Reference, reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import best_settings, variants
from asid_cli.problems.corners import ErrorBox, error_box
from asid_cli.problems.noise import flattened
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import outcomes
from asid_cli.runs.study import Result, Study, limit
from asid_cli.solvers.subproblems import multiplier_lp
from asid_cli.studies.theory.lemmas import lemma_inequalities, omega_inequalities, papers_bound
from asid_cli.studies.theory.search import Search
from asid_cli.studies.theory.spec import TheorySpec, points_around

MOST_PROBLEMS = 12  # each has a panel of the figure
MOST_ENTRIES = 20_000_000  # of the Jacobians at all of a problem's points, which are held at once
LEMMA_LEVELS = 6  # across the range of the search, beside the level 0


@dataclass(frozen=True)
class Subject:
    """A problem, evaluated at its solution and at the points around it."""

    name: str
    reference: Reference
    at_solution: Batch
    defined: Bools  # which of the points lie inside the functions' domain
    exact: Batch  # at those
    box: ErrorBox
    chunk: int


class TheoryStudy(Study):
    kind = "theory"
    spec_type = TheorySpec
    tables = ("points.csv", "inequalities.csv", "summary.csv")

    def __init__(self, spec: TheorySpec, inputs: Inputs) -> None:
        self.spec, self.variants = spec, variants(spec.methods)
        self.subjects: list[Subject] = []
        self.facts = {"problems": {}, "notes": [], "warnings": []}
        for index, each in enumerate(spec.problems):
            sources = sources_of(each, ("problems", index), inputs)
            limit(len(self.subjects) + len(sources), MOST_PROBLEMS, "problems", ("problems", index))
            for source in sources:
                self._add(source)

    def _add(self, source: Source) -> None:
        spec, name, problem = self.spec, source.name, source.problem()
        if name in self.facts["problems"]:
            raise SpecError(f"'{name}' is listed twice. Give one a 'name'.", source.key)
        if problem.random or problem.own_noise:
            raise SpecError("is noisy by itself, so its errors cannot be chosen", source.key)
        if problem.large:
            raise SpecError("is too large here. Use asid bench with noise.kind: worst.", source.key)
        n, p, q = problem.names.sizes
        entries = len(spec.distances) * spec.directions * n * (p + q)
        limit(entries, MOST_ENTRIES, "entries of Jacobians", ("directions",))
        reference = reference_of(source)
        points = points_around(spec, name, problem, reference.x)
        pieces = np.split(points, range(problem.chunk, len(points), problem.chunk))
        exact = concatenate([problem.evaluate(piece) for piece in pieces])
        defined, at_solution = exact.finite(), problem.evaluate(reference.x[None])
        if not defined.any():
            raise SpecError("is undefined at every point around its solution", source.key)
        rng = stream(spec.seed, name, "corners")
        box = error_box(spec.noise, at_solution, reference.active, spec.noise.corners, rng)
        self.subjects.append(
            Subject(name, reference, at_solution, defined, exact.take(defined), box, problem.chunk)
        )
        self.facts["problems"][name] = reference.describe(problem.names) | {
            "corners": {"tried": len(box.signs), "all": box.complete},
            "undefined": int((~defined).sum()),
        }
        self.facts["notes"] += [f"{name}: {note}" for note in problem.notes]
        self.facts["warnings"] += [f"{name}: {warning}" for warning in problem.warnings]

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        """For each problem, one for its inequalities and then one for each method."""
        spec = self.spec.model_copy(update={"problems": []})
        work: dict[str, Callable[[MethodRunner], Result]] = {}
        for index, subject in enumerate(self.subjects):
            work[f"problem-{index}-inequalities"] = partial(_check_inequalities, spec, subject)
            for v in range(len(self.variants)):
                work[f"problem-{index}-method-{v}"] = partial(_search, spec, subject, v)
        return work

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        spec, in_order = self.spec, iter(results)
        distances = np.repeat(spec.distances, spec.directions)
        directions = np.tile(np.arange(spec.directions), len(spec.distances))
        for subject in self.subjects:
            for row in next(in_order).notes["inequalities"]:
                yield "inequalities.csv", {"problem": subject.name} | row
            found = [next(in_order).arrays for _ in self.variants]
            distance, direction = distances[subject.defined], directions[subject.defined]
            # A setting is as good as the number of levels that it passes, over all the points.
            passed = [np.searchsorted(spec.noise.ladder(), e["tolerated"], "right") for e in found]
            best = best_settings(self.variants, np.sum(passed, axis=1))
            for variant, arrays, is_best in zip(self.variants, found, best, strict=True):
                label = {"problem": subject.name, "method": variant.name}
                label["setting"] = variant.setting
                yield "points.csv", label | {"distance": distance, "direction": direction} | arrays
                for each in np.unique(distance):
                    here = {name: column[distance == each] for name, column in arrays.items()}
                    yield "summary.csv", label | {"distance": each} | _summary(here, is_best)


def _summary(points: Table, is_best: bool) -> Table:
    return {
        "directions": len(points["tolerated"]),
        "right_without_error": np.mean(points["failed_at"] != 0),
        "tolerated": points["tolerated"].min(),
        "tolerated_median": np.quantile(points["tolerated"], 0.5, method="lower"),
        "failed_at": np.fmin.reduce(points["failed_at"]),
        "best": is_best,
    }


def _search(spec: TheorySpec, subject: Subject, index: int, run_method: MethodRunner) -> Result:
    method, active = variants(spec.methods)[index].method, subject.reference.active

    def wrong(level: float, noisy: Batch) -> Bools:
        estimate = run_method(method, noisy, spec.noise.bound(noisy, level))
        return np.asarray(~outcomes(estimate, active)[0])

    search = Search(subject.box, subject.at_solution, active, subject.chunk, wrong)
    tolerated, failed_at = search.levels(subject.exact, spec.noise.ladder())
    return Result({"tolerated": tolerated, "failed_at": failed_at})


def _check_inequalities(spec: TheorySpec, subject: Subject, _: MethodRunner) -> Result:
    """At every point and several levels: with the LP's multipliers, and with random ones."""
    exact, conditions = subject.exact, subject.reference.conditions
    bound = papers_bound(subject.at_solution, subject.reference.active)
    gradient_size, rows = np.abs(exact.grad).max(), []
    for level in [0.0, *np.geomspace(*spec.noise.range, LEMMA_LEVELS).tolist()]:
        rng = stream(spec.seed, subject.name, "inequalities", level)
        # Half of the entries are off by the whole level.
        errors = np.clip(rng.uniform(-2, 2, flattened(exact).shape), -1, 1)
        noisy = spec.noise.displace(exact, level, errors)
        anywhere = rng.uniform(-bound, bound, exact.values.shape)
        anywhere[:, exact.p :] = np.abs(anywhere[:, exact.p :])
        solved = multiplier_lp(noisy, bound)
        from_the_lp = np.where(solved.failed[:, None], anywhere, solved.multipliers)
        checks = {
            "random": lemma_inequalities(exact, noisy, anywhere, bound),
            "lp": lemma_inequalities(exact, noisy, from_the_lp, bound),
        }
        if conditions.mfcq and conditions.second_order:
            checks["lp"] = chain(checks["lp"], omega_inequalities(exact, noisy, bound))
        for multipliers, inequalities in checks.items():
            rows += [
                {"inequality": each.name, "multipliers": multipliers, "noise": level, "M": bound}
                | {"cases": int(each.applies.sum()), "closest": each.closest()}
                | {"violations": int(each.violated(gradient_size).sum())}
                | {"positive": int((each.applies & (each.left > 0)).sum())}
                for each in inequalities
            ]
    return Result({}, {"inequalities": rows})
