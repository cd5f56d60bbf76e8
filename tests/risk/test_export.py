from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import prodaf
from prodaf.risk import export_risk, read_fault_tree
from prodaf.risk.names import legal_names
from prodaf.systems.logic import Gate, parse_logic
from tests.progressive.bundles import pair
from tests.risk.support import needs_scram, scram, scram_probabilities

PHI = NormalDist().cdf
ODD_NAMES = ["bar 1", "bar_1", "BAR_1", "2.nd", "a--b-", "<x> & --> ]]>", "Träger, 梁", "system"]


def analysed(betas, method=None, **options):
    """Independent limit states, whose Pf is PHI(-beta)."""
    problem = prodaf.Problem(
        title="A -- <title>\x1b",
        variables={f"X{n}": prodaf.Normal(mean=b, std=1) for n, b in enumerate(betas.values())},
        limit_states={name: f"X{n}" for n, name in enumerate(betas)},
    )
    return prodaf.analyze(problem, method or prodaf.Form(), **options)


def written(result, folder, **options):
    return export_risk(result, **options).write(folder / "tree.xml")[0]


def with_answer(**fields):
    result = analysed({"a": 3}).to_dict()
    result["limit_states"]["a"] |= fields
    return result


@needs_scram
@pytest.mark.parametrize(
    ("failure", "exact"),
    [
        ("a", lambda a, b, c: a),
        ("a | b | c | a", lambda a, b, c: 1 - (1 - a) * (1 - b) * (1 - c)),
        ("at_least(1, a, b) & at_least(2, c, pump)", lambda a, b, c: (a + b - a * b) * c / 4),
        ("at_least(2, a, b, c)", lambda a, b, c: a * b + a * c + b * c - 2 * a * b * c),
        ("at_least(2, a, a, b, c)", lambda a, b, c: a + b * c - a * b * c),
        ("a & b & a | a & c", lambda a, b, c: a * (b + c - b * c)),
    ],
)
def test_scram_agrees_where_events_are_independent(tmp_path, failure, exact):
    system = prodaf.System(failure=failure, events={"pump": 0.25} if "pump" in failure else {})
    result = analysed({"a": 1, "b": 1.5, "c": 2}, also=[system])
    path, truth = written(result, tmp_path), exact(PHI(-1), PHI(-1.5), PHI(-2))
    assert scram_probabilities(path) == {"system": pytest.approx(truth, rel=1e-4)}
    assert result.system.pf == pytest.approx(truth, rel=5e-3)


@needs_scram
def test_odd_names_are_made_legal_and_come_back(tmp_path):
    failure = "(" + " | ".join(f'"{name}"' for name in ODD_NAMES) + ") & 'a pump'"
    system = prodaf.System(failure=failure, events={"a pump": 0.5})
    path = written(analysed(dict.fromkeys(ODD_NAMES, 1), also=[system]), tmp_path)
    truth = (1 - PHI(1) ** 8) / 2
    assert list(scram_probabilities(path).values()) == [pytest.approx(truth, rel=1e-4)]
    assert set(ODD_NAMES) <= {label.text for label in etree.parse(path).iter("label")}
    tree = read_fault_tree(path, ODD_NAMES)
    assert (str(tree.failure), tree.events) == (str(parse_logic(failure)), {"a pump": 0.5})


@needs_scram
def test_logic_that_has_no_text_comes_from_the_gates(tmp_path):
    failure = Gate(2, ("a", "b", "c"))
    for _ in range(30):
        failure = Gate(1, (failure, failure))
    system = prodaf.System(failure=failure, events={"b": 0.1, "c": 0.2})
    result = analysed({"a": 1}, also=[system]).to_dict()
    truth = 0.02 + PHI(-1) * 0.26
    assert scram_probabilities(written(result, tmp_path)) == pytest.approx({"system": truth}, 1e-4)


def test_a_large_tree_with_more_cut_sets_than_are_listed_comes_back(tmp_path):
    events = {f"{side}{n}": 0.01 for n in range(70) for side in "pq"}
    failure = Gate(1, ("a", *(Gate(2, (f"p{n}", f"q{n}")) for n in range(70))))
    result = analysed({"a": 2}, also=[prodaf.System(failure=failure, events=events)])
    assert result.system.failure is None
    tree = read_fault_tree(written(result, tmp_path), ["a"])
    assert (str(tree.failure), tree.events) == (str(failure), events)


@needs_scram
def test_a_series_is_one_event(tmp_path):
    result = analysed({"a": 2}, also=[prodaf.Series(members=10, shared=[])])
    truth = {"series": 1 - PHI(2) ** 10}
    assert scram_probabilities(written(result, tmp_path)) == pytest.approx(truth, rel=0.01)


@needs_scram
def test_limit_states_alone(tmp_path):
    path = written(analysed({"a": 2, "b c": 3}), tmp_path)
    truth = {"a-fails": PHI(-2), "b_c-fails": PHI(-3)}
    assert scram_probabilities(path) == pytest.approx(truth, rel=1e-4)
    assert "treat basic events as independent" in path.read_text()


@needs_scram
def test_collapse_sequences(tmp_path):
    problem, search = pair(
        lambda Q, a_failed, b_failed: Q / (2 - a_failed - b_failed), samples=20_000, sequences=1
    )
    result = prodaf.analyze(problem, prodaf.Mvfosm(), also=[search])
    pf, (listed,) = result.progressive.pf, result.progressive.sequences
    independent = 1 - (1 - listed.probability) * (1 - (pf - listed.probability))
    path = written(result, tmp_path)
    assert scram_probabilities(path) == pytest.approx({"collapse": independent}, rel=1e-5)
    assert f"Pf = {independent:.4g} in place of {pf:.4g}" in export_risk(result).warnings[0]
    assert list(read_fault_tree(path).events) == [" then ".join(listed.order), "other sequences"]


@needs_scram
@pytest.mark.parametrize(
    ("fields", "mean", "high"),
    [
        ({"pf": 1e-3, "pf_interval": [8e-4, 1.25e-3]}, 1e-3, 1.198e-3),
        ({"pf": 1e-3, "confidence": {"level": 0.95, "pf_upper": 4e-3}}, 1.42639e-3, 4e-3),
        ({"pf": 0.1, "confidence": {"level": 0.95, "pf_upper": 0.4}}, 0.142639, 0.4),
    ],
)
def test_scram_samples_the_fitted_law(tmp_path, fields, mean, high):
    path = written(with_answer(**fields), tmp_path)
    report = scram(path, "--uncertainty", "true", "--num-trials", "20000", "--seed", "1")
    assert float(report.find(".//sum-of-products").get("probability")) == pytest.approx(mean, 1e-4)
    quantile = report.find(".//quantile[@number='19']")
    assert float(quantile.get("upper-bound")) == pytest.approx(high, rel=0.05)


@needs_scram
@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"pf": 0.0, "pf_interval": [0, 3e-4]}, "may be as high as 0.0003"),
        ({"pf": 1e-9, "confidence": {"level": 0.9, "pf_upper": 0.1}}, "no lognormal law fits"),
        ({"pf": 1.0, "pf_interval": [0.99, 1]}, "independent"),
        ({"pf": 1e-3, "pf_interval": [0, 0.5]}, "independent"),
    ],
)
def test_extreme_uncertainty(tmp_path, fields, warning):
    result = with_answer(**fields)
    assert scram_probabilities(written(result, tmp_path)) == {"a-fails": fields["pf"]}
    assert warning in export_risk(result).warnings[-1]


def test_a_doubtful_pf_is_not_exported_silently():
    result = analysed({"a": 2.5}, prodaf.MonteCarlo(samples=100))
    with pytest.raises(prodaf.InputError, match="a did not converge"):
        export_risk(result, "saphire")
    exported = export_risk(result, allow_unconverged=True)
    assert "WARNING: a did NOT converge" in exported.text
    with pytest.raises(prodaf.InputError, match="a has no Pf"):
        export_risk(with_answer(pf=None), allow_unconverged=True)


def test_saphire_files(tmp_path):
    names = ["yield", "a long name, for the first bar", "a long name, for the first bolt"]
    result = analysed(dict.fromkeys(names, 3)).to_dict()
    result["limit_states"]["yield"]["pf_interval"] = [1e-3, 2e-3]
    exported = export_risk(result, "saphire")
    rates, descriptions = (p.read_text().splitlines() for p in exported.write(tmp_path / "a.BEI"))
    rows = [[field.strip() for field in line.split(",")] for line in rates[1:]]
    assert rates[0] == descriptions[0] == "A___TITLE_ ="
    assert [len(row) for row in rows] == [12] * 3
    assert [row[:4] for row in rows] == [
        ["YIELD", "1", "", "L"],
        ["A_LONG_NAME_FOR_THE_FIRS", "1", "", ""],
        ["A_LONG_NAME_FOR_THE_FI_2", "1", "", ""],
    ]
    assert float(rows[0][4]) == pytest.approx(2 ** (1.64485 / 3.91993), rel=1e-5)
    assert float(rows[0][5]) == pytest.approx(PHI(-3), rel=1e-5)
    assert descriptions[3] == "A_LONG_NAME_FOR_THE_FI_2, a long name; for the first bolt"
    (tmp_path / "a.BEI").unlink()
    with pytest.raises(prodaf.StoreError, match=r"a\.BED: File exists"):
        exported.write(tmp_path / "a.BEI")
    assert not (tmp_path / "a.BEI").exists()


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("aA_-. 1é梁", max_size=8), max_size=8))
def test_names_are_legal_and_unique(names):
    legal = legal_names(names, 5)
    assert len({name.upper() for name in legal}) == len(names)
    for name in legal:
        assert len(name) <= 5 and name.isascii() and name[0].isalpha()
        assert all(part.replace("_", "a").isalnum() for part in name.split("-"))
