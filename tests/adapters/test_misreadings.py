"""Lines that look as if they held another number than they do, and their harmless relatives."""

import pytest

from prodaf.adapters import RunFailure
from prodaf.adapters.outputs import Output

MARKER = {"marker": "SMAX"}
ROWS = {"marker": "SMAX", "row": 2, "rows": "all", "reduce": "max"}
TOUCHING = "SMAX\n NODE  STRESS    DISP\n    11234.500   0.100\n    21334.500   0.200\n"


@pytest.fixture
def read(tmp_path):
    def read(text, spec):
        (tmp_path / "out").write_text(text + "\n")
        return Output("y", {"file": "out", **spec}, tmp_path).read(tmp_path, {})

    return read


@pytest.mark.parametrize(
    ("text", "spec", "cause"),
    [
        ("SMAX = 1,234.5 at (1.0,2.0)", MARKER, "thousands marks"),
        ("SMAX = 12,5 MPa,node 5", MARKER, "decimal comma"),
        ("SMAX = 1,234.5N/mm2", MARKER, "not a number"),
        ("SMAX = 1,234.5/2,000.0", MARKER, "not a number"),
        ("SMAX = 1.2345 E+03", MARKER, "not a number"),
        ("SMAX = 1.2345 x 10^3", {"pattern": r"SMAX = (\S+)"}, "not a number"),
        ("SMAX 1.0001.0001.000 7.0 8.0", MARKER | {"column": 2}, "several fields"),
        ("SMAX 1.-9-2.-9 7.0 8.0", MARKER | {"column": 2}, "several fields"),
        ("SMAX 100.200. 7.0 8.0", MARKER | {"column": 2}, "several fields"),
        ("1-1.0E+03 2.0\n2-2.0E+03 1.0", {"column": 2}, "several fields"),
        ("1 1.0001.000 2.0\n2 1.0001.000 3.0", {"column": 3}, "several fields"),
        (TOUCHING, ROWS | {"column": 2}, "two headings"),
        (TOUCHING, ROWS | {"column": -2}, "two headings"),
        (TOUCHING, MARKER | {"row": 2, "column": 2}, "two headings"),
        ("SMAX  914.5\nSMAX1234.50", MARKER, "touches a number"),
        ("SMAX = 914.5\nSMAX =-234.5", {"marker": "SMAX = "}, "touches a number"),
        ("SMAX  914.5\nSMAX1234.50", {"pattern": r"SMAX\s+(\S+)"}, "passes over"),
        ("S=1.5\nS=1,234.5", {"pattern": r"S=(\d+\.\d+)"}, "passes over"),
        ("S=1.5 MPa\nS=1234 MPa", {"pattern": r"S=(\d+\.\d+)"}, "passes over"),
        ("S=1.5\nS=.75", {"pattern": r"S=(\d+\.\d+)"}, "passes over"),
        ("S=1.5E+02\nS=1.5+103", {"pattern": r"S=(\d\.\d+E[+-]\d+)"}, "passes over"),
        ("S=1.5\nS=####", {"pattern": r"S=([\d.]+)"}, "passes over"),
        ("step 9: S=1.5\nstep 10: S=NaN", {"pattern": r"step \d+: S=([\d.]+)"}, "passes over"),
    ],
)
def test_refused(read, text, spec, cause):
    with pytest.raises(RunFailure, match=cause):
        read(text, spec)


@pytest.mark.parametrize(
    ("text", "spec", "expected"),
    [
        ("SMAX 21.12.2026 12:00 1234.5", MARKER | {"column": 3}, 1234.5),
        ("SMAX 10.0.0.12 4.1. 1234.5", MARKER | {"column": 3}, 1234.5),
        ("SMAX = 12.5 at (x,y)", MARKER, 12.5),
        ("SMAX\n\nP 1,234.5\nP 2,34.5", ROWS | {"column": 3}, 234.5),
        ("21.12.2026 2.0\n22.12.2026 3.0", {"column": 2}, 3),
        (TOUCHING, ROWS | {"characters": [6, 13]}, 1334.5),
        (TOUCHING, ROWS | {"column": -1}, 0.2),
        ("SMAX\n NODE  MAX STRESS  NOTE\n    1  123456.500", ROWS | {"column": 2}, 123456.5),
        ("SMAX  914.5\nSMAX1234.50", MARKER | {"characters": [5, 11]}, 1234.5),
        ("SMAX1234.50\nSMAX  914.5", MARKER, 914.5),
        ("SMAX 914.5\nwritten by SMAX2.1", MARKER, 914.5),
        ("t = 1 S 2.5\nt = 10.5 S 3.5", {"marker": "t = 1", "column": 2}, 2.5),
        ("S 1.5\nS12 2.5", {"pattern": r"S\s+(\S+)"}, 1.5),
        ("S 1.5\nS 12 elements", {"pattern": r"S (\d+\.\d+)"}, 1.5),
        ("node 9 S=1.5\nnode 10 S=NaN", {"pattern": r"node 9 S=([\d.]+)"}, 1.5),
    ],
)
def test_read(read, text, spec, expected):
    assert read(text, spec) == expected
