from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.errors import InputError
from asid_cli.files.spec_file import SpecFile
from asid_cli.files.yaml_reader import YamlError, read_yaml
from asid_cli.studies.grid.spec import GridSpec
from tests.support import F1, record, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
PLAIN = F1 + "grid: {points: 3}\nnoise:\n  levels: [0.01]\nmethods: [qp]\n"
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 8)}]\n" for i in range(12)
)
TYPED = {
    "exponent": PLAIN.replace("0.01", "1e-2"),
    "scalars": PLAIN.replace("[0.01]", "0.01").replace("[qp]", "Qp"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "pasted": PLAIN.replace(" - ", " \u2212 ").replace("*", "\u00d7").replace("<=", "\u2264"),
    "turned round": PLAIN.replace("x1^2 - x2 <= 0", "x2 \u2265 x1**2"),
    "unnamed": PLAIN.replace("c1: ", "- ").replace("c2: ", "- "),
}


@pytest.mark.parametrize("form", TYPED)
def test_specs_as_people_type_them(asid, form):
    asid("grid", "-c", write("a.yaml", PLAIN))
    asid("grid", "-c", write("b.yaml", TYPED[form]))
    assert tables("results/a") == tables("results/b")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("levels", "levles", "line 9: noise.levles: unknown key 'levles'. Did you mean 'levels'?"),
        (
            "minimize",
            "minimise",
            "line 3: problem.minimise: unknown key 'minimise'. Did you mean 'minimize'?",
        ),
        ("c2:", "c1:", "line 6: problem.subject_to.c1: repeats the key of line 5"),
        (
            "x1^2 - x2",
            "x1^2 - x22",
            (
                "line 5: problem.subject_to.c1: at character 8: unknown variable 'x22'. Did you"
                " mean 'x2'?"
            ),
        ),
        (
            "x1^2 - x2",
            "cosine(x1)",
            (
                "line 5: problem.subject_to.c1: at character 1: unknown function 'cosine'. Did you"
                " mean 'cos'?"
            ),
        ),
        (
            "x1^2 - x2",
            "2x1",
            (
                "line 5: problem.subject_to.c1: at character 2: an operator is missing. Did you"
                " mean 2*x1?"
            ),
        ),
        ("  levels", "\tlevels", "line 9: levels: is indented with a tab. Use spaces."),
        (
            "0.01",
            "0.1, -1",
            "line 9: noise.levels[1]: should be greater than or equal to 0, got -1",
        ),
        ("[qp]", "{qp: {theta: 0}}", "line 10: methods.qp.theta: should be greater than 0"),
        ("[qp]", "[qpp]", "line 10: methods.qpp: unknown method 'qpp'. Did you mean 'qp'?"),
        (
            "points: 3",
            "points: 100000",
            "line 7: grid.points: should be less than or equal to 2001",
        ),
        ("points: 3", "axes: x3", "line 7: grid.axes.x3: unknown variable 'x3'"),
        (
            "grid:",
            "algorithm:",
            "line 7: algorithm: belongs to another command. Did you mean 'asid track'?",
        ),
        ("[qp]", "!!python/name:os.system", "line 10: methods: tags such as"),
        pytest.param(
            "methods: [qp]", BOMB, "line 16: a6[5]: with its aliases expanded", id="aliases"
        ),
        pytest.param("[qp]", "[" * 5000, "line 10: is nested more than 50 deep", id="nesting"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_key(asid, old, new, message):
    done = asid("grid", "-c", write("s.yaml", PLAIN.replace(old, new)), status=2)
    assert f"Error: s.yaml, {message}" in done.err
    assert not done.out


def test_set_overrides_and_takes_the_blame(asid):
    write("s.yaml", PLAIN)
    asid("grid", "-c", "s.yaml", "--set", "methods.QP.theta=7", "--set", "noise.levels=[0, 1e-3]")
    spec = record("results/s")["spec"]
    assert (spec["methods"]["qp"]["theta"], spec["noise"]["levels"]) == (7, [0, 1e-3])
    done = asid("grid", "-c", "s.yaml", "--set", "grid.pionts=3", status=2)
    assert "--set grid.pionts=3: grid.pionts: unknown key" in done.err


def test_setting_a_parameter_keeps_the_default_methods(asid):
    asid("grid", "-c", write("s.yaml", F1 + "grid: {points: 2}"), "--set", "methods.qp.theta=7")
    assert list(record("results/s")["spec"]["methods"]) == ["lp-lpec", "qp", "auto"]


def test_paths_are_relative_to_the_spec_unless_typed(asid):
    write("study/model.yaml", F1)
    write("model.yaml", F1.replace("c2", "here"))
    write("study/s.yaml", "problem: model.yaml\ngrid: {points: 2}")
    asid("grid", "-c", "study/s.yaml", "--out", "a")
    asid("grid", "-c", "study/s.yaml", "--out", "b", "--set", "problem=model.yaml")
    assert [record(out)["facts"]["reference"]["active"] for out in "ab"] == [["c2"], ["here"]]


def test_names_that_old_yaml_turns_into_other_things():
    assert read_yaml("[y, n, on, 010, 1e3, 1:30]")[0] == ["y", "n", "on", 10, 1000.0, "1:30"]


@given(st.text(" \n\t:-[]{},&*!|>'\"#?<a1.\0\u2028", max_size=30))
def test_any_text_is_data_or_an_error_with_a_line(text):
    try:
        read_yaml(text)
    except YamlError as error:
        assert error.line >= 1


KEYS = st.sampled_from([
    "problem", "problem.variables", "problem.subject_to", "problem.bounds", "problem.solution",
    "problem.start", "grid", "grid.axes", "grid.ranges", "noise.levels", "methods", "methods.qp",
    "methods.qp.nu", "seed",
])  # fmt: skip
VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 0.5, 1e400, 10**400, "", "x1", "qp"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["x1", "x", "qp"]), inner)
    ),
    max_leaves=4,
)


@given(KEYS, VALUES)
def test_any_value_is_accepted_or_refused_as_input(key, value):
    file = SpecFile("paper-figure1")
    with suppress(InputError):
        file.set(tuple(key.split(".")), value, "--set")
        assert file.parse(GridSpec).model_dump_json()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.usefixtures("no_figures")
def test_a_guessed_code_page_is_told(asid, encoding):
    write("s.yaml", f"{F1}grid: {{points: 2}}".replace("c2", "H\u00f6he").encode(encoding))
    for command in (["identify", "s.yaml"], ["grid", "-c", "s.yaml"]):
        done = asid(*command)
        assert "H\u00f6he" in done.out
        assert ("read as Windows-1252" in done.err) == (encoding == "cp1252")
