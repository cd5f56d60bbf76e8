"""What keeps the true runs few and the answer honest: modes, noise, time and observations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import prodaf
from benchmarks.solver_case import hashed_uniform
from prodaf import Normal
from prodaf.surrogates.multi_fidelity.lacking_modes import ModeEvidence
from tests.cheaper_models.test_cheaper_auto import coarse, holds, model, problem, wavy

FIVE = {name: Normal(mean=0, std=1) for name in "abcde"}
EXPECTED = np.array([1.0, 2.0, 0.8, 0.5, 1.2, 0.0, -0.1, 0.9])


@given(st.floats(0.01, 100), st.sampled_from([-1, 1]), st.floats(0.35, 2))
def test_one_run_that_falls_short_stands_out_in_any_unit(unit, sign, shortfall):
    true = EXPECTED + 0.02 * np.sin(np.arange(8))
    unit *= sign

    def evidence():
        return ModeEvidence.of_runs(unit * true, unit * EXPECTED, unit, has_kinks=False)

    assert evidence().is_close and not evidence().stands_out
    true[2] = EXPECTED[2] - shortfall
    assert evidence().stands_out and not evidence().is_close
    assert evidence().shortfall == pytest.approx(shortfall)


def test_models_that_differ_everywhere_are_not_close_and_show_no_mode():
    true = EXPECTED + 0.5 * (-1) ** np.arange(8)
    evidence = ModeEvidence.of_runs(true, EXPECTED, 1.0, has_kinks=False)
    assert not evidence.is_close and not evidence.stands_out


def four_modes(a, b, c, d, e):
    return np.max([a, b, 1.5 * c - 1.5, (d - e) / np.sqrt(2)], axis=0)


def biased(function):
    def cheap(a, b, c, d, e):
        return 0.9 * function(a, b, c, d, e) + 0.3 + 0.03 * (a - c + e)

    return model(cheap, approximates="fe", cost=0.02)


@pytest.mark.slow
def test_it_halves_the_runs_of_an_output_with_several_modes():
    alone = prodaf.analyze(problem(four_modes, variables=FIVE), seed=1)
    helped = prodaf.analyze(problem(four_modes, variables=FIVE, c=biased(four_modes)), seed=1)
    assert holds(helped, 1 - norm.cdf(3) ** 4)
    assert helped.solver_runs <= alone.solver_runs / 2


@pytest.mark.slow
def test_a_steep_mode_that_it_lacks_among_several_is_found():
    lacking = biased(lambda a, b, c, d, e: four_modes(a, b, c - 9, d, e))
    result = prodaf.analyze(problem(four_modes, variables=FIVE, c=lacking), seed=1)
    assert holds(result, 1 - norm.cdf(3) ** 4)


@pytest.mark.slow
def test_a_discrepancy_that_is_mostly_the_true_solvers_scatter():
    def remeshed(a, b):
        return a + b + 0.15 * norm.ppf(hashed_uniform(a, b))

    cheap = model(lambda a, b: 0.9 * (a + b) + 0.3, approximates="fe", cost=0.02)
    result = prodaf.analyze(problem(remeshed, "4 - s", coarse=cheap), seed=1)
    assert holds(result, norm.sf(4 / np.hypot(np.sqrt(2), 0.15)))
    assert "scatter" in [note.code for note in result["g"].notes]
    assert result.cheaper_models.models["coarse"].agreement["s"].is_used


@pytest.mark.slow
def test_given_an_observation():
    both = problem(coarse=model(coarse, approximates="fe", cost=0.02))
    result = prodaf.analyze(both.replace(observations={"proof": "s < 3.5"}), seed=1)
    b = np.linspace(-8, 8, 4001)
    safe, held = (np.average(norm.cdf(s - wavy(0, b)), weights=norm.pdf(b)) for s in (3, 3.5))
    assert holds(result, 1 - safe / held)
    assert result.cheaper_models.models["coarse"].agreement["s"].is_used


@pytest.mark.slow
def test_over_a_period():
    law = Normal(mean=0, std=1)
    result = prodaf.analyze(
        prodaf.Problem(
            variables={"b": law},
            time=prodaf.Time(span=(0, 10)),
            processes={"a": prodaf.Process(distribution=law, renewal=1)},
            models={"fe": model(wavy), "coarse": model(coarse, approximates="fe", cost=0.02)},
            limit_states={"g": "3.8 - s"},
        ),
        seed=1,
    )
    b = np.linspace(-8, 8, 4001)
    safe = np.average(norm.cdf(3.8 - wavy(0, b)) ** 10, weights=norm.pdf(b))
    assert holds(result, 1 - safe)
    assert result.cheaper_models.models["coarse"].agreement["s"].is_used
