"""Tables of iterates, as loops and data frames write them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.files.points import read_iterates

RUNS = np.arange(24.0).reshape(3, 4, 2) + 0.5
BY_RUN = [(run, k) for run in range(3) for k in range(4)]


def read(head, form, order=BY_RUN):
    lines = [
        form.format(run=run, k=k, row=row, x="{},{}".format(*RUNS[run, k]))
        for row, (run, k) in enumerate(order)
    ]
    notes = []
    points = read_iterates("\n".join([head, *lines]).encode(), Path("t.csv"), ["x", "y"], notes)
    return points.tolist(), " ".join(notes)


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("run,iteration,x,y", "{run},{k},{x}"),
        (",Seed,x,y", "{row},1{run},{x}"),
        ("x,y,run_id,f", "{x},r{run},0.1"),
        ("k,x,y", "{k}.0,{x}"),
        ("solver,iter,x,y", "s{run},{k}0,{x}"),
        (",x,y", "{k},{x}"),
        (",0,1", "{k},{x}"),
        ("id,step,trial,x,y", "{row},0.{row},{run},{x}"),
        (",,x,y", "{run},{k},{x}"),
        ("Run #,x,y", "{run},{x}"),
        ("random_seed,x,y", "{run},{x}"),
        ("step,n_iter,x,y", "1,{k},{x}"),
    ],
)
def test_several_runs_in_one_table(head, form):
    points, notes = read(head, form)
    assert points == RUNS.tolist()
    assert "3 runs of 4 iterates" in notes


@given(st.permutations(BY_RUN))
def test_the_order_of_numbered_rows_does_not_matter(order):
    assert sorted(read("run,k,x,y", "{run},{k},{x}", order)[0]) == RUNS.tolist()


def test_a_run_that_ends_early_stays_where_it_is():
    points, notes = read("run,x,y", "{run},{x}", BY_RUN[:-2])
    assert points[2] == RUNS[2, [0, 1, 1, 1]].tolist()
    assert "shortest run ends after 2" in notes


@pytest.mark.parametrize(
    ("head", "form", "note"),
    [
        ("particle,x,y", "{run},{x}", "not read: 'particle'"),
        ("epoch,x,y", "{run},{x}", "'epoch' repeats in 9 rows"),
        (",x,y", "{row},{x}", "the row numbers"),
        ("x,y", "{row},{x}", "the row numbers"),
        ("step,epoch,x,y", "{k},{run},{x}", "not read: 'step'"),
    ],
)
def test_what_is_read_as_one_run_is_said_to_be(head, form, note):
    points, notes = read(head, form)
    assert points == [RUNS.reshape(12, 2).tolist()]
    assert note in notes
    assert "1 run of 12 iterates" in notes


def test_a_merged_cell_names_the_rows_below_it():
    lines = [f"{'' if k else run},{x},{y}" for run, k in BY_RUN for x, y in [RUNS[run, k]]]
    text = "\n".join(["run,x,y", *lines])
    assert read_iterates(text.encode(), Path("t.csv"), ["x", "y"]).tolist() == RUNS.tolist()


def test_a_doubt_names_a_cure_that_a_table_of_points_has():
    with pytest.raises(ValueError, match=r"'1,500' may group thousands.*decimal points"):
        read_iterates(b"x;y\n1,500;2\n", Path("t.csv"), ["x", "y"])
