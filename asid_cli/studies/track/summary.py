"""The rows of a track run's summary.csv, as its figure, tables and statements read them."""

from dataclasses import fields

from asid_cli.reporting.blocks import Row, value, where
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import share_interval
from asid_cli.studies.track.spec import Arm, late_from

ARM = tuple(field.name for field in fields(Arm))
LABEL = (*ARM, "method", "setting", "estimate")


def summary_rows(run: SavedRun) -> list[Row]:
    rows = run.rows("summary.csv")
    return rows if "settled" in rows[0] else _migrated(run, rows)


def _migrated(run: SavedRun, rows: list[Row]) -> list[Row]:
    """Release 0.1.0 wrote no `settled`, and a `right_after` even for a run that did not settle."""
    last = late_from(run.record.facts["iterations"])
    runs = run.rows("runs.csv") if (run.folder / "runs.csv").exists() else []
    for row in rows:
        if value(row["right_after_median"]) > last:
            row["right_after_median"] = ""
        row |= dict.fromkeys(("settled", "settled_low", "settled_high"), "")
        if own := where(runs, **{key: row[key] for key in LABEL}):
            settled = sum(value(each["right_after"]) <= last for each in own)
            row |= {key: str(x) for key, x in share_interval("settled", settled, len(own)).items()}
    return rows
