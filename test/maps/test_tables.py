import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.errors import CasmoError
from casmo_ros.maps import tables


@pytest.fixture(scope="module")
def read(folder):
    def read(text, encoding="utf-8"):
        (folder / "table.csv").write_bytes(text.encode(encoding))
        return tables.read_table(folder / "table.csv", ("x", "y", "z"), ("yaw",))

    return read


@settings(max_examples=80)
@given(
    st.lists(st.tuples(*[st.integers(-9999, 9999).map(lambda cm: cm / 100)] * 3), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([[], [["x", "y", "z"]], [["Subgoals"], ["X", "Y", "Z"]], [["# mine"], ['"x"', '"y"', '"z"']]]),
)
def test_a_table_reads_the_same_however_it_is_saved(read, rows, marks, encoding, newline, header):
    delimiter, point = marks
    lines = header + [[str(value).replace(".", point) for value in row] for row in rows]
    table = read(newline.join(delimiter.join(line) for line in lines), encoding)
    assert list(table) == ["x", "y", "z"]
    assert np.column_stack(list(table.values())).tolist() == [list(row) for row in rows]


def test_columns_are_found_by_name_and_a_blank_optional_cell_is_nan(read):
    table = read("name,Yaw,z,y,x\ndoor,1.5,3,2,1\n,,,,\nhall,,6,5,4\n")
    assert table["x"].tolist() == [1, 4]
    assert np.array_equal(table["yaw"], [1.5, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no rows"),
        ("east,north,up\n1,2,3", "no header"),
        ("x,y,z\n1,5,2,5,1", "line 2 has 5 values.*semicolons"),
        ("x;y;z\n1,500;2;3", "line 2.*ambiguous"),
        ("x,y,z\n1,2,3\n1,2", "line 3 has no z"),
        ("x,y,z\n1,2,inf", "finite"),
        ("x,y,z\n#DIV/0!,2,3\n1,2,3", "line 2: x must be a number"),
        ("x,y,z,x\n1,2,3,4", "twice"),
        ("x,y,z,yaw (deg)\n1,2,3,90", "Call it yaw"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, cause, read):
    with pytest.raises(CasmoError, match=rf"table\.csv: .*{cause}"):
        read(text)


def test_another_decimal_comma_settles_an_ambiguous_one(read):
    assert read("x;y;z\n1,125;2;3\n4;0,5;6")["x"].tolist() == [1.125, 4]


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 3)
    with pytest.raises(CasmoError, match="over 3 rows"):
        read("1,2,3\n" * 4)


@given(st.sampled_from(["", "x,y,z\n", "x;y;z;yaw\n"]), st.text('0123,;.-e"\n\t #x\0', max_size=30))
def test_any_text_gives_finite_numbers_or_a_clear_error(read, header, text):
    with contextlib.suppress(CasmoError):
        assert np.isfinite(read(header + text)["z"]).all()
