"""Section 5.2's numbers and statements beside ours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import UNTESTED, Block, Heading, Listing, Text, value, verdict, where
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn.seeds import Seeds, spread

NUMBERS = (
    ("Unconstrained training accuracy", "unconstrained", "train_accuracy", 0.924, ".1%"),
    ("Unconstrained test accuracy", "unconstrained", "test_accuracy", 0.785, ".1%"),
    ("Unconstrained largest constraint", "unconstrained", "max_constraint", 1.1e3, ".2g"),
    ("Constrained training accuracy", "constrained", "train_accuracy", 0.890, ".1%"),
    ("Constrained test accuracy", "constrained", "test_accuracy", 0.839, ".1%"),
    ("Active at the end, LP-LPEC", "constrained", "active_lp_lpec", 10, "g"),
    ("Active at the end, QP", "constrained", "active_qp", 10, "g"),
)
FEASIBLE = 1e-6
MOSTLY = 0.9


def claims(run: SavedRun) -> list[Block]:
    seeds, facts = Seeds(run), run.record.facts
    seed, rows = f"Seed {facts['shown_seed']}", []
    for title, model, name, paper, form in NUMBERS:
        ours = seeds.numbers(model, name)
        sound = ours[seeds.cells(model, "stopped") != "collapsed"]
        within = len(sound) and sound.min() <= paper <= sound.max()
        rows.append(
            (
                title,
                format(paper, form),
                format(ours[seeds.shown], form),
                spread(ours, form),
                verdict(within),
            )
        )
    statements = [
        (text, measured, f"{holds.sum()} of {seeds.count}", verdict(holds.mean() > 0.5))
        for text, holds, measured in _by_seed(run, seeds)
    ]
    sizes = (
        facts["train_rows"] + facts["test_rows"],
        facts["features"],
        facts["variables"],
        facts["constraints"],
    )
    gain = seeds.gain()
    gains = 100 * np.subtract(
        *(seeds.numbers(m, "test_accuracy") for m in ("constrained", "unconstrained"))
    )
    whole = [
        (
            "There are 1,025 rows, 13 features, 91 variables and 10 constraints.",
            "{:,}, {}, {} and {}".format(*sizes), "all", verdict(sizes == (1025, 13, 91, 10)),
        ),
        (
            "The constraints raise test accuracy by over 5 points (the paper shows one case; we "
            "ask it of the mean gain, with its interval above 0).",
            f"{gains[seeds.shown]:+.1f} points; all seeds {seeds.gain_text()}",
            f"{(gains > 5).sum()} of {seeds.count}",
            verdict(gain["gain"] > 5 and gain["gain_low"] > 0),
        ),
    ]  # fmt: skip
    untested = ("Other batch sizes give similar results.", "one batch size a run", "", UNTESTED)
    return [
        Heading("Section 5.2 of the paper: its numbers"),
        Text("A number holds if it lies within the range of our trainings that did not collapse."),
        Listing(("Quantity", "Paper", seed, "All seeds: median (range)", "Verdict"), rows),
        Heading("Section 5.2 of the paper: its statements"),
        Text(
            "A statement holds if it is true in most seeds, the failed ones counted. Early and"
            ' late are the first and last tenth of the iterates, and "right" asks for'
            f" {MOSTLY:.0%} of them."
        ),
        Listing(("Statement", seed, "True in seeds", "Verdict"), [*whole, *statements, untested]),
    ]


def _by_seed(run: SavedRun, seeds: Seeds) -> Iterator[tuple[str, Any, str]]:
    """Each statement, the seeds in which it is true, and the shown seed's figures."""
    found, at, q = run.rows("identification.csv"), seeds.shown, run.record.facts["constraints"]

    def score(method: str, values: str, name: str) -> Any:
        return np.array([value(row[name]) for row in where(found, method=method, values=values)])

    for model, text, feasible in (
        ("unconstrained", "Without constraints, training converges to an infeasible point.", False),
        (
            "constrained",
            f"With the penalty, it converges to a feasible point (c at most {FEASIBLE:g}).",
            True,
        ),
    ):
        stopped, worst = seeds.cells(model, "stopped"), seeds.numbers(model, "max_constraint")
        holds = (stopped == "converged") & ((worst <= FEASIBLE) == feasible)
        yield text, holds, f"{stopped[at]}; largest c {worst[at]:.2g}"
    lp, qp = (seeds.numbers("constrained", f"active_{name}") for name in ("lp_lpec", "qp"))
    yield (
        "At the final iterate both methods find all 10 active.",
        (lp == q) & (qp == q),
        f"LP-LPEC {lp[at]:g}, QP {qp[at]:g}",
    )

    lp, qp = (score(method, "exact", "early_success") for method in ("lp-lpec", "qp"))
    yield "Without noise, LP-LPEC is right even early.", lp >= MOSTLY, f"right in {lp[at]:.0%}"
    violated = score("qp", "exact", "early_violated")
    yield (
        "The early iterates violate all the constraints.",
        violated >= MOSTLY * q,
        f"{violated[at]:.1f} of {q} on average",
    )
    yield "Without noise, the QP is not right early.", qp < MOSTLY, f"right in {qp[at]:.0%}"
    lp, qp = (score(method, "exact", "late_success") for method in ("lp-lpec", "qp"))
    yield (
        "Without noise, both are right in all late iterations.",
        (lp == 1) & (qp == 1),
        f"LP-LPEC {lp[at]:.0%}, QP {qp[at]:.0%}",
    )

    noisy, exact = (score("lp-lpec", values, "early_correct") for values in ("batches", "exact"))
    yield (
        "With noise, LP-LPEC finds fewer early on.",
        noisy < exact,
        f"{noisy[at]:.2f} against {exact[at]:.2f}",
    )
    lp, qp = (score(method, "batches", "late_success") for method in ("lp-lpec", "qp"))
    yield "With noise, LP-LPEC is still right late.", lp >= MOSTLY, f"right in {lp[at]:.0%}"
    noisy, exact = (score("qp", values, "late_correct") for values in ("batches", "exact"))
    yield (
        "With noise, the QP finds more late on.",
        noisy > exact,
        f"{noisy[at]:.2f} against {exact[at]:.2f}",
    )
    yield (
        "With noise, both are right late.",
        (lp >= MOSTLY) & (qp >= MOSTLY),
        f"LP-LPEC {lp[at]:.0%}, QP {qp[at]:.0%}",
    )
