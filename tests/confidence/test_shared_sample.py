"""One sample behind several variables gives them one error in their parameters."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, qmc

import prodaf
from prodaf.confidence import confidence_bound
from prodaf.errors import InputError
from prodaf.variables.samples import sharing_an_error, unshared_errors

TESTS = [9.1, 10.4, 8.7, 11.2, 10.0, 9.6, 10.9, 9.9]


def parallel(first, second):
    return prodaf.Problem(
        variables={"A": first, "B": second}, limit_states={"g": "max(A, B) - 8.5"}
    )


def test_two_bars_from_one_sample_are_as_sure_as_the_square_of_one():
    law = prodaf.fit(TESTS, "normal").distribution
    found = confidence_bound(parallel(law, law), "g", basis="posterior", samples=1024)
    p, q = qmc.Sobol(2, seed=0).random(4096).T
    std = np.std(TESTS, ddof=1) * np.sqrt(7 / chi2.ppf(p, 7))
    one = ndtr((8.5 - np.mean(TESTS)) / std - ndtri(q) / 8**0.5)
    assert found.pf_upper == pytest.approx(np.quantile(one, 0.95) ** 2, rel=0.07)
    first, second = found.more_tests
    assert (first.shared_with, second.shared_with) == (("B",), ("A",))
    assert first.gain == second.gain > 0


def test_the_same_tests_are_known_in_any_order_unit_and_family():
    laws = {
        "A": prodaf.fit(TESTS, "normal").distribution,
        "B": prodaf.fit(TESTS[::-1], "weibull", scale=6.895).distribution.truncated(lower=1),
        "other": prodaf.fit([*TESTS[1:], 9.2], "normal").distribution,
    }
    assert sharing_an_error(laws) == [("A", "B"), ("other",)]
    assert not list(unshared_errors(laws))


def test_errors_that_cannot_be_joined_are_warned_of():
    kinds = ("sample_size", "bootstrap")
    laws = {kind: prodaf.fit(TESTS, "normal", uncertainty=kind).distribution for kind in kinds}
    assert [warning.code for warning in unshared_errors(laws)] == ["separate_errors"]


def test_one_sample_has_one_size():
    laws = (prodaf.Normal(mean=10, std=1, sample_size=n, sample="batch") for n in (8, 9))
    with pytest.raises(InputError, match="gives the sample 'batch' 8 tests"):
        prodaf.analyze(parallel(*laws), also=[prodaf.Confidence()])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"sample": "batch"}, "sample_size"), ({"sample": 3, "sample_size": 8}, "expected a name")],
)
def test_a_sample_needs_a_name_and_a_size(keys, cause):
    with pytest.raises(InputError, match=cause):
        prodaf.Normal(mean=10, std=1, **keys)


def test_a_study_names_a_sample_even_as_a_variable_is_named(tmp_path):
    law = '{ distribution = "normal", mean = 10, std = 1, sample_size = 8, sample = "A" }'
    study = tmp_path / "study.toml"
    study.write_text(f'[variables]\nA = {law}\nB = {law}\n[limit_states]\ng = "A + B - 15"\n')
    assert sharing_an_error(prodaf.load_study(study).problem.variables) == [("A", "B")]


def test_an_export_refuses_a_bound_that_did_not_converge():
    law = prodaf.Normal(mean=10, std=1, sample_size=8)
    problem = prodaf.Problem(variables={"A": law}, limit_states={"g": "A - 7"})
    confidence = prodaf.Confidence(samples=64, more_tests=0)
    result = prodaf.analyze(problem, prodaf.Form(), also=[confidence]).to_dict()
    result["limit_states"]["g"]["confidence"] |= {"converged": False, "warnings": ["in doubt"]}
    with pytest.raises(InputError, match="confidence bound of g did not converge: in doubt"):
        prodaf.export_risk(result)
    warnings = prodaf.export_risk(result, allow_unconverged=True).warnings
    assert "the confidence bound of g did NOT converge: in doubt" in warnings
