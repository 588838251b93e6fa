"""One problem's task: every method, at every kind of point and noise level."""

import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.errors import InputError, RunError
from asid_cli.core.randomness import stream
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.reference import Reference, reference_of
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import warm_up
from asid_cli.problems.corners import ErrorBox, error_box
from asid_cli.problems.source import Source
from asid_cli.runs.deadline import TimeUp, deadline
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, moments, multiplier_error, outcomes
from asid_cli.runs.study import Result
from asid_cli.studies.bench.points import NoPointError, PointKind, PointMaker, Points, point_kinds
from asid_cli.studies.bench.scored_methods import MULTIPLIER_RULE, examined, scored_methods
from asid_cli.studies.bench.spec import BenchSpec

# A case is undecided if some row is, and no decided row is wrong. It is then no success.
# A failed case names no active row, so it has all of those wrong.
SCORES = (*OUTCOMES, "undecided", "wrong_rows")
# What a task adds up for each method, kind of point and level.
TOTALS = (*SCORES, "cases", "multiplier_cases", "multiplier_error", "seconds")
SIZES = ("variables", "equalities", "inequalities")


def score_problem(spec: BenchSpec, source: Source, run_method: MethodRunner) -> Result:
    warm_up()
    try:
        with deadline(spec.timeout) as check_time:
            evaluator, reference = source.problem(), reference_of(source)
            scorer = _Scorer(spec, source, reference, run_method, check_time)
            scorer.score_all()
    except TimeUp:
        return unscored(source, "timeout", f"not done within the timeout of {spec.timeout:g} s")
    except (InputError, RunError, np.linalg.LinAlgError) as error:
        return unscored(source, "failed", str(error))
    about = _blank_row("ok", "") | asdict(reference.conditions)
    about |= zip(SIZES, evaluator.names.sizes, strict=True)
    about |= {
        "active": int(reference.active.sum()),
        "undefined": scorer.undefined,
        "reference": reference.origin,
        "notes": " ".join([*evaluator.notes, *evaluator.warnings]),
    }
    totals = scorer.totals.reshape(len(TOTALS), len(scorer.methods), -1)
    warnings = [f"{source.name}: {warning}" for warning in evaluator.warnings]
    return Result(
        dict(zip(TOTALS, totals, strict=True)),
        {"problem": about, "left_out": scorer.left_out(), "warnings": warnings},
    )


def unscored(source: Source, status: str, reason: str) -> Result:
    return Result(
        {}, {"problem": _blank_row(status, reason), "warning": f"{source.name}: {reason}"}
    )


def _blank_row(status: str, reason: str) -> dict[str, Any]:
    """Of problems.csv."""
    counts = dict.fromkeys((*SIZES, "active", "undefined"))
    texts = {"reference": "", "notes": ""}
    return {"status": status, "reason": reason} | counts | asdict(Conditions()) | texts


class _Scorer:
    def __init__(
        self,
        spec: BenchSpec,
        source: Source,
        reference: Reference,
        run_method: MethodRunner,
        check_time: Callable[[], None],
    ) -> None:
        self.spec, self.evaluator, self.reference = spec, source.problem(), reference
        self.run_method, self.check_time = run_method, check_time
        self.maker = PointMaker(spec, source.name, self.evaluator, reference)
        self.methods, self.kinds = scored_methods(spec), point_kinds(spec)
        shape = len(TOTALS), len(self.methods), len(self.kinds), len(spec.noise.levels)
        self.totals = np.zeros(shape)
        self.tried = self.undefined = 0  # cases
        self.missing: dict[str, list[str]] = {}  # a reason -> the kinds of point that it cost

    def score_all(self) -> None:
        for place, kind in enumerate(self.kinds):
            try:
                for points in self.maker.points(kind):
                    for k, level in enumerate(self.spec.noise.levels):
                        self._score(points, kind, level, self.totals[:, :, place, k])
            except NoPointError as error:
                self.missing.setdefault(str(error), []).append(kind.label)
        if self.tried == self.undefined:
            raise RunError("; ".join(self.left_out()))

    def left_out(self) -> list[str]:
        found = [f"no {', '.join(kinds)}: {why}" for why, kinds in self.missing.items()]
        if self.undefined:
            found.append(
                f"{self.undefined:,} of {self.tried:,} cases lie outside the functions' domain"
                " (a value is NaN or infinite)"
            )
        return found

    def _score(self, points: Points, kind: PointKind, level: float, totals: Floats) -> None:
        """Add to `totals`, which is (TOTALS, methods)."""
        noise, rng = self.spec.noise, stream(self.spec.seed, *points.identity, level)
        for batch in self._cases(points, kind, level, rng):
            defined = batch.take(batch.finite())
            self.tried += len(batch)
            self.undefined += len(batch) - len(defined)
            if not len(defined):
                continue
            box = None
            if noise.is_worst(level):
                box = error_box(noise, defined.take([0]), self.reference.active, noise.corners, rng)
            for index, scored in enumerate(self.methods):
                if not scored.applies(kind, level):
                    continue
                started = time.perf_counter()
                if scored.method is not None:
                    scores, errors = self._judge_method(scored.method, defined, level, box)
                else:
                    scores = self._judge_other(scored.name, defined, points.multipliers)
                    errors = np.zeros(0)
                seconds = (time.perf_counter() - started) / (len(box.signs) if box else 1)
                counted, error = moments(errors)[:2]
                totals[:, index] += [*scores.sum(axis=1), len(defined), counted, error, seconds]

    def _cases(
        self, points: Points, kind: PointKind, level: float, rng: np.random.Generator
    ) -> Iterator[Batch]:
        """With random errors added. Those of the kind `worst` are added as a case is judged."""
        spec, noise, chunk = self.spec, self.spec.noise, self.evaluator.chunk
        if noise.is_worst(level):
            yield points.exact
        elif kind.origin == "perturbed" or not level or noise.deterministic:
            yield noise.perturb(points.exact, level, rng, spec.seed)
        else:  # the solver has one answer, so only the errors are repeated
            for done in range(0, spec.repeats, chunk):
                copies = points.exact.take(np.zeros(min(chunk, spec.repeats - done), int))
                yield noise.perturb(copies, level, rng, spec.seed)

    def _judge_method(
        self, method: Method, batch: Batch, level: float, box: ErrorBox | None
    ) -> tuple[Floats, Floats]:
        """The `SCORES`, and the multipliers' error, at each point."""
        noise, reference = self.spec.noise, self.reference

        def faults(noisy: Batch) -> list[Any]:
            self.check_time()
            bound = noise.bound(noisy, level * noise.assumed, self.evaluator.own_noise)
            estimate = self.run_method(method, noisy, bound)
            _, *kinds = outcomes(estimate, reference.active)
            wrong_rows = (estimate.active != reference.active).sum(axis=1)
            return [*kinds, wrong_rows, multiplier_error(estimate, reference)]

        found = box.worst(batch, level, faults, self.evaluator.chunk) if box else faults(batch)
        false, missed, failed = (marked > 0 for marked in found[:3])
        return _scores(false, missed, failed, np.zeros(len(batch), bool), found[3]), found[4]

    def _judge_other(self, name: str, batch: Batch, multipliers: Floats | None) -> Floats:
        active, inactive = np.zeros((2, *batch.ineq.shape), bool)
        failed, truth = np.zeros(len(batch), bool), self.reference.active
        if name == MULTIPLIER_RULE:
            assert multipliers is not None
            active = multipliers[batch.p :] > -batch.ineq
            inactive = ~active
        else:
            assert batch.x is not None
            for index, x in enumerate(batch.x):
                self.check_time()
                if verdicts := examined(self.evaluator, x, self.spec.seed):
                    active[index], inactive[index] = verdicts
                else:
                    failed[index] = True
        wrong_rows = np.where(truth, inactive | failed[:, None], active).sum(axis=1)
        undecided = ~(active | inactive).all(axis=1)
        return _scores(active @ ~truth, inactive @ truth, failed, undecided, wrong_rows)


def _scores(false: Bools, missed: Bools, failed: Bools, undecided: Bools, wrong: Any) -> Floats:
    faultless = ~(false | missed | failed)
    return np.array([faultless & ~undecided, false, missed, failed, faultless & undecided, wrong])
