"""Design points and rays among more variables than a Jacobian or one block can take."""

import numpy as np
import pytest
from scipy import stats

from prodaf import Normal, Problem
from prodaf.design.factors.polish import polished
from prodaf.execution import Runner
from prodaf.problem import Evaluator
from prodaf.sampling.blocks import rows_at_once
from prodaf.sampling.directional import DirectionalSample
from prodaf.search.design_point import describe, find_design_point


def test_a_design_point_of_many_variables_is_sharpened():
    names = [f"x{i}" for i in range(110)]
    total = " + ".join(f"exp({name} / 5)" for name in names[:10]) + " + " + " + ".join(names[10:])
    problem = Problem(
        variables=dict.fromkeys(names, Normal(mean=0, std=1)), limit_states={"g": f"40 - ({total})"}
    )
    with Runner({}) as runner:
        margin = Evaluator(problem, runner).margins["g"]
        rough = describe(margin.space, find_design_point(margin, np.random.default_rng(0)))
        x = polished(margin, rough).values
    assert x != rough.values
    # There the point is parallel to the gradient.
    assert x["x0"] / x["x10"] == pytest.approx(np.exp(x["x0"] / 5) / 5, abs=1e-5)


def test_rays_of_many_variables_are_followed_in_blocks():
    size, batches = 1000, []

    def margin(u):
        batches.append(len(u))
        return 3 - u[:, 0]

    centres = np.vstack([np.zeros(size), 3 * np.eye(1, size)])
    pf = DirectionalSample(centres, 512, np.random.default_rng(0)).pf(margin)
    assert pf == pytest.approx(stats.norm.sf(3), rel=0.1)
    assert max(batches) <= rows_at_once(size) < sum(batches)
