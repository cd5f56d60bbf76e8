"""A number, written as Fortran, C or a spreadsheet would write it, comes back or is refused."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.adapters import CommandModel, RunFailure
from prodaf.adapters.outputs import Output
from prodaf.errors import InputError


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")

    def read(text, spec, encoding="utf-8"):
        (folder / "out").write_bytes(text.encode(encoding))
        return Output("y", {"file": "out", "reduce": "max", **spec}, folder).values(folder, {})

    return read


def fortran_e(x, letter="E", plus="+"):
    """0.123457E+03; the letter gives way to an exponent's third digit."""
    mantissa, exponent = f"{abs(x):.5e}".split("e")
    power = int(exponent) + 1
    sign = "-" if power < 0 else plus if abs(power) < 100 else "+"
    start = f"{'-' if x < 0 else ''}0.{mantissa.replace('.', '')}"
    return f"{start}{letter * (abs(power) < 100)}{sign}{abs(power):02d}"


def nastran(x):
    mantissa, exponent = f"{x:.5e}".split("e")
    return f"{mantissa}{int(exponent):+d}"


def grouped(by, mark):
    return lambda x: f"{x:,.6f}".translate({ord(","): by, ord("."): mark})


PLAIN = {
    "%e": lambda x: f"{x:e}",
    "%g": lambda x: f"{x:g}",
    "%+f": lambda x: f"{x:+f}",
    "E": fortran_e,
    "D": lambda x: fortran_e(x, "D"),
    "E, blank for plus": lambda x: fortran_e(x, plus=" "),
    "E, no zero": lambda x: fortran_e(x).replace("0.", ".", 1),
    "Nastran": nastran,
}
DOUBTFUL = {
    "F, overflowing": lambda x: f"{x:.6f}" if len(f"{x:.6f}") <= 10 else "*" * 10,
    "decimal comma": lambda x: f"{x:.6f}".replace(".", ","),
    "decimal comma, exponent": lambda x: f"{x:.6E}".replace(".", ","),
    "English": grouped(",", "."),
    "German": grouped(".", ","),
    "Swiss": grouped("'", "."),
    "French": grouped("\u202f", ","),
    "SI": grouped(" ", "."),
    "typeset minus": lambda x: f"{x:f}".replace("-", "\u2212"),
}
PLACES = [
    ("S = @\n", {"marker": "S"}),
    ("S = @ MPa\n", {"pattern": r"S = (\S+)"}),
    ("S\n7 @ 2.5\n", {"marker": "S", "row": 1, "characters": None}),
    ("t;s\n1;@\n", {"column": "s"}),
    ('t,s\n1,"@"\n', {"column": "s"}),
    ("@\n", {"reduce": None}),
]
NARROW = [
    ("S = @ MPa\n", {"pattern": r"S = (-?[\d.]+)"}),
    ("S = @ MPa\n", {"pattern": r"([-\d.]+) MPa"}),
]
NUMBERS = st.builds(
    lambda sign, digits, power: sign * digits * 10.0**power,
    st.sampled_from([1, -1]),
    st.floats(1, 9.9),
    st.integers(0, 7) | st.integers(-12, 12) | st.integers(-120, 120),
)


@pytest.mark.parametrize("name", [*PLAIN, *DOUBTFUL])
@settings(max_examples=15)
@given(x=NUMBERS)
def test_a_number_comes_back_or_is_refused(values, name, x):
    written = (PLAIN | DOUBTFUL)[name](x)
    for place in PLACES + NARROW:
        text, spec = place
        if "characters" in spec:
            spec = spec | {"characters": [3, 2 + len(written)]}
        try:
            found = values(text.replace("@", written), spec)
        except RunFailure:
            assert name in DOUBTFUL or place in NARROW, (written, spec)
        else:
            margin = 1e-6 if "f" in name or name in DOUBTFUL else 0
            assert found == pytest.approx([x], rel=1e-5, abs=margin), (written, spec)


@settings(max_examples=80)
@given(
    rows=st.lists(st.tuples(*[st.floats(-2e3, 2e4)] * 3), min_size=1, max_size=4),
    column=st.sampled_from([2, 3, 4, -1, -2, -3]),
)
def test_a_fortran_table_comes_back_or_is_refused(values, rows, column):
    """FORMAT(I4, 3F8.3), whose fields touch, and then overflow, as the numbers grow."""
    rows = [(1.0, 2.0, 3.0), *rows]
    cells = [[f"{x:8.3f}" if len(f"{x:8.3f}") == 8 else "*" * 8 for x in row] for row in rows]
    text = "S\n" + "".join(f"{n:4d}{''.join(row)}\n" for n, row in enumerate(cells, 1))
    index = column - 2 if column > 0 else column + 3
    wanted = [row[index] for row in cells]
    block = {"marker": "S", "rows": "all"}
    for spec, part in [
        (block | {"column": column}, wanted),
        ({"marker": "S", "row": 2, "column": column}, wanted[1:2]),
        (block | {"characters": [5 + 8 * index, 12 + 8 * index]}, wanted),
        ({"pattern": rf"^.{{{4 + 8 * index}}}(.{{8}})"}, wanted),
    ]:
        try:
            found = values(text, spec)
        except RunFailure:
            touches = any(cell[0] != " " for row in cells for cell in row)
            assert touches if "column" in spec else "*" * 8 in part
        else:
            assert found.tolist() == [float(cell) for cell in part]


ALL = {"marker": "S", "rows": "all"}
TOUCHING = "S\n  11  40.25  1.0\n  121040.50  2.0\n"


@pytest.mark.parametrize(
    ("text", "spec", "expected"),
    [
        ("S = 1.0+3", {"pattern": r"S = (\S+)"}, [1000]),
        ("S = 7.85-9 -.5+1", {"marker": "S", "column": 2}, [-5]),
        ("S 1.0+3-2.0-3", {"marker": "S", "column": 2}, [-0.002]),
        ("S 0.1234E 03 0.5000E 01", {"marker": "S", "column": 2}, [5]),
        ("t s\n0.1E 01 0.25E 02\n2.+0 3.-1\n", {"column": "s"}, [25, 0.3]),
        ("S = 1'234.5", {"marker": "S"}, [1234.5]),
        ("S\n1040.2506789.250", {"pattern": r"S\n(.{8})"}, [1040.25]),
        ("S\n  40.25010000001", {"pattern": r"S\n(.{8})"}, [40.25]),
        ("S\n4.025000E+01", {"pattern": r"S\n(.{8})"}, [40.25]),
        (TOUCHING, ALL | {"characters": [5, 11]}, [40.25, 1040.5]),
        (TOUCHING, ALL | {"column": -1}, [1, 2]),
        (TOUCHING, {"characters": [5, 11], "row": -1}, [1040.5]),
        ("S  40.25100", {"marker": "S", "characters": [2, 8]}, [40.25]),
        ("1.52.5\n3.54.5\n\n", {"characters": [4, 6]}, [2.5, 4.5]),
        ("S\n 1  4.5\n 2 14.5 yielded\n", ALL | {"column": 2}, [4.5, 14.5]),
        ("S\n1,234.5\n2,34.5\n", ALL | {"column": -1}, [234.5, 34.5]),
        ("S\n1,234.5\n", ALL | {"column": 2}, [234.5]),
        ("S\n1 234.5\n", ALL | {"column": 2}, [234.5]),
        ("S\n 999 1.5\n**** 2.5\n", ALL | {"column": 2}, [1.5, 2.5]),
    ],
)
def test_reads(values, text, spec, expected):
    assert values(text, spec).tolist() == expected


@pytest.mark.parametrize(
    ("text", "spec", "cause"),
    [
        (TOUCHING, ALL | {"column": 2}, "line 3 has 2 fields"),
        (TOUCHING, ALL | {"column": -2}, "line 3 has 2 fields"),
        (TOUCHING, {"marker": "S", "row": 2, "column": 2}, "line 3 has 2 fields"),
        ("S\n 1 2.0 3.0\n 2     4.0\n", ALL | {"column": 2}, "touch or be blank"),
        ("S   2******** 4.0", {"marker": "S", "column": 2}, "several fields"),
        ("S 40.2501040.500 4.0", {"marker": "S", "column": 2}, "several fields"),
        ("S = 2,040.5", {"marker": "S"}, "thousands"),
        ("S = 2,040.5MPa", {"marker": "S"}, "not a number"),
        ("S = 2,040.5 7.0", {"marker": "S", "column": 2}, "one number or several"),
        ("S = 2,040,500", {"marker": "S", "column": -1}, "thousands"),
        ("S\n1 40.5\n2 2,040.5\n", ALL | {"column": 2}, "thousands"),
        ("S 7.85-92.1+5", {"marker": "S"}, "not a number"),
        (" -1.5", {"characters": [3, 5]}, "only a part"),
        (" 1.5E+03", {"characters": [1, 4]}, "only a part"),
        (" 1.5E+03", {"characters": [1, 7]}, "only a part"),
        (" 1.5", {"characters": [5, 8]}, "line 1: the field is blank"),
    ],
)
def test_refuses(values, text, spec, cause):
    with pytest.raises(RunFailure, match=cause):
        values(text, spec)


@pytest.mark.parametrize(
    "spec",
    [
        {"characters": [0, 8]},
        {"characters": [9, 8]},
        {"characters": [1, 8], "column": 2},
        {"characters": [1, 8], "pattern": "(.)"},
    ],
)
def test_bad_characters(spec):
    with pytest.raises(InputError) as caught:
        CommandModel(command=["true"], outputs={"y": spec})
    assert caught.value.key == ("outputs", "y", "characters")


# Long enough for several chunks, and for NumPy to read the middle.
LONG = np.random.default_rng(1).normal(0, 100, 45_000).round(3)
LONG_TABLES = {
    "CSV": (lambda n, x: f"{n},{x},0.123456789012", {"column": "s"}),
    "labels": (lambda n, x: f'"node, {n}",{x},ok,', {"column": 2}),
    "semicolons": (lambda n, x: f"{n};{x};0.123456789012".replace(".", ","), {"column": "s"}),
    "blanks": (lambda n, x: f"{n:8d} {fortran_e(x, 'D'):>14} 1.0", {"column": "s"}),
    "block": (lambda n, x: f"{n:8d}{x:13.6E}{-abs(x):13.6E}", None),
    "fields": (lambda n, x: f"{n:8d}{x:8.3f}{x:8.3f}", ALL | {"characters": [9, 16]}),
}


@cache
def long_lines(name):
    row, spec = LONG_TABLES[name]
    spec = spec or ALL | {"column": 2}
    delimiter = {"CSV": ",", "labels": ",", "semicolons": ";"}.get(name, " ")
    lines = ["S" if "marker" in spec else delimiter.join("nsu")]
    lines += [row(n, x) for n, x in enumerate(LONG.tolist())]
    return lines, spec


def long_table(name, odd_line=None):
    lines, spec = long_lines(name)
    if odd_line is not None:
        lines = [*lines[:7000], odd_line, *lines[7000:]]
    return "\n".join(lines) + "\n", spec


@pytest.mark.parametrize("name", LONG_TABLES)
def test_a_long_table_is_read_whole_and_in_order(values, name):
    assert np.array_equal(values(*long_table(name)), LONG)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_long_table_in_another_encoding(values, encoding, end):
    text, spec = long_table("CSV")
    assert np.array_equal(values((text + "Total,1,1\n").replace("\n", end), spec, encoding), LONG)


@pytest.mark.parametrize("line", ["", "# 1,9e9,1", "n,s,u"])
def test_a_long_table_may_have_comments_and_repeat_its_headings(values, line):
    assert np.array_equal(values(*long_table("CSV", line)), LONG)


@pytest.mark.parametrize(("name", "line"), [("CSV", "1,2.5+3,0"), ("block", "1 2.5+3 0")])
def test_an_odd_spelling_keeps_its_place_in_a_long_table(values, name, line):
    assert np.array_equal(values(*long_table(name, line)), np.insert(LONG, 6999, 2500))


@pytest.mark.parametrize(
    ("name", "line", "cause"),
    [
        ("CSV", "1,2,040.5,0", "row 7001 has 4 cells"),
        ("CSV", "1,2", "row 7001 has 2 cells"),
        ("CSV", "1,****,0", "overflowed"),
        ("CSV", "1,nan,0", "NaN"),
        ("CSV", "Total,1,0", "row 7001 looks like a summary"),
        ("labels", "a,1,ok,2", "row 7001 has 4 cells"),
        ("block", "11040.5 4.0", "line 7001 has 2 fields"),
        ("fields", "       1", "line 7001: the field is blank"),
        ("fields", "       1  1.5000E+03", "line 7001: .* only a part"),
    ],
)
def test_a_fault_deep_in_a_long_table_is_found(values, name, line, cause):
    with pytest.raises(RunFailure, match=cause):
        values(*long_table(name, line))


def test_reductions_of_a_long_table(tmp_path):
    (tmp_path / "out").write_text(long_table("CSV")[0])
    expected = {"rms": math.sqrt(np.mean(LONG**2)), "range": np.ptp(LONG), "last": LONG[-1]}
    outputs = {name: {"file": "out", "column": "s", "reduce": name} for name in expected}
    found = CommandModel(command=["true"], outputs=outputs).read_outputs(tmp_path)
    assert found == pytest.approx(expected, rel=1e-12)
