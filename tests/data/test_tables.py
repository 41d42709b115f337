import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.data.files.opening import open_source
from dendritic_circuits.data.files.reading import Reading

VALUES = np.random.default_rng(0).normal(size=(12, 3)).round(4) * [1, 100, 0.01]
NAMES = ("left", "größe", "$cost")


def table(delimiter=",", decimal=".", header=NAMES, first=None):
    rows = [[repr(value).replace(".", decimal) for value in row] for row in VALUES.tolist()]
    if first:
        rows = [[first(index), *row] for index, row in enumerate(rows)]
    return "".join(delimiter.join(row) + "\n" for row in ([header] if header else []) + rows)


def read(content, columns="", **options):
    Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    source = open_source("x", f"table.csv{columns}", Reading(**options))
    return source.read(0, source.rows), source.columns


SAVED = {
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows line ends": table().replace("\n", "\r\n"),
    "old mac line ends": table().replace("\n", "\r"),
    "tabs": table("\t"),
    "spaces": table("   "),
    "semicolons and decimal commas": table(";", ","),
    "tabs and decimal commas": table("\t", ","),
    "declared separator": "sep=;\n" + table(";", ","),
    "title": "Experiment 12, day 3\n\n" + table(),
    "padded title": "Experiment,,\nRate,2000,\n,,\n" + table(),
    "units row": table().replace("cost\n", "cost\nmV,um,EUR\n"),
    "blank rows": table().replace("\n", "\n\n,,\n"),
    "trailing delimiter": table().replace("\n", ",\n"),
    "numpy header": "# " + table(" "),
    "quoted": '"' + table('","').replace("\n", '"\n"')[:-1],
    "unicode minus": table().replace("-", "−"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it(name):
    values, columns = read(SAVED[name])
    assert_array_equal(values, VALUES)
    assert columns == NAMES


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("time (s)", lambda i: f"{0.1 * i**1.1:.3f}"),
        ("", str),
        ("counter", lambda i: str(5 * i + 100)),
        ("subject", lambda i: f"mouse {i % 2}"),
        ("when", lambda i: f"2024-01-{i + 1:02}"),
        ("when", lambda i: f"{i + 1:02}.01.2024"),
    ],
)
def test_a_time_index_or_text_column_is_left_out_aloud(label, cell):
    with pytest.warns(dc.CircuitWarning, match="left out"):
        assert_array_equal(read(table(header=(label, *NAMES), first=cell))[0], VALUES)


def test_the_numbered_header_of_pandas_is_no_sample():
    assert_array_equal(read(table(header=("", "0", "1", "2"), first=str))[0], VALUES)
    assert_array_equal(read(table(header=("0", "1", "2")))[0], VALUES)
    assert_array_equal(read(table(header=None))[0], VALUES)


def test_r_names_no_column_of_row_names():
    assert_array_equal(read(table(" ", first=lambda i: f'"{i + 1}"'), ":left")[0], VALUES[:, :1])


def test_columns_by_name_number_and_range():
    assert_array_equal(read(table(), ":$cost,1")[0], VALUES[:, [2, 0]])
    assert_array_equal(read(table(), ":größe..$cost")[0], VALUES[:, 1:])
    with pytest.raises(dc.InputError, match="Did you mean 'left'"):
        read(table(), ":lfet")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1.5,2\n3,\n4,5\n", r"row 2 \(line 3\), column b is empty"),
        ("a,b\n1.5,2\n3,NaN\n4,5\n", "row 2.*column b is 'NaN'"),
        ("a,b\n1.5,2\n3,n/a\n4,5\n", "column b is 'n/a'"),
        ("1.5,oops,2\n3,4,5\n4,5,6\n", "row 1.*'oops'"),
        ("1.5,oops\n3,4\n4,5\n", "row 1.*'oops'"),
        ("a,b\n1.5,2\n#N/A,3\n4,5\n", "line 3.*spreadsheet error"),
        ("a,b\n1.5,2\n3,4,5\n4,5\n6,7\n", "line 3 has 3 cells"),
        ("a;b\n1,234;2\n3,456;5\n", "decimal or a number of thousands"),
        ("a;b\n1.25;2\n3,4;5\n", "has both.*--decimal"),
        ("1,5\n2,25\n", "two integers or one number"),
        ("id,a\nx,1.5\ny,2\nTotal,3.5\n", "'Total' row"),
        ("just words\n", "no numbers"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    with pytest.raises(dc.InputError, match=message):
        read(text)


def test_the_decimal_option_settles_it():
    assert read("a;b\n1.234,5;2\n3,4;5\n", decimal=",")[0].tolist() == [[1234.5, 2], [3.4, 5]]
    assert read("1,5\n2,25\n", decimal=",")[0].tolist() == [[1.5], [2.25]]
    assert read("1,5\n2,25\n", decimal=".")[0].tolist() == [[1, 5], [2, 25]]


@settings(max_examples=500)
@given(
    st.binary(max_size=60) | st.text(alphabet='0123456789,,..;;\t \n\n\r"-e#a²٣', max_size=60),
    st.sampled_from(["", ":1", ":a..2"]),
    st.sampled_from(["", ",", "."]),
)
def test_any_text_gives_numbers_or_our_error(content, columns, decimal):
    with contextlib.suppress(dc.InputError):
        assert np.isfinite(read(content, columns, decimal=decimal)[0]).all()


@given(st.integers(0, 2**32 - 1), st.sampled_from([",", "\t", " ", ";"]))
def test_what_numpy_writes_is_read_back_exactly(seed, delimiter):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rng.integers(3, 30), rng.integers(1, 6))) * 10.0 ** rng.integers(
        -9, 9
    )
    np.savetxt("saved.txt", values, delimiter=delimiter)
    assert_array_equal(read(Path("saved.txt").read_bytes())[0], values)


@pytest.mark.parametrize("units", ["-,-", "ms,mV", ",-"])
def test_a_row_of_units_is_not_the_header_of_a_narrow_table(units):
    assert read(f"left,right\n{units}\n1.5,2\n0.5,4\n2.5,1\n")[1] == ("left", "right")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("names", [("t (µs)", "é"), ("ÜÖÄ", "€"), ("n°", "“run”")])
def test_the_names_of_a_very_short_table_are_kept(names, encoding):
    values, labels = read(f"{';'.join(names)}\r\n4;-0.14\r\n".encode(encoding), ":1,2")
    assert labels == names
    assert values.tolist() == [[4, -0.14]]
