import math

import numpy as np
import pytest
from rich.console import Console

from asid_cli import InputError
from asid_cli.commands import screen
from asid_cli.examination.result import Examination
from asid_cli.examination.table import matching
from asid_cli.reporting.examine_answer import examination_blocks


def solved(prices, equalities=(), **more):
    verdicts = {name: "active" for name in prices if name not in equalities}
    return Examination(
        verdicts=verdicts, prices=prices, x=np.zeros(1), evaluations=1, objective=0.0,
        checked=True, status="solved", **more,
    )  # fmt: skip


def column(found, header):
    table = found.table()
    return [row[table.headers.index(header)] for row in table.cells]


def test_rows_are_ranked_by_what_relaxing_them_gains():
    found = solved(
        {"either": -141, "unranged": -50, "oxygen": -1, "glucose": -3, "idle": 0},
        price_ranges={"either": (-200, 0), "glucose": (-math.inf, -2)},
        dependent=[["either", "glucose", "unranged"]],
    )
    assert column(found, "Name") == ["glucose", "oxygen", "unranged", "either", "idle"]


@pytest.mark.parametrize(
    ("maximizes", "ends", "up"), [(False, (-math.inf, -2), "-2"), (True, (2, math.inf), "2")]
)
def test_a_price_that_is_not_unique_is_shown_for_each_direction(maximizes, ends, up):
    found = solved({"cap": float(up)}, price_ranges={"cap": ends}, _maximizes=maximizes)
    assert column(found, "Price up") + column(found, "Price down") == [up, "infeasible"]


def test_families_get_a_line_each_and_hide_no_lone_row():
    balance = {f"balance[{hour}]": 20 + hour % 101 for hour in range(720)}
    caps = {f"out_{hour}:upper": -500 for hour in range(720)}
    found = solved(balance | caps | {"co2": -0.01}, equalities=balance)
    lines = repr(found).splitlines()
    assert "co2" in column(found, "Name")
    assert "balance[*]: 720 equalities, with prices from 20 to 120." in lines
    assert "out_*:upper: 720 active, with the price -500." in lines
    assert len(lines) < 40
    assert len(found.table(every_row=True).cells) == 1441


def test_only_an_expression_that_can_be_read_is_shown():
    labels = {"a": "x + y <= 4", "b": "mac(ones(7x30),x,zeros(7x1))", "c": "(x_0+x_1+..."}
    found = solved(dict.fromkeys(labels, 1), labels=labels)
    assert column(found, "Written as") == ["x + y <= 4", "", ""]


def test_a_name_comes_before_a_pattern():
    names = ["flow[1]", "flow[2]:upper", "a*", "ab", "co2"]
    assert matching(["co2", "flow[*]*", "a*", "flow[1]"], names) == ["co2", *names[:3]]
    with pytest.raises(InputError, match=r"no row is named 'c02'. Did you mean 'co2'"):
        matching(["c02"], names)


def test_no_interval_is_broken_at_80_columns(monkeypatch, capsys):
    terminal = Console(width=80, force_terminal=True, color_system=None)
    monkeypatch.setattr(screen, "console", lambda: terminal)
    prices = {f"capacity_of_the_northern_line[{hour}]": -1.234e-5 * hour for hour in range(1, 40)}
    found = solved(
        prices,
        price_ranges={name: (2 * price, price) for name, price in prices.items()},
        limit_ranges=dict.fromkeys(prices, (-1.234e-7, -1.234e-9)),
    )
    screen.show(examination_blocks(found, every_row=False))
    printed = capsys.readouterr().out
    assert printed.count("-1.234e-07 to -1.234e-09") == printed.count("northern_line[") // 2 == 5
    assert "-0.0004813 to -1.234e-05" in printed
    assert max(map(len, printed.splitlines())) <= 80
