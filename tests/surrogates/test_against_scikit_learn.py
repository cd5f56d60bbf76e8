"""Our Gaussian process against scikit-learn's, given the same kernel and noise."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, PairwiseKernel
from sklearn.model_selection import LeaveOneOut

from prodaf.surrogates.gaussian_process.likelihood import Likelihood, ModelStructure, TrainingData
from prodaf.surrogates.gaussian_process.regression import GaussianProcess


def composed(kernel):
    """The same covariance from scikit-learn's kernels, and the columns that it reads."""
    constant, linear, *powers, squares, radial, smooth, rough = kernel.variances
    dot, size = DotProduct(0, "fixed"), len(kernel.weights)
    weighted = smooth * RBF(kernel.lengths[0]) + rough * Matern(kernel.lengths[1], nu=1.5)
    for degree, variance in enumerate(powers, 1):
        weighted += variance * dot**degree

    def trend(a, b, gamma):
        a, b = a[:size] / kernel.weights, b[:size] / kernel.weights
        pure = (kernel.weights * a**2) @ (kernel.weights * b**2)
        return linear * a @ b / size + squares * pure + radial * (a @ a) * (b @ b) / size**2

    def columns(x):
        return np.column_stack([x * kernel.weights, x @ kernel.ridge])

    return weighted + PairwiseKernel(metric=trend) + constant, columns


@pytest.mark.parametrize(("size", "warp"), [(1, "none"), (3, "log"), (5, "squeeze")])
def test_mean_std_likelihood_and_leave_one_out(size, warp):
    rng = np.random.default_rng(size)
    x, new = rng.uniform(-1, 1, (2, 14, size))
    y = np.exp(x.sum(axis=1)) + np.abs(x[:, 0])
    runs = TrainingData({"physical": x}, y, rng.uniform(0.01, 0.05, len(y)), (1.0, 2.0))
    likelihood = Likelihood(ModelStructure("physical", warp, True), runs)
    scores = rng.normal(0, 0.3, len(likelihood.prior_mean))
    hyperparameters = likelihood.prior_mean + scores * likelihood._prior_std
    ours = GaussianProcess(*likelihood.fitted(hyperparameters))
    kernel, columns = composed(ours.kernel)

    def theirs(rows):
        regressor = GaussianProcessRegressor(kernel, alpha=ours.noise[rows], optimizer=None)
        return regressor.fit(columns(x[rows]), ours.t[rows])

    whole = theirs(slice(None))
    expected = whole.predict(columns(new), return_std=True)
    np.testing.assert_allclose(ours.mean_and_std(new), expected, rtol=1e-4, atol=1e-6)

    # Our cost adds the prior and the warp's Jacobian, and drops the normal law's constant.
    cost = likelihood(hyperparameters)[0] - scores @ scores / 2 + ours.warp.log_slope(y).sum()
    assert -cost - len(y) * np.log(2 * np.pi) / 2 == pytest.approx(
        whole.log_marginal_likelihood_value_, abs=1e-3
    )

    errors, stds = ours.leave_one_out()
    for rest, (left,) in LeaveOneOut().split(x):
        (mean,), (std,) = theirs(rest).predict(columns(x[[left]]), return_std=True)
        assert errors[left] == pytest.approx(ours.t[left] - mean, abs=1e-5)
        assert stds[left] ** 2 == pytest.approx(std**2 + ours.noise[left], rel=1e-3)
