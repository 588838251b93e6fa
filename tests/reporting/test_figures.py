"""What the figures show is what the tables hold."""

import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from asid_cli.reporting.figures.looks import method_look
from tests.support import F1, ROOT, column, made_up_table, record, rows, tables, write

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
SWEPT = """\
problems: {planted: {count: 4, variables: 3, inequalities: 6, active: 2}}
distances: [1e-3, 0.1]
noise: {levels: [0, 0.03]}
repeats: 5
methods:
  lp-lpec: {beta: [1, 1e-6, 1e-2], sigma: [0.3, 0.7]}
  tolerance: {}
"""
CROSSING = """\
problem:
  variables: [x, y]
  minimize: (x - 2)^2 + (y - 2)^2
  subject_to: {burst_limit: x <= 1, clearance: y >= 0.7, balance: y == x^2}
grid: {points: 9}
noise: {levels: [0, 0.1]}
methods: qp
figure: {width: 8.5cm}
"""


def grid(asid, spec, *more, status=0):
    return asid("grid", "-c", write("s.yaml", spec), "--out", "o", *more, status=status)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_heatmaps_show_the_table_the_right_way_up(asid, drawn):
    grid(asid, F1 + "grid: {points: 9}\nmethods: [lp-lpec, qp]")
    assert drawn.keys() == {"heatmaps"}
    assert drawn["heatmaps"].get_figwidth() <= 16.01 / 2.54
    panels = np.reshape(drawn["heatmaps"].axes[:6], (2, 3))
    assert [panel.get_ylabel() for panel in panels[:, 0]] == ["LP-LPEC\nx2", "QP\nx2"]
    panel = panels[1, 2]
    (image,) = panel.images
    assert (image.get_clim(), image.origin) == ((0, 1), "lower")
    assert panel.get_box_aspect() == pytest.approx(1)
    x1, x2, success = (
        column("o/grid.csv", name, method="qp", noise=0.1) for name in ("x1", "x2", "success")
    )
    left, right, bottom, top = image.get_extent()
    across = (9 * (x1 - left) / (right - left)).astype(int)
    up = (9 * (x2 - bottom) / (top - bottom)).astype(int)
    np.testing.assert_array_equal(image.get_array()[up, across], success)
    *curves, dot = (line.get_xydata().T for line in panel.lines)
    assert dot.ravel() == pytest.approx([-0.29487726, 0.41304740])
    np.testing.assert_allclose(curves[0][1], curves[0][0] ** 2, atol=0.01)


def test_the_heatmaps_show_the_best_setting_and_the_sweep_each_noise_level(asid, drawn):
    grid(
        asid, F1 + "grid: {points: 7}\nnoise: {levels: [0, 0.1]}\nmethods: {qp: {nu: [1e-3, 1e6]}}"
    )
    panel = drawn["heatmaps"].axes[0]
    assert "nu=1e6" in panel.get_ylabel()
    exact, noisy = (column("o/summary.csv", "success", noise=level) for level in (0, 0.1))
    assert exact[0] != exact[1] == pytest.approx(panel.images[0].get_array().mean())
    lines = drawn["sweep"].axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], [exact, noisy])
    assert legend(drawn["sweep"]) == ["\u03b5 = 0", "\u03b5 = 0.1"]


def test_one_variable_and_an_undefined_part(asid, drawn):
    problem = "{variables: x, minimize: x - log(x), subject_to: x <= 0.2, start: 0.1}"
    grid(asid, f"problem: {problem}\ngrid: {{points: 5, half_width: 0.5}}\nmethods: qp")
    blank = drawn["heatmaps"].axes[0].images[0].get_array().mask
    assert blank.tolist() == [[True, True, False, False, False]]


def test_curves_are_named_and_hatched_on_the_infeasible_side(asid, drawn):
    grid(asid, CROSSING)
    panels = drawn["heatmaps"].axes[:2]
    names = {text.get_text(): text for panel in panels for text in panel.texts}
    assert names.keys() == {"burst_limit", "clearance", "balance"}
    for one, other in combinations(names.values(), 2):
        outlines = []
        for text in (one, other):
            text.update_bbox_position_size(drawn["heatmaps"].canvas.get_renderer())
            patch = text.get_bbox_patch()
            outlines.append(patch.get_transform().transform_path(patch.get_path()))
        assert not outlines[0].intersects_path(outlines[1])
    balance, burst, clearance, _ = panels[0].lines
    assert [line.get_linestyle() for line in (balance, burst, clearance)] == ["--", "-", "-"]
    assert "equality" in legend(drawn["heatmaps"])

    # The hatches are the dark pixels near a curve, here in a picture of that curve alone.
    for line, axis, infeasible in ((burst, 0, 1), (clearance, 1, -1)):
        renderer = drawn["heatmaps"].canvas.get_renderer()
        renderer.clear()
        line.draw(renderer)
        pixels = np.asarray(renderer.buffer_rgba())[::-1]
        ink = np.argwhere((pixels[..., 3] > 128) & (pixels[..., 0] < 128))[:, ::-1] + 0.5
        away = ink[:, axis] - line.get_transform().transform(line.get_xydata())[0, axis]
        assert set(np.sign(away[np.abs(away) > 1.8])) == {infeasible}


def test_a_bench_and_its_sweeps(asid, drawn):
    asid("bench", "-c", write("s.yaml", SWEPT), "--out", "o")
    overall = {row["setting"]: row for row in rows("o/summary.csv", method="lp-lpec", noise="all")}
    (best,) = (setting for setting, row in overall.items() if row["best"] == "true")
    betas, sigmas = ("beta=1e-06", "beta=0.01", "beta=1"), ("sigma=0.3", "sigma=0.7")
    table = np.array([[float(overall[f"{b} {s}"]["success"]) for b in betas] for s in sigmas])
    across, up = betas.index(best.split()[0]), sigmas.index(best.split()[1])
    assert table[up, across] == table.max() > table.min()

    along_beta, along_sigma = drawn["sweep"].axes
    assert [tick.get_text() for tick in along_beta.get_xticklabels()] == ["1e-6", "0.01", "1"]
    np.testing.assert_array_equal(along_beta.lines[0].get_ydata(), table[up])
    np.testing.assert_array_equal(along_sigma.lines[0].get_ydata(), table[:, across])
    pairs = drawn["sweep-pairs"].axes[0]
    assert (pairs.get_xlabel(), pairs.get_ylabel()) == ("beta", "sigma")
    np.testing.assert_array_equal(pairs.images[0].get_array(), table)
    assert pairs.patches[0].get_center() == pytest.approx([across, up])

    def cells(name):
        return column("o/summary.csv", name, setting=best, noise=0.03)

    noisy = drawn["accuracy"].axes[1]
    np.testing.assert_array_equal(noisy.lines[0].get_ydata(), cells("success"))
    ends = np.array(noisy.collections[0].get_segments())[:, :, 1].T
    np.testing.assert_array_equal(ends, [cells("success_low"), cells("success_high")])
    assert np.round(noisy.lines[0].get_xdata()).tolist() == [0, 1]  # each stays in its strip
    for place, name in ((1, "falsely_active"), (3, "missed")):
        np.testing.assert_array_equal(drawn["errors"].axes[place].lines[0].get_ydata(), cells(name))
    for line in (along_beta.lines[0], noisy.lines[0]):
        assert {"color": line.get_color(), "marker": line.get_marker()} == method_look("lp-lpec")


def test_a_report_restyles_a_run_of_the_release_and_the_style_is_kept(asid):
    shutil.copytree(FIXTURES / "grid", "o")
    write("journal.mplstyle", "# A journal's\nsvg.fonttype: none  # text stays text\n")
    style = "figure: {width: 4in, font_size: 7, formats: svg, style: journal.mplstyle}"
    asid("report", "o", "-c", write("style.yaml", style), "--set", "figure.labels.qp=Ours")
    Path("journal.mplstyle").unlink()
    first = Path("o/heatmaps.svg").read_text("utf-8")
    assert 'width="288pt"' in first
    assert "font-size: 7px" in first or "font: 7px" in first
    assert ">Ours<" in first
    assert imread("o/heatmaps.png").shape[1] == 4 * 250
    assert not Path("o/heatmaps.pdf").exists()
    assert "Ours theta=" in Path("o/table.tex").read_text()

    Path("o/heatmaps.svg").unlink()
    asid("report", "o")
    assert Path("o/heatmaps.svg").read_text("utf-8") == first
    assert tables("o") == tables(FIXTURES / "grid")


def test_a_new_style_computes_nothing_and_mathematics_is_on_request(asid, drawn):
    spec = F1 + "grid: {points: 3}\nnoise: {levels: 0}\nmethods: qp\nfigure: {labels: {x1: $x_1$}}"
    grid(asid, spec)
    assert drawn["heatmaps"].axes[0].get_xlabel() == r"\$x_1\$"
    assert "reused 1 of 1" in grid(asid, spec, "--set", "figure.math=true").err
    assert drawn["heatmaps"].axes[0].get_xlabel() == "$x_1$"


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("{width: 85}", "as in 85mm"),
        ("{width: wide}", "such as 8.5cm"),
        ("{formats: [jpg]}", "svg"),
        ("{style: ggplt}", "Did you mean 'ggplot'"),
        ("{style: {font.sise: 3}}", "Did you mean 'font.size'"),
        ("{style: gone.mplstyle}", "gone.mplstyle: no such file"),
        (r"{math: true, labels: {x1: '$\nosuch$'}}", "is not mathematics"),
    ],
)
def test_a_bad_figure_block_is_refused_before_any_work(asid, block, message):
    assert message in grid(asid, f"{F1}figure: {block}", status=2).err
    assert not Path("o").exists()


def test_a_style_that_cannot_be_drawn_is_not_kept(asid, drawn):
    shutil.copytree(FIXTURES / "grid", "o")
    assert "computes nothing" in asid("report", "o", "--set", "seed=1", status=2).err
    mine = write("o/sweep.svg", "mine")
    assert "not redrawn" in asid("report", "o", "--set", "figure.formats=svg").err
    assert Path(mine).read_text() == "mine"
    assert "figure" not in record("o")["spec"]


def test_the_networks_figures_have_one_seed_and_the_median_of_all(asid, drawn):
    write("t.csv", made_up_table())
    write("s.yaml", """\
data: t.csv
monotone: {dose: decreasing}
training: {max_iterations: 49}  # 50 iterates, one for each stage of the median
batches: {size: 2}
methods: qp
seeds: [0, 1, 2]
""")  # fmt: skip
    asid("train-nn", "-c", "s.yaml", "--out", "o")
    for name, values in (("figure3", "exact"), ("figure4", "batches")):
        correct = column("o/iterates.csv", "correct", values=values).reshape(3, 50)
        one, every = drawn[name].axes
        assert drawn[name].get_suptitle().startswith("Exact" if values == "exact" else "Noisy")
        (bars,) = one.collections[0].get_paths()
        for k, height in enumerate(correct[record("o")["facts"]["shown_seed"]]):
            assert not bars.contains_point((k, height + 0.01))
            assert not height or bars.contains_point((k, height - 0.01))
        np.testing.assert_allclose(every.lines[0].get_ydata(), np.median(correct, axis=0))


def test_a_tracks_figures_fit_a_column_with_a_panel_for_each_arm(asid, drawn):
    rule = "algorithm: {iterations: 5, steps_from: [pooled, single]}"
    write("s.yaml", F1 + f"noise: {{levels: [0.5, 0.1]}}\n{rule}\nmethods: qp")
    asid("track", "-c", "s.yaml", "--out", "o")
    assert drawn["track"].get_suptitle() == "plain"
    for name in ("track", "convergence"):
        assert drawn[name].get_figwidth() == pytest.approx(8.5 / 2.54)
        assert len(drawn[name].axes) == 4
        assert drawn[name].axes[1].get_title() == "\u03b5 = 0.5\nsteps from single"

    def curves(name):
        return column("o/track.csv", name, noise=0.5, steps_from="single").reshape(2, 5)

    right, (distance, *errors) = (
        [line.get_ydata() for line in drawn[name].axes[1].lines]
        for name in ("track", "convergence")
    )
    np.testing.assert_allclose(right, curves("success"))
    np.testing.assert_allclose(errors, curves("multiplier_error"))
    np.testing.assert_allclose(distance, curves("distance")[0])
    assert [line.get_linestyle() for line in drawn["track"].axes[1].lines] == [":", "-"]
