"""figure3 and figure4: the constraints found at each iterate of one seed's training."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import where
from asid_cli.reporting.drawing import colour, figure, legend_below, method_title
from asid_cli.runs.record import SavedRun

FIGURES = {"figure3": "exact", "figure4": "batches"}


def draw(run: SavedRun) -> None:
    from matplotlib.ticker import MaxNLocator

    facts, seed = run.record.facts, str(run.record.facts["shown_seed"])
    table = run.numbers("iterates.csv", "iteration", "correct", "falsely_active")
    # iterates.csv holds one block of iterations for each row of identification.csv.
    starts = np.flatnonzero(table["iteration"] == 0)[1:]
    blocks = np.split(np.array([table["correct"], table["falsely_active"]]), starts, axis=1)
    rows = list(zip(run.rows("identification.csv"), blocks, strict=True))
    size = int(where(run.rows("summary.csv"), seed=seed, model="constrained")[0]["reference_size"])
    for name, values in FIGURES.items():
        chosen = [each for each in rows if where([each[0]], seed=seed, values=values)]
        columns = min(len(chosen), 3)
        shape = -(-len(chosen) // columns), columns
        inches = max(3.5 * columns + 0.4, 5), 2.3 * shape[0] + 0.7
        with figure(run.folder / name, shape, inches, sharey=True) as (canvas, panels):
            for panel, (row, (correct, false)) in zip(panels.flat, chosen, strict=False):
                edges = np.arange(len(correct) + 1) - 0.5
                _bars(panel, edges, 0 * correct, correct, 0, "correctly active")
                _bars(panel, edges, correct, correct + false, 1, "falsely active")
                panel.axhline(size, c="black", ls="--", lw=0.8, label="size of the reference set")
                panel.set(title=method_title(row), xlabel="iteration", xlim=edges[[0, -1]])
                panel.set_ylim(0, facts["constraints"] * 1.05)
                for axis in (panel.xaxis, panel.yaxis):
                    axis.set_major_locator(MaxNLocator(6, integer=True))
            for panel in panels[:, 0]:
                panel.set_ylabel("constraints" + ", mean over batches" * (values == "batches"))
            for panel in panels.flat[len(chosen) :]:
                panel.set_visible(False)
            legend_below(canvas, panels[0, 0], 3)


def _bars(panel: Any, edges: Any, bottom: Any, top: Any, shade: int, label: str) -> None:
    """One polygon, as thousands of separate bars take seconds to draw."""
    ends = (np.append(each, each[-1]) for each in (bottom, top))
    panel.fill_between(edges, *ends, step="post", color=colour(shade), linewidth=0, label=label)
