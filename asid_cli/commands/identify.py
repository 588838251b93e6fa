"""`asid identify`."""

import json
import math
import shlex
from typing import Annotated

import typer

from asid_cli.commands import options
from asid_cli.core.errors import InputError

EXAMPLE = "asid identify paper-figure1 --at x1=-0.29,x2=0.41 --noise 1e-2"
MOST_DRAWS = 1_000_000  # which measure a stability to 0.1%, the last digit shown


def command(
    source: Annotated[
        str,
        typer.Argument(
            help="A .yaml spec, file.py:name, a model file (.nl, .mps, .qps, .lp), cutest:NAME, "
            "network:SPEC, or ready-made values in .npz or .json."
        ),
    ],
    at: options.At = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto, lp-lpec, qp, lpec, lp-trust, tolerance, or your own as FILE.py:NAME.",
        ),
    ] = "auto",
    noise: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="EPS", help="A bound on the error of each value and derivative."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the method. Repeatable."),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=MOST_DRAWS,
            metavar="N",
            help="How often to re-draw the noise.",
            show_default="200; 0 for a large sparse problem",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="For the re-drawn noise.")] = 0,
    backend: options.Backend = None,
    every_row: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Guess from one evaluation which constraints are active at the solution nearby."""
    from asid_cli.commands import screen
    from asid_cli.examination.diagnosis import diagnose
    from asid_cli.files.spec_file import parse_assignment
    from asid_cli.identifiers.registry import check_backend, method_name
    from asid_cli.problems.sources.evaluated import evaluate_source
    from asid_cli.reporting.identify_answer import verdict_blocks, verdict_data
    from asid_cli.runs.own_methods import named_method
    from asid_cli.runs.processes.supervisor import supervised

    if noise is not None and not math.isfinite(noise):
        raise InputError(f"--noise {noise}: should be a finite number")
    parameters = {".".join(key): value for key, value in map(parse_assignment, assignments or [])}
    solver = check_backend((backend or "kernel").lower())
    with (
        supervised([source, at or "", method]),
        screen.announcing_compilation(),
        screen.stray_output_to_stderr(),
    ):
        chosen = named_method(method, parameters)
        point = evaluate_source(source, at, seed)
        found = diagnose(point, chosen, noise, draws, seed, solver)
    for note in found.notes:
        screen.say(note)
    for warning in found.warnings:
        screen.warn(warning)
    data = verdict_data(method_name(method), point.batch, point.names, found)
    if as_json:
        print(json.dumps(data, indent=1))
        return
    screen.show(verdict_blocks(data, every_row=every_row))
    if point.evaluator is not None:
        checked = ["asid", "examine", source]
        if at is not None:
            checked += ["--at", at]
        screen.say(
            f"This is a guess from one point. For checked verdicts: {shlex.join(checked)}",
            stderr=False,
        )
