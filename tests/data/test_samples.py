import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.data import read_sample, read_table
from prodaf.data.files import MAX_BYTES
from prodaf.errors import InputError

VALUES = [987.5, 1234.5, 1100]
ROWS = "A,987.5\nB,1234.5\nC,1100\n"
CLEAN = "id,strength\n" + ROWS
ALONE = "987.5\n1234.5\n1100\n"


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return save


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ", ",\t")),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in ";\t "),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,\n")),
        *(f"id,{name}\n{ROWS}" for name in ("STRENGTH", "Strength [MPa]", '"Strength, N/mm²"')),
        *(f"id,strength\n{units}\n{ROWS}" for units in (",MPa", "[-],[ksi]", "Unit,N/mm^2")),
        *(f"{top}\n{CLEAN}" for top in ("Strength", "Batch 3, 2024", "Temp,20", '# 5" bars')),
        *(CLEAN + end for end in ("Mean,1107\nStd. dev.,124\nn,3", "Max,1234.5", "\nBy the lab")),
        f"```csv\n{CLEAN}```",
        CLEAN.replace("7.5", "\uff17\uff0e\uff15"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN + "#D,5\n",
        "#,strength\n#1,987.5\n#2,1234.5\n#3,1100",
        "id,strength,note\nA,987.5\nX,,lost\nB,1234.5,a; b\nC,1100",
        'id,strength\nA,987.5\nB,"1,234.5"\nC,"1,100"',
        "id;strength\nA;987,5\nB;1.234,5\nC;1.100",
        "id;strength\nA;987,5\nB;1\u202f234,5\nC;1 100",
        "id;strength\nA;987.5\nB;1'234.5\nC;1.1D3",
        "id strength (MPa)\n-- -----\nA 987.5\nB 1234.5\nC 1100",
        "strength\n987,5\n1234,5\n1100",
    ],
)
def test_every_form_gives_the_clean_values(save, text):
    assert list(read_sample(save(text), "strength").values) == VALUES


@pytest.mark.parametrize(
    "top", ["", "Yield strength\n", "Batch 3 tests\nstrength\nMPa\n", "# lab, 2024\n", "E [GPa]\n"]
)
def test_a_single_column_needs_no_name(save, top):
    assert list(read_sample(save(CLEAN)).values) == VALUES
    assert list(read_sample(save(top + ALONE + "Mean: 1107.3")).values) == VALUES


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Stärke", page) for page in ("utf-8-sig", "utf-16", "cp1252", "mac_roman", "cp850")),
        ("Прочность", "cp1251"),
        ("強度", "shift_jis"),
    ],
)
def test_a_heading_is_found_in_any_encoding(save, name, encoding):
    assert list(read_sample(save(f"id,{name}\n{ROWS}", encoding), name).values) == VALUES


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("a\tb\nA\t1,234", "b", "row 2: b = '1,234' may have .* decimal"),
        ("a;b\nA;1.234", "b", "row 2: .* thousands"),
        ("b\n987\n1.234", None, "row 3: .* thousands"),
        ("1,5\n2,5", None, "row 1: '1,5' may be one number or two.* decimal"),
        ("Stress, MPa\n1,5\n2,5", "stress", "row 2: .* one number or two"),
        ("a,b\nA,1\nB,1,234.5", "b", "row 3 has 3 cells, not 2"),
        ("a b c\n1 2 3\n4 6\n7 8 9", "b", "row 3 has 2 cells"),
        ("b\n1\n\nbroken\n2", "b", "row 4: b = 'broken' is not"),
        ("b\n1\n2\nbroken", "b", "row 4"),
        ("21O.5\n1\n2", None, "row 1"),
        *((f"b\n1\n{cell}\n2", "b", "row 3") for cell in ("#N/A", "nan", "<5", "1e999", "1.2.3")),
        ("a,b\nA,1\nMean,1\nB,2", "b", "row 3 looks like a summary"),
        ("a,b\nEva,5\nMax,2", "b", "row 3 .* not the max"),
        (ALONE + "\n1107.3", None, "row 5 .* the mean"),
        (CLEAN + ",3322", "strength", "row 5 .* the sum"),
        ('b,note\n1,"\n2,"\n3,x', "b", "row 2 opens a quote"),
        ("b,runout\n1,maybe", "b", "row 2: runout"),
        ("b [Pa],b [psi]\n1,2", "b", "2 columns"),
        ("id,strength\n1,2 MPa", None, "name one as column: id, strength"),
        *((f"b\n{cell}\n1\n2", None, "row 2") for cell in ("about 12", "broken", "n/a", "(3.5)")),
        (CLEAN, "strenght", "did you mean 'strength'"),
        ("", None, "no rows"),
    ],
)
def test_doubt_names_the_row_and_the_cause(save, text, column, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        read_sample(save(text), column)


@pytest.mark.parametrize("top", ["", "b\n"])
@pytest.mark.parametrize(("decimal", "values"), [(",", [1.234, 2.5]), (".", [1234, 2500])])
def test_decimal_settles_doubt(save, top, decimal, values):
    assert list(read_sample(save(top + "1,234\n2,500"), decimal=decimal).values) == values


@pytest.mark.parametrize(
    ("text", "runout"),
    [("N\n2e5\n\n> 1e7", None), ("N,Run-out\n2e5\n\n1e7,x", None), ("N,r\n2e5,0\n\n1e7,1", "r")],
)
def test_run_outs_are_censored(save, text, runout):
    sample = read_sample(save(text), runout=runout)
    assert (list(sample.values), list(sample.censored)) == ([2e5, 1e7], [False, True])
    assert (list(sample.rows), sample.column) == ([2, 4], "N")


def test_the_columns_of_a_table_match_row_by_row(save):
    table = read_table(save("Log\nRate;50\nt;load;u\ns;kN;mm\n0;1,5;\n1;-2;3"))
    assert (list(table.column("T").values), list(table.column(2).values)) == ([0, 1], [1.5, -2])
    with pytest.raises(InputError, match="row 5: u is empty"):
        table.column("u")


def test_sheets_and_formulas_of_a_workbook(tmp_path):
    rows = [["Tests"], [], ["E [GPa]"], [1.234], [987], ["=A5+1"], ["=AVERAGE(A4:A6)"]]
    path = workbook(tmp_path / "a.xlsx", Steel=rows, Other=[["F"], [1]])
    with pytest.raises(InputError, match="sheet: Steel, Other"):
        read_sample(path)
    with pytest.raises(InputError, match=r"row 6: .* formula with no saved value"):
        read_sample(path, "E")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>988</v>", old.read(name)))
    sample = read_sample(tmp_path / "b.xlsx", sheet="steel")
    assert (list(sample.values), list(sample.rows)) == ([1.234, 987, 988], [4, 5, 6])


def test_large_and_damaged_files_are_refused(save):
    with pytest.raises(InputError, match="cannot be read as an xlsx"):
        read_sample(path := save("PK\x03\x04 cut short"))
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_sample(path)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
    st.sampled_from([(",", "", "."), (";", ".", ","), ("\t", ",", "."), (" ", "", ",")]),
)
def test_any_numbers_come_back(tmp_path_factory, cents, form):
    delimiter, *marks = form
    cells = (f"{n / 100:,.2f}".translate(dict(zip(b",.", marks, strict=True))) for n in cents)
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(f"a{delimiter}b\n" + "".join(f"1{delimiter}{cell}\n" for cell in cells))
    assert list(read_sample(path, "b").values) == [n / 100 for n in cents]
