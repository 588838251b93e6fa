import struct
from pathlib import Path

import highspy
import pytest

from asid_cli.core.errors import InputError
from asid_cli.files.sol import read_sol, sol_point

PATH = Path("m.sol")
# One constraint with the dual value 9, and the point (1.5, 0, -2).
AMPL = "Ipopt: done\n\nOptions\n3\n1\n1\n0\n1\n1\n3\n3\n9\n1.5\n0\n-2\nobjno 0 0\n"


def binary(order, code=0):
    records = [
        b"binary", b"done", b"", b"Options" + struct.pack(f"{order}8i", 3, 1, 1, 0, 1, 1, 3, 3),
        struct.pack(f"{order}d", 9), struct.pack(f"{order}3d", 1.5, 0, -2),
        struct.pack(f"{order}2i", 0, code),
    ]  # fmt: skip
    lengths = [struct.pack(f"{order}i", len(record)) for record in records]
    return b"".join(size + record + size for size, record in zip(lengths, records, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        AMPL,
        AMPL + "suffix 4 1 13 0 0\nipopt_zU_out\n0 -1\n",
        AMPL.replace("\n", "\r\n"),
        "done\n\nOptions\n5\n1\n3\n0\n1\n1\n3\n3\n1e-9\n9\n1.5\n0\n-2\n",
        binary("<"),
        binary(">"),
        "# Objective value = 4\nc -2\nb 0\na 1.5\n",
        "=obj= 4\na 1.5\nc -2\n",
        "solution status: optimal\nobjective value: 4\nc -2 \t(obj:1)\na 1.5 (obj:4)",
        "Optimal - objective value 4.0\n      0 a   1.5   0\n**    2 c   -2   1\n",
        "Optimal - objective value 4.0\n 0 c 7 1\n 0 a 1.5 0\n 1 b 0 0\n 2 c -2 1\n",
    ],
    ids=range(11),
)
def test_every_form_gives_the_point(content):
    found = read_sol(content if isinstance(content, bytes) else content.encode(), PATH)
    assert (found.point("abc").tolist(), found.trouble) == ([1.5, 0, -2], None)


@pytest.mark.parametrize("style", [0, 1, 4], ids=["raw", "table", "sparse"])
@pytest.mark.parametrize("integer", [False, True])
def test_what_highs_writes(tmp_path, style, integer):
    highs, path = highspy.Highs(), tmp_path / "m.sol"
    highs.silent()
    a, b, c = (highs.addVariable(lb=low, name=name) for name, low in [("a", 1), ("b", 0), ("c", 2)])
    highs.addConstr(a + b >= 0.5, name="row")
    if integer:
        highs.setInteger(a)
    highs.minimize(a + b + c)
    highs.writeSolution(str(path), style)
    assert sol_point(path.read_bytes(), path, "cba").tolist() == [2, 0, 1]


def test_a_col_file_names_the_values(tmp_path):
    (tmp_path / "m.col").write_text("c\na\nb\n")
    assert sol_point(AMPL.encode(), tmp_path / "m.sol", "abc").tolist() == [0, -2, 1.5]


def test_a_solve_that_ended_badly_is_told():
    assert read_sol(AMPL.replace("0 0", "0 400").encode(), PATH).trouble == "stopped by a limit"
    assert read_sol(binary("<", 200), PATH).trouble == "infeasible"
    assert read_sol(b"Infeasible - objective value 1\n0 a 1 0", PATH).trouble == "infeasible"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AMPL[: AMPL.index("-2")], "cut short"),
        (AMPL[: AMPL.index("\nobjno")], "cut short"),
        (AMPL.replace("1.5", "nan"), "no finite point"),
        (AMPL.replace("3\n3\n9\n1.5", "2\n2\n9"), "has 2 values, but the problem has 3"),
        ("a 1\nb 2\n", "no value for c"),
        ("=obj= 1\nz 2\n", "the problem lacks: z"),
        ("a 1\nb 2\nc 3\na 4\n", "two values"),
        ("solution status: infeasible\n", "no finite point"),
        ("", "cut short"),
    ],
    ids=range(9),
)
def test_a_file_that_does_not_fit_is_refused(content, message):
    with pytest.raises(InputError, match=f"m.sol: .*{message}"):
        sol_point(content.encode(), PATH, "abc")
