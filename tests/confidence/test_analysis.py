import json

import pytest
from scipy import stats

import prodaf
from tests.cli_support import copy_workflow, edit
from tests.cli_support import prodaf as command
from tests.confidence.beam import beam, black_box


@pytest.mark.slow
def test_a_black_box_gives_the_nested_bound_for_few_more_runs():
    problem = black_box(10, tip="2.25 - d")
    plain = prodaf.analyze(problem)
    result = prodaf.analyze(problem, also=[prodaf.Confidence(basis="sampling", more_tests=0)])
    assert result.converged
    assert result.confidence.beta_lower == pytest.approx(2.648, abs=0.02)
    assert plain.solver_runs < result.solver_runs <= 1.5 * plain.solver_runs
    assert "confidence" not in plain.to_dict()["limit_states"]["tip"]


def test_a_spent_budget_leaves_the_bound_unconverged():
    problem = black_box(10, stress="R - s")
    result = prodaf.analyze(problem, prodaf.Mvfosm(max_runs=5), also=[prodaf.Confidence()])
    assert result.solver_runs <= 5
    assert "max_runs" in result.unconverged["stress.confidence"][0]


def test_a_fixed_event_and_a_certain_limit_state():
    problem = prodaf.Problem(
        variables={
            "R": prodaf.Normal(mean=prodaf.Normal(mean=4, std=0.5), std=1),
            "S": prodaf.Normal(mean=0, std=1),
        },
        limit_states={"weak": "R - 1", "sure": "2 - S"},
    )
    system = prodaf.System(failure="weak & pump", events={"pump": 0.1})
    result = prodaf.analyze(problem, prodaf.Form(), also=[system, prodaf.Confidence(samples=1024)])
    expected = 0.1 * stats.norm.sf(3 - 1.64485 * 0.5)
    assert result.system.confidence.pf_upper == pytest.approx(expected, rel=0.03)
    assert result["sure"].confidence.beta_lower == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("target", [{"pf": 0.00135}, {"beta": 3}])
def test_the_sufficiency_factor_in_a_study(target):
    problem = prodaf.Problem(
        variables={"R": prodaf.Normal(mean=prodaf.Normal(mean=10, std=0.5), std=1)},
        limit_states={"g": "R - 2 - 3"},
    )
    result = prodaf.analyze(problem, prodaf.Form(), also=[prodaf.Confidence(target=target)])
    found = result.confidence.sufficiency
    assert found.factor == pytest.approx(7 / 5, abs=2e-3)
    assert found.factor_lower == pytest.approx((7 - 1.64485 * 0.5) / 5, abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        (
            {"variables": {"R": prodaf.Normal(mean=1, std=1)}, "limit_states": {"g": "R"}},
            {},
            "confidence: no variable .* sample_size",
        ),
        ({"limit_states": {"g": "log(R / X)"}}, {"target": {"pf": 1e-3}}, "capacity - demand"),
        ({}, {"target": {"pf": 1e-3}, "capacity": {"tip": "R"}}, "capacity.tip: give both"),
        ({}, {"target": {"pf": 1e-3}, "demand": {"tips": "R"}}, "did you mean 'tip'"),
        ({}, {"capacity": {"tip": "R"}, "demand": {"tip": "X"}}, "target: this key is required"),
        ({}, {"level": 95}, "level: should be less than"),
        (
            {
                "variables": {"R": prodaf.Uniform(lower=0, upper=1, sample_size=9)},
                "limit_states": {"g": "R - 0.1"},
            },
            {"method": "direct_ratio"},
            "ends are uncertain",
        ),
    ],
)
def test_bad_input(changes, settings, message):
    with pytest.raises(prodaf.InputError, match=message):
        prodaf.analyze(beam(10).replace(**changes), also=[prodaf.Confidence(**settings)])


@pytest.mark.slow
def test_small_sample_beam(tmp_path):
    folder = copy_workflow("small-sample-beam", tmp_path)
    edit(folder / "study.toml", "level = 0.95", "level = 0.95\nsamples = 1024")
    shown = command("run", folder, "--out", tmp_path / "out").stdout
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    system, modes = result["system"], result["limit_states"]
    assert system["pf"] == pytest.approx(2.281e-3, rel=0.05)  # PRODAF, recomputed
    lower = system["confidence"]["beta_lower"]
    # Each bound is calibrated for its own event, so only the medians must be in order.
    bounds = [mode["confidence"] for mode in modes.values()]
    assert lower == pytest.approx(min(each["beta_lower"] for each in bounds), abs=0.1)
    assert result["system"]["confidence"]["beta_median"] < min(b["beta_median"] for b in bounds)
    assert system["confidence"]["pf_upper"] == pytest.approx(stats.norm.sf(lower))
    assert modes["deflection"]["confidence"]["more_tests"][0]["variable"] == "E"
    assert "Confidence in the system: converged" in shown
