"""Users' own tables, as they are really saved."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.errors import InputError
from asid_cli.files.delimited import read_table
from asid_cli.problems.sources.network.dataset import make_dataset
from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.problems.sources.network.training_data import GroupSpec, SplitSpec, prepare

PLAIN = "age,dose,site,label\n63,1.5,Zürich,1\n41,0.25,Bern,0\n57,-3,Bern,1\n70,1200.5,Zürich,0\n"
COMMAS = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "windows": COMMAS.replace("\n", "\r\n").encode("cp1252"),
    "thousands": COMMAS.replace("1200", "1.200"),
    "quoted": PLAIN.replace("1200.5", '"1,200.5"'),
    "spaces": PLAIN.replace(",", " , "),
    "blank lines": "\n" + PLAIN.replace("\n", "\n\n") + ",,,\n",
    "title": "Trial results, 2019\n\n" + PLAIN,
    "padded title": "Trial results;;;\n" + COMMAS,
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "excel's hint": "sep=;\n" + COMMAS,
    "spellings": PLAIN.replace("Zürich,0", "ZU\u0308RICH\u00a0,0"),
    "no header": PLAIN.partition("\n")[2],
    "truth": PLAIN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
}


def read(text, monotone="2", **data):
    spec = NetworkRecipe.model_validate({"monotone": monotone, "data": data})
    table = read_table(text if isinstance(text, bytes) else text.encode(), "t.csv", spec.data)
    return make_dataset(table, spec)


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_same_data(form):
    data, _, changes = read(FORMS[form])
    values = [column.values.tolist() for column in data.columns]
    assert values == [[63, 41, 57, 70], [1.5, 0.25, -3, 1200.5], [1, 0, 0, 1]]
    assert data.columns[2].categories == ["Bern", "Zürich"]
    assert data.labels.tolist() == [True, False, True, False]
    assert not changes["line"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("57", "5y"), "line 4, column 'age': '5y' is not a number"),
        (PLAIN.replace("-3,", ""), "line 4, column 4: the row has 3 cells"),
        (
            PLAIN.replace("Bern,1", "Bern,2"),
            "line 4, column 'label': the label takes the values 0, 1, 2",
        ),
        (COMMAS.replace("0,25", "0.25"), "line 2, column 'dose': '1,5' has a decimal comma"),
        ("a;b;c\n1;1.234;0\n2;5.678;1\n", "line 2, column 'b': the mark in '1.234' may group"),
        (PLAIN.replace("age", "2019"), "line 1, column 2: this line may be a header"),
        (PLAIN.replace("site", "age"), "line 1: two columns are named 'age'"),
        (PLAIN.replace("Bern,0", '"Bern,0'), "line 3"),
        (b"PK\x03\x04rest", "workbook"),
        ("", "holds no rows"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(text, message):
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        read(text)


def test_every_dropped_and_imputed_row_is_reported():
    text = PLAIN + "?,2,,1\n50,,Bern,1\n50,2,Bern,\n63,1.5,Zürich,1\n-9,2,Bern,0\n"
    data, notes, changes = read(text, distinct=True, missing_values={"age": -9})
    assert list(zip(*changes.values(), strict=True)) == [
        (6, "age", "imputed", "missing"),
        (6, "site", "imputed", "missing"),
        (7, "dose", "dropped", "missing"),
        (8, "label", "dropped", "missing"),
        (9, "", "dropped", "repeats line 2"),
        (10, "age", "imputed", "missing"),
    ]
    assert "1 of 7 rows repeat" in str(notes)
    assert len(read(text, missing="drop")[0].labels) == 6
    # The test row, the one of age 70, has no say in the median.
    rows = prepare(data, {"dose": "increasing"}, SplitSpec(), GroupSpec(count=1), False, None)
    assert rows.train[:, 0].tolist() == [57, 41, 63, 57, 57]


def test_a_graded_label_in_any_column_and_an_ignored_id():
    text = "id,dose,grade,age\na,1,0,50\nb,2,3,60\nc,3,1,70\n"
    data = read(text, label="Grade", positive=[1, 3], ignore="id")[0]
    assert data.labels.tolist() == [False, True, True]
    assert [column.name for column in data.columns] == ["dose", "age"]


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=6), st.sampled_from(",;\t|"))
def test_numbers_come_back_exactly_or_not_at_all(numbers, delimiter):
    lines = [("a", "b", "label"), *((0.5, x, i % 2) for i, x in enumerate(numbers))]
    text = "\n".join(delimiter.join(map(str, line)) for line in lines)
    data = read(text.replace(".", ",") if delimiter == ";" else text)[0]
    assert data.columns[1].values.tolist() == numbers


SCRAPS = st.sampled_from(
    [b",", b";", b"\n", b'"', b"\t", b" ", b"?", b"1", b".", b"e", b"\xff", b"\0", b"#", b""]
)


@given(
    st.sampled_from(list(FORMS.values())),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 20), SCRAPS), max_size=5),
)
def test_a_mangled_table_is_data_or_an_input_error(text, edits):
    data = text if isinstance(text, bytes) else text.encode()
    for at, cut, scrap in edits:
        data = data[:at] + scrap + data[at + cut :]
    with suppress(InputError):
        found = read(data)[0]
        assert all(len(each.values) == len(found.labels) for each in found.columns)
        assert not any(np.isinf(each.values).any() for each in found.columns)


def with_first_column(head, cells):
    lines = [f"{cell},{i % 7}.5,{int(i >= 15)}" for i, cell in enumerate(cells)]
    return "\n".join(lines if head is None else [f"{head},dose,label", *lines])


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("", range(30)),
        ('""', [f'"{i}"' for i in range(1, 31)]),
        ("", [*range(15), *range(15)]),
        ("", range(90, 0, -3)),
        ("Unnamed: 0", range(30)),
        ("index", range(30)),
        ("id", np.arange(30.0)),
        ("PatientID", range(500, 800, 10)),
        ("patient_id", [f"p{i}" for i in range(30)]),
        (None, range(1, 31)),
    ],
)
def test_a_column_that_names_the_rows_is_no_feature(head, cells):
    data, notes, _ = read(with_first_column(head, cells))
    assert [column.values[0] for column in data.columns] == [0.5]
    assert "names the rows, and is left out" in str(notes)


@pytest.mark.parametrize(
    ("head", "cells", "doubted"),
    [
        ("site_id", [1, 2, 3] * 10, True),
        ("run", [0, 1] * 15, True),
        ("day", range(30), True),
        ("index", np.arange(30) / 8, True),
        ("MRN", range(1000, 1900, 30), True),
        ("lipid", [*range(0, 87, 3), 42], False),
        (None, [*range(0, 87, 3), 42], False),
    ],
)
def test_a_column_that_may_be_data_is_kept(head, cells, doubted):
    data, notes, _ = read(with_first_column(head, cells))
    assert data.columns[0].values.tolist() == list(cells)
    assert ("looks like an id" in str(notes)) == doubted
    assert f"The features are {head or 1}, " in str(notes)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('"dose" "label"', '"{i}" {dose} {label}'),  # R's write.table
        ("    dose  label", "{i}   {dose}      {label}"),  # pandas' to_string
        (",,dose,label", "{label},{i},{dose},{label}"),  # pandas' concat, with keys
        ("level_0,index,dose,label", "{i},{i},{dose},{label}"),  # reset_index, twice
    ],
)
def test_no_level_of_an_index_is_a_feature(head, row):
    lines = [row.format(i=i, dose=i / 8, label=i // 15) for i in range(30)]
    data, _, _ = read("\n".join([head, *lines]), "dose")
    assert [(each.name, each.values[8]) for each in data.columns] == [("dose", 1)]
    assert data.labels.sum() == 15
