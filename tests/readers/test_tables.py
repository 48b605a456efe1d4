"""A table with a header gives the same values however it was saved, or one clear line."""

import gzip

import numpy as np
import pytest

from ensemble import InputError
from ensemble.readers.request import Request
from ensemble.readers.tables import read_table
from tests.readers.samples import workbook

ROWS = [["m", "a", "town"], [2, -1.5, "Zürich"], [4, 0.25, "Le Mans"], [8, 1000.5, "007"]]
CLEAN = "m,a,town\n2,-1.5,Zürich\n4,0.25,Le Mans\n8,1000.5,007\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVINGS = {
    "clean": CLEAN,
    "CRLF and a byte-order mark": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "accents apart": CLEAN.replace("ü", "u\u0308"),
    "packed": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal commas": GERMAN,
    "thousands and a true minus": GERMAN.replace("1000", "1.000").replace("-", "−"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "padding": CLEAN.replace(",", " , ").replace("\n", ",\n\n") + ",,,\n",
    "blanks": CLEAN.replace("Le Mans", '"Le Mans"').replace(",", "   "),
    "a header in a comment": "# Made up\n# " + CLEAN,
    "comments": "# Made up\n" + CLEAN.replace("\n4", "\n# The second\n4"),
    "quotes": "\n".join(",".join(f'"{cell}"' for cell in row) for row in ROWS),
}


@pytest.fixture
def read(tmp_path):
    def read(content, inside="", **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        request = Request(**options)
        return read_table(path / inside, request), request.notices

    return read


def rows_of(table):
    return [list(table.columns), *table.to_numpy().tolist()]


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_is_the_same_however_it_is_saved(read, saving):
    table, notices = read(SAVINGS[saving])
    assert (rows_of(table), notices) == (ROWS, [])
    assert [dtype.kind for dtype in table.dtypes] == ["i", "f", "O"]


def test_a_code_page_is_noticed_where_it_decides_a_cell(read):
    table, (notice,) = read(CLEAN.encode("cp1252"))
    assert rows_of(table) == ROWS
    assert "as Windows-1252, which gives 'Zürich'; if that is misspelt, save it as UTF-8" in notice
    polish = "town\nŁódź\n"
    assert "which gives '£ódŸ'" in read(polish.encode("cp1250"))[1][0]
    assert read(polish)[0].town.item() == "Łódź"
    assert not read("# Größe\nm,a\n1,2\n".encode("cp1252"))[1]


@pytest.mark.parametrize("top", ["Towns", "Towns,,", "Made on:,Monday,at noon", "By,me,alone\n"])
def test_a_title_is_skipped_with_a_notice(read, top):
    table, (notice,) = read(f"{top}\n{CLEAN}")
    assert rows_of(table) == ROWS
    assert "line 1: skipped" in notice


def test_a_workbook_and_its_sheets(read):
    table, _ = read(workbook(Notes=[["Made up"]], Data=[["Towns"], [], *ROWS]))
    assert (rows_of(table), table.index.tolist()) == (ROWS, [4, 5, 6])
    two = workbook(A=ROWS, B=ROWS[:2])
    with pytest.raises(InputError, match="table/NAME"):
        read(two)
    assert rows_of(read(two, "B")[0]) == ROWS[:2]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("N,a\n1e4,1\n2E5,2\n", [["N", "a"], [10_000, 1], [200_000, 2]]),
        ("a\n0,5\n1,5\n", [["a"], [0.5], [1.5]]),
        ("name\nAnn Lee\nBo Kim\n", [["name"], ["Ann Lee"], ["Bo Kim"]]),
        ('id,note\n#red,"two\nlines"\nb,\n', [["id", "note"], ["#red", "two\nlines"], ["b", ""]]),
        ("id,zip\na,01234\nb,75001\n", [["id", "zip"], ["a", "01234"], ["b", "75001"]]),
        ("id,2019,2020\na,1,2\n", [["id", "2019", "2020"], ["a", 1, 2]]),
        ('"m" "a"\n"1" 2 3\n"2" 4 5\n', [["", "m", "a"], [1, 2, 3], [2, 4, 5]]),
        ("a;b\n1.500;0,5\n2;1\n", [["a", "b"], [1500, 0.5], [2, 1]]),
        ('a,b\n"-1,200",1\n"-3,000.5",2\n', [["a", "b"], [-1200, 1], [-3000.5, 2]]),
    ],
)
def test_other_shapes(read, text, rows):
    assert rows_of(read(text)[0]) == rows


def test_gaps_are_nan_but_a_word_makes_text_with_a_notice(read):
    table, (notice,) = read("a,b\n1,1\n,2\nNA,about 3\n#N/A,4\n")
    np.testing.assert_array_equal(table.a, [1, np.nan, np.nan, np.nan])
    assert table.b.tolist() == ["1", "2", "about 3", "4"]
    assert "line 4: 'about 3' is no number" in notice


def test_a_mark_that_may_set_off_thousands_gets_a_question(read):
    text = "a;b\n1,500;x\n2;y\n"
    with pytest.raises(InputError, match=r"line 2: .*decimal=',' or decimal='.'"):
        read(text)
    with pytest.raises(InputError, match="decimals or thousands"):
        read(text.replace("1,500", "-1,500"))
    assert [read(text, decimal=mark)[0].a.iloc[0] for mark in ",."] == [1.5, 1500]
    with pytest.raises(InputError, match="more or fewer than 3 decimals"):
        read(text, advise=False)
    assert read(text.replace("500", "5"), advise=False)[0].a.iloc[0] == 1.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("m,a\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("Ann,34\nBo,35\n", "no header"),
        ("Who,What\nid,age\n1,2\n3,4\n", "line 1: both .* look like a header"),
        ("m,m\n1,2\n", "two columns are named 'm'"),
        ("m,a\n1,2\n3\n4,5\n", "line 3: .* 1 cell"),
        ("m,a\n1,2\n3,0,5\n4,5\n6,7\n", "line 3: .* 3 cells"),
        ('m,a\n1,2\n3,"x\n4,5\n', "line 3: a quote"),
        ('[{"m": 1}]', "JSON"),
        (b"PAR1\x15\x04\0\0", "Parquet"),
    ],
)
def test_what_is_no_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
