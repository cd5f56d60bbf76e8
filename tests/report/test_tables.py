import csv
import dataclasses
from xml.etree import ElementTree

import pytest
from scipy.special import ndtr

import prodaf
from prodaf.presentation.tables import table_names

NAME = "=1+$a$<b>"
BETA = 6 / 5**0.5


@pytest.fixture(scope="module")
def result():
    problem = prodaf.Problem(
        title="<script>",
        variables={"R": prodaf.Normal(mean=10, std=2), "Q": prodaf.Normal(mean=4, std=1)},
        limit_states={NAME: "R - Q"},
    )
    response = prodaf.ResponseDistribution(name="R", values=(8,), probabilities=(0.5,))
    return prodaf.analyze(problem, prodaf.Form(), also=[prodaf.Sobol(), response])


def test_tables_hold_the_closed_forms(result):
    (row,) = result.to_table()
    assert (row["limit_state"], row["pf_low"], row["converged"]) == (NAME, None, True)
    assert (row["beta"], row["pf"]) == pytest.approx((BETA, ndtr(-BETA)), rel=1e-4)
    rows = result[NAME].to_table("design_points")
    assert {r["variable"]: r["value"] for r in rows} == pytest.approx({"R": 5.2, "Q": 5.2}, 1e-4)
    (row,) = result.to_table("cdf")
    assert row["cdf_low"] < row["cdf"] == pytest.approx(ndtr(-1), rel=0.1)
    assert result[NAME].to_dict() == result.to_dict()["limit_states"][NAME]


@pytest.mark.parametrize("name", table_names())
def test_tables_are_flat_and_rectangular(result, name):
    rows = result.to_table(name)
    assert all(list(row) == list(rows[0]) for row in rows)
    assert all(isinstance(c, str | float | int | None) for row in rows for c in row.values())


def test_csv_keeps_every_digit_and_starts_no_formula(result, tmp_path):
    path = tmp_path / "table.csv"
    prodaf.export_table(result, path)
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert (row["limit_state"], float(row["pf"]), row["pf_low"]) == (f"'{NAME}", result.pf, "")


def test_a_refused_export_leaves_files_alone(result, tmp_path):
    (kept := tmp_path / "kept.csv").write_text("mine")
    for arguments, message in [
        ((kept,), "exists already"),
        ((tmp_path / "no" / "new.csv",), "cannot write"),
        ((tmp_path / "new.csv", "pareto"), "nothing for"),
        ((tmp_path / "new.csv", "other"), "choose from limit_states"),
    ]:
        with pytest.raises(prodaf.InputError, match=message):
            prodaf.export_table(result, *arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_displays_are_escaped_and_show_doubt(result):
    assert str(result).splitlines()[:2] == [
        "Result: converged, 0 solver runs",
        f"  {NAME}: pf=0.003645, beta=2.683, by form",
    ]
    answer = dataclasses.replace(result[NAME], converged=False, warnings=("<i>why",))
    doubtful = dataclasses.replace(result, limit_states={NAME: answer})
    for each in (answer, doubtful):
        page = ElementTree.fromstring(each._repr_html_())
        assert not {"script", "b", "i"} & {element.tag for element in page.iter()}
        assert "<i>why" in "".join(page.itertext())
        assert "NOT CONVERGED" in repr(each)
        assert "NOT CONVERGED" in "".join(page[0].itertext())


def test_displays_of_many_limit_states_are_bounded_and_keep_every_warning(result):
    answers = {f"g{i}": dataclasses.replace(result[NAME], pf=1 / (i + 2)) for i in range(50)}
    answers["g49"] = dataclasses.replace(answers["g49"], warnings=("about the safest",))
    many = dataclasses.replace(result, limit_states=answers)
    assert "and 20 more limit states" in str(many)
    assert many._repr_html_().count("<summary>Limit state g") == 30
    assert all("g49: about the safest" in shown for shown in (str(many), many._repr_html_()))
