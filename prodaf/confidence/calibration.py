"""Which quantile of the posterior of beta is a confidence bound of the stated level.

The flat-prior quantile is exact for one variable and too cautious for several, because it takes
every spread as too small at once. So the tests are repeated many times on the limit state's
tangent plane, and the quantile is taken that would have held as often as asked: Loh 1987,
"Calibrating confidence coefficients", Journal of the American Statistical Association 82(397).

The plane lacks the bends that skewed laws and competing modes put in beta, as a function of the
parameters. A bend counts twice: it moves the estimate from the truth, and the posterior from the
estimate. Both moves are measured on the margin itself, as normal scores, and the quantile's score
is shifted by what the plane does not show of them: after Efron and Tibshirani 1998, "The problem
of regions", Annals of Statistics 26(5).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.confidence.family import Family, parameter_draws
from prodaf.confidence.regions import beta_of

# Beta under a family's laws at each row of z.
Betas = Callable[[Family, Array], Array]

_CAMPAIGNS = 2**11
_BEND_DRAWS = 2**10
_SCREENING_DRAWS = 2**6
_STEP = 0.25
_FAST: type = np.float32  # precise enough to count draws


class _Plane:
    """g = beta - slopes . scores, where an estimate moves each score by a shift and a stretch."""

    def __init__(self, family: Family, beta: float, alpha: Array) -> None:
        self._family, self.beta = family, beta
        jacobian = family.score_slopes(beta * alpha)
        self._scores = family.scores(beta * alpha[None])[0]
        # The scores at the plane's origin: not 0 for the weakest member of a series.
        self._centres = self._scores - jacobian @ (beta * alpha)
        self._slopes = np.linalg.lstsq(jacobian.T, alpha)[0]
        shares = np.maximum(self._slopes * (jacobian @ alpha), 0)
        self.shares = shares / shares.sum()

    def estimates(self, z: Array) -> tuple[Array, Array]:
        """For each campaign and variable, the error of the load effect's mean, and the stretch."""
        family = self._family
        shifts = np.zeros((len(z), len(self._slopes)))
        stretches = np.ones_like(shifts)
        for name, uncertainty in family.uncertainties.items():
            i = family.space.names.index(name)
            at = np.broadcast_to(self._scores[i] + np.array([-_STEP, _STEP]), (len(z), 2))
            x = uncertainty.on_basis("sampling").from_standard(z[:, family.slices[name]], at)
            moved = family.space.marginals[name].to_standard(x).clip(-37, 37)
            # Any other uncertainty is as its author gave it, and acts as a known spread.
            if uncertainty.is_pivotal:
                stretches[:, i] = np.maximum((moved[:, 1] - moved[:, 0]) / (2 * _STEP), 0.01)
            centre, score = self._centres[i], self._scores[i]
            shift = moved.mean(axis=1) - centre - stretches[:, i] * (score - centre)
            shifts[:, i] = self._slopes[i] * shift
        return shifts, stretches

    def direction(self) -> Array:
        size = self._family.dimension
        shifts, stretches = self.estimates(np.eye(size + 1, size, -1))
        betas = (self.beta - shifts.sum(axis=1)) / np.sqrt(stretches**2 @ self.shares)
        return betas[1:] - betas[0]

    def moves(self, z: Array) -> Array:
        """How far the tests move beta at each row of `z`: in the posterior, and in an estimate."""
        shifts, stretches = self.estimates(z)
        shifts *= [name in self._family.tested for name in self._family.space.names]
        undone = (self.beta + (shifts / stretches).sum(axis=1)) / np.sqrt(
            stretches**-2.0 @ self.shares
        )
        estimated = (self.beta - shifts.sum(axis=1)) / np.sqrt(stretches**2 @ self.shares)
        return np.array([undone, estimated]) - self.beta


def calibrated_probability(
    family: Family, tangent: tuple[float, Array], ways: Sequence[Betas], level: float, seed: int
) -> float:
    """`tangent` is a beta and a direction. `ways` share the draws, which averages their errors."""
    if not family.tested:
        return 1 - level
    plane, rng = _Plane(family, *tangent), np.random.default_rng(seed)
    score = ndtri(_on_the_plane(plane, level, rng))
    score += _bend(family, plane, ways, parameter_draws(_BEND_DRAWS, plane.direction(), rng))
    return float(np.clip(ndtr(score), (1 - level) / 10, 0.5))


def _bend(family: Family, plane: _Plane, ways: Sequence[Betas], z: Array) -> float:
    """The score by which the margin's posterior is more cautious than the plane's."""
    families = (family.without_tests(), family, family.on_basis("sampling"))
    parts = [
        [
            np.broadcast_to(way(each, part if each.uncertainties else part[:1]), len(part))
            for each in families
        ]
        for way, part in zip(ways, np.split(z, len(ways)), strict=True)
    ]
    betas = np.concatenate(parts, axis=1)
    # A search that did not settle, or a beta at the end of sampling's range, shows no move.
    is_known = np.isfinite(betas).all(axis=0) & (betas[0] != beta_of(0.0))
    if is_known.mean() < 0.9:
        return 0.0
    betas = betas[:, is_known]
    moves = betas[1:] - betas[0]
    # A stated uncertainty is not calibrated, so only the tests' part of the spread counts.
    part = min(moves[0].std() / max(betas[1].std(), 1e-12), 1.0)
    return float(part * (_lean(moves) - _lean(plane.moves(z[is_known]))))


def _lean(moves: Array) -> float:
    """The sum over the rows of the normal score of the share that is downwards."""
    downwards = np.mean(1 - np.sign(moves), axis=1) / 2
    return float(ndtri(downwards.clip(1 / _BEND_DRAWS, 1 - 1 / _BEND_DRAWS)).sum())


def _on_the_plane(plane: _Plane, level: float, rng: np.random.Generator) -> float:
    beta, count = plane.beta, max(_CAMPAIGNS, int(50 / (1 - level)))
    shifts, stretches = plane.estimates(parameter_draws(count, plane.direction(), rng))
    means, variances = beta - shifts.sum(axis=1), stretches**2 * plane.shares
    # A posterior draw undoes the error of a campaign.
    back, widening = (shifts / stretches).T, (stretches**-2.0).T

    means, variances, stretches, back, widening = (
        np.ascontiguousarray(part, dtype=_FAST)
        for part in (means, variances, stretches, back, widening)
    )

    def below_truth(campaigns: Array, draws: slice) -> Array:
        mean: Array = means[campaigns, None] + stretches[campaigns] @ back[:, draws]
        std = np.sqrt(variances[campaigns] @ widening[:, draws])
        return np.mean(mean <= beta * std, axis=1)

    # Only the order of the campaigns that are nearly as misleading as the level allows matters.
    rough = below_truth(np.arange(len(means)), slice(_SCREENING_DRAWS))
    order = np.argsort(rough, kind="stable")
    ties = np.count_nonzero(rough <= rough[order[int((1 - level) * len(order))]] + 0.06)
    chances = np.ones(len(order))
    for part in np.array_split(order[:ties], 1 + ties // 32):
        chances[part] = below_truth(part, slice(None))
    return float(np.clip(np.quantile(chances, 1 - level), (1 - level) / 4, 0.5))
