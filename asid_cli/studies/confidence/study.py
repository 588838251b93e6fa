"""`asid confidence`: how often `examine` is wrong under noise, and how much it decides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import SpecError
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import Reference, find_reference, reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import ratio, share_interval
from asid_cli.runs.study import Result, Study, limit
from asid_cli.studies.confidence.smooth import SmoothProblem
from asid_cli.studies.confidence.spec import POOLED, ConfidenceSpec, Suite
from asid_cli.studies.confidence.trial import COUNTS, cells, score_run

MOST_RUNS = 200_000


@dataclass(frozen=True)
class Case:
    """One problem of a suite: from a source, or else its smooth problem with this number."""

    suite_name: str
    suite: Suite
    source: Source | None
    number: int = 0
    simulation: Source | None = None

    @property
    def name(self) -> str:
        return self.source.name if self.source else f"smooth-{self.number}"

    def build(self, seed: int) -> tuple[Evaluator, Reference]:
        if self.source:
            problem = self.source.problem()
            if problem.random or problem.own_noise:
                raise SpecError("is noisy by itself, so its truth is not known", self.source.key)
            return problem, reference_of(self.source)
        smooth = self.suite.smooth
        assert smooth is not None
        n = smooth.variables[self.number % len(smooth.variables)]
        made = SmoothProblem(n, smooth.weak, stream(seed, "problem", self.suite_name, self.name))
        return Evaluator(made.problem), find_reference(Evaluator(made.problem), made.known_solution)


class ConfidenceStudy(Study):
    kind = "confidence"
    spec_type = ConfidenceSpec
    tables = ("runs.csv", "summary.csv")

    def __init__(self, spec: ConfidenceSpec, inputs: Inputs) -> None:
        self.spec, self.facts = spec, {"notes": []}
        self.cases: list[Case] = []
        for name, suite in spec.suites.items():
            # Workers need a case's own problem only.
            settings = suite.model_copy(update={"problems": []})
            simulation = None
            if suite.simulation:
                key = "suites", name, "simulation"
                simulation = sources_of(ProblemSpec(source=suite.simulation), key, inputs)[0]
            for index, each in enumerate(suite.problems):
                sources = sources_of(each, ("suites", name, "problems", index), inputs)
                self.cases += [Case(name, settings, source, 0, simulation) for source in sources]
            count = suite.smooth.count if suite.smooth else 0
            self.cases += [Case(name, settings, None, number) for number in range(count)]
            runs = sum(case.suite.repeats for case in self.cases)
            limit(runs, MOST_RUNS, "runs", ("suites", name))

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        settings = self.spec.model_copy(update={"suites": {}})
        return {
            f"problem-{index}": partial(_run, settings, case)
            for index, case in enumerate(self.cases)
        }

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        columns = zip(*cells(self.spec), strict=True)
        labels: Table = dict(zip(("method", "confidence", "budget"), columns, strict=True))
        by_suite: dict[str, list[Floats]] = {name: [] for name in (POOLED, *self.spec.suites)}
        for case, result in zip(self.cases, results, strict=True):
            for repeat, scores in enumerate(result.arrays["scores"]):
                about = {"suite": case.suite_name, "problem": case.name, "repeat": repeat}
                counts = dict(zip(COUNTS, scores.T.astype(int), strict=True))
                yield "runs.csv", about | labels | counts
                by_suite[POOLED].append(scores)
                by_suite[case.suite_name].append(scores)
        for name, runs in by_suite.items():
            yield "summary.csv", {"suite": name} | labels | _summarise(np.array(runs))


def _summarise(scores: Floats) -> Table:
    """`scores` is (runs, cells, COUNTS)."""
    total = dict(zip(COUNTS, scores.sum(axis=0).T, strict=True))
    runs = len(scores)
    decided, rows = (scores[..., COUNTS.index(name)] for name in ("decided", "rows"))
    share = ratio(total["decided"], total["rows"])
    # The rows of one run go together, so the share's error comes from the spread between runs.
    half = 1.96 * ratio(np.linalg.norm(decided - share * rows, axis=0), total["rows"])
    return {
        "runs": runs,
        "evaluations": total["evaluations"] / runs,
        "wrong_runs": total["wrong"].astype(int),
        **share_interval("wrong", total["wrong"], runs),
        "decided": share,
        "decided_low": np.maximum(share - half, 0),
        "decided_high": np.minimum(share + half, 1),
        "prices": total["prices"].astype(int),
        "covered": ratio(total["covered"], total["prices"]),
    }


def _run(spec: ConfidenceSpec, case: Case, run_method: MethodRunner) -> Result:
    problem, truth = case.build(spec.seed)
    simulation = case.simulation.fresh() if case.simulation else None
    if case.simulation and simulation and simulation.names != problem.names:
        raise SpecError("should have the problem's variables and constraints", case.simulation.key)
    run = partial(score_run, spec, case.suite, problem, truth, simulation)
    identities = ((case.suite_name, case.name, repeat) for repeat in range(case.suite.repeats))
    scores = [run(identity, run_method) for identity in identities]
    return Result({"scores": np.array(scores)})
