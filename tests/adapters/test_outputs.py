import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.adapters import STDOUT_FILE, CommandModel, RunFailure, parse_number
from prodaf.errors import InputError

WHOLE = {"pattern": r"S\s*=\s*(\S+)"}
NARROW = {"pattern": r"S = ([\d.]+)"}
BLOCKS = "STEP 1\n id u\n 1 9.0\n 2 8.0\n\nSTEP 2\n id u\n 1 3.0\n 2 -4.0\n\nend\n"
JSON = '{"a.b": 7, "nodes": [{"u": 1}, {"u": -2.5}], "bad": NaN, "none": null, "flag": true}'


def read(folder, text, spec):
    (folder / STDOUT_FILE).write_text(text)
    return CommandModel(command=["true"], outputs={"y": spec}).read_outputs(folder)["y"]


@pytest.mark.parametrize(
    ("text", "spec", "expected"),
    [
        ("S = 1.5D+03\n", WHOLE, 1500),
        ("S =-6.734350-118\n", WHOLE, -6.73435e-118),
        ("S = 2.5, T = 1\n", WHOLE, 2.5),
        ("so S = 2.5.\n", WHOLE, 2.5),
        ("S = Infinity\n", WHOLE, math.inf),
        ("S = *****\nS = 2\nS = 3\n", WHOLE, 3),
        ("S = 1.5E+03\n", NARROW, 1500),
        ("S = 1.5-103\n", NARROW, 1.5e-103),
        ("S = 1.5MPa\n", NARROW, 1.5),
        ("S = 1.5eV\n", NARROW, 1.5),
        ("S = NaN\nS = 1.5\n", NARROW, 1.5),
        ("S = 1\nXS = -3\n", {"pattern": r"^S = (\S+)"}, 1),
        ("S = 1 MPa\nS = -3 ksi\n", {"pattern": r"S = (\S+) MPa"}, 1),
        ("a,3,4\n", {"pattern": r"a,(\d+),"}, 3),
        ("1.0E+00-2.0E+00\n", {"pattern": r"^.{7}(.{8})"}, -2),
        (BLOCKS, {"marker": "STEP", "row": 2, "column": 2}, 3),
        (BLOCKS, {"marker": "STEP 1", "row": 3, "column": -1}, 8),
        (BLOCKS, {"marker": "STEP 2", "row": 2, "rows": "all", "column": 2, "reduce": "min"}, -4),
        (BLOCKS, {"marker": "STEP", "row": 2, "rows": 2, "column": 2, "reduce": "sum"}, 16),
        ("S1: 4\nS12: 5\n", {"marker": "S1"}, 4),
        ("fc                  =   1.5e+03\nfc2 = 7\n", {"marker": "fc ="}, 1500),
        ("MAX\tS 4\nMAXS 5\nMAX\nS 6\n", {"marker": "MAX  S"}, 4),
        ("U = 1.0E+00-2.0E+00 3.0\n", {"marker": "U", "column": 2}, -2),
        ("t,s\n0,1.5\n1,2.5\n", {"column": "s"}, 2.5),
        ('Title\n"t";"S"\n0;1,5\n\n1;2,5\n', {"column": "s", "row": 1}, 1.5),
        ("# t s\n0 1.5\n1 0.5\n", {"column": "s", "reduce": "max"}, 1.5),
        ("0\t1.5\n1\t2.5\n", {"column": 2, "reduce": "mean"}, 2),
        ("max stress\n3\n", {"column": "max stress"}, 3),
        (JSON, {"json": "a.b"}, 7),
        (JSON, {"json": "nodes[0].u"}, 1),
        (JSON, {"json": "nodes[*].u", "reduce": "max_abs"}, 2.5),
        (" 4.5\n", {}, 4.5),
        ("x", {"reader": lambda path: {"y": [len(path.read_text()), 0]}, "reduce": "max"}, 1),
    ],
)
def test_reads(tmp_path, text, spec, expected):
    assert read(tmp_path, text, spec) == expected


@pytest.mark.parametrize(
    ("reduce", "expected"),
    {"first": 3, "last": -4, "max": 3, "min": -4, "max_abs": 4, "sum": -1, "mean": -0.5}.items(),
)
def test_reductions(tmp_path, reduce, expected):
    assert read(tmp_path, "S=3\nS=-4\n", WHOLE | {"reduce": reduce}) == expected


@pytest.mark.parametrize(
    ("text", "spec", "cause"),
    [
        ("S = *****\n", WHOLE, "overflowed"),
        ("S = -nan(ind)\n", WHOLE, "NaN"),
        ("S = NaN\nS = 1\n", WHOLE | {"reduce": "max"}, "NaN"),
        ("S = 1_000\n", WHOLE, "not a number"),
        ("S = 1.5E+", WHOLE, "not a number"),
        ("S = 1.5E+", NARROW, "only a part"),
        ("S = 1.#INF", NARROW, "only a part"),
        ("S = 1,5\n", NARROW, "decimal comma"),
        ("S = 1\nS = *****\n", NARROW, "passes over"),
        ("S = 1\nS = -2\n", NARROW, "passes over"),
        ("S = 123.4\n", {"pattern": r"S.*(\d+\.\d+)"}, "only a part"),
        ("S = -3.4\n", {"pattern": r"S.*?([\d.]+)"}, "only a part"),
        ("T = 1\n", WHOLE, "nothing matches"),
        ("", WHOLE | {"file": "out.txt"}, "did not write"),
        ("S 1,5\n", {"marker": "S"}, "decimal comma"),
        (BLOCKS, {"marker": "end", "row": 1}, "ends before"),
        (BLOCKS, {"marker": "STEP", "row": 2, "column": 3}, "no column 3"),
        ("t,stress\n0,1\n", {"column": "stres"}, "did you mean 'stress'"),
        ("t,s\n0,1\n2", {"column": -1}, "has 1 cells"),
        ("nan\n1\n", {"column": 1, "reduce": "max"}, "NaN"),
        ("t,s\n", {"column": "s"}, "0 rows"),
        (JSON[:-9], {"json": "a.b"}, "not complete"),
        (JSON, {"json": "bad"}, "NaN"),
        (JSON, {"json": "none"}, "not a number"),
        (JSON, {"json": "flag"}, "not a number"),
        ("1 2\n", {}, "more than one"),
        ("", {"reader": lambda path: 1 / 0}, "ZeroDivisionError"),
        ("", {"reader": lambda path: [1, math.nan], "reduce": "max"}, "NaN"),
    ],
)
def test_doubtful_output_is_a_failed_run(tmp_path, text, spec, cause):
    with pytest.raises(RunFailure, match=f"cannot read y.*{cause}"):
        read(tmp_path, text, spec)


@pytest.mark.parametrize(
    ("spec", "key"),
    [
        ({"pattern": "(a"}, "pattern"),
        ({"pattern": "(a)(b)"}, "pattern"),
        ({"patern": "(a)"}, "patern"),
        (WHOLE | {"marker": "S"}, "marker"),
        (WHOLE | {"row": 1}, "row"),
        (WHOLE | {"reduce": "maximum"}, "reduce"),
        (WHOLE | {"file": "../out.txt"}, "file"),
        ({"marker": "S", "column": 0}, "column"),
        ({"reader": "absent.py:read"}, "reader"),
    ],
)
def test_bad_spec(spec, key):
    with pytest.raises(InputError) as caught:
        CommandModel(command=["true"], outputs={"y": spec})
    assert caught.value.key == ("outputs", "y", key)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_fortran_forms_round_trip(value):
    digits, exponent = f"{value:.16E}".split("E")
    assert parse_number(f"{digits}D{exponent}") == value
    assert parse_number(f"{digits}{int(exponent):+04d}") == value


def test_a_solvers_total_counts_only_when_its_row_is_asked_for(tmp_path):
    text = "node,s [MPa]\n1,2\n2,3\nTotal,5"
    assert read(tmp_path, text, {"column": "s", "reduce": "sum"}) == 2 + 3
    assert read(tmp_path, text, {"column": "s"}) == 3
    assert read(tmp_path, text, {"column": "s", "row": -1}) == 5


@pytest.mark.parametrize("end", ["max,9", "\nsolution diverged", "3"])
def test_a_solvers_doubtful_last_row_is_not_passed_over(tmp_path, end):
    with pytest.raises(RunFailure, match=r"row [45]"):
        read(tmp_path, f"t,s\n1,2\n2,3\n{end}", {"column": "s"})
