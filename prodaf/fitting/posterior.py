"""Parameter uncertainty as a Bayesian posterior, with the checks that its chains need."""

from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.findings import Finding
from prodaf.fitting.johnson import checked_sample
from prodaf.fitting.posterior_map import SampledUncertainty
from prodaf.fitting.posterior_models import FreeSU, Prior, model_of
from prodaf.options import Count, PositiveCount, options
from prodaf.variables import Distribution, as_distribution

_WALKERS = 128
_MOST_R_HAT = 1.05
_LEAST_EFFECTIVE = 1000
# The grid for means is even in the asinh of standard deviations: out to 16, a tenth apart at first.
_GRID_REACH, _GRID_POINTS = 3.5, 71
_NEGLIGIBLE_WEIGHT = 1e-7


@options
class _Settings:
    unknown: Literal[2, 4] | None
    steps: PositiveCount | None
    seed: Count
    prior: Prior

    def __post_init__(self) -> None:
        if self.steps is not None and self.steps < 20:
            raise InputError(f"should be at least 20 (got {self.steps})", ("steps",))


def split_r_hat(chain: Array) -> float:
    """The worst coordinate of a (step, walker, coordinate) chain (Gelman et al., BDA3, 11.4)."""
    half = len(chain) // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    between = halves.mean(axis=0).var(axis=0, ddof=1)
    return float(np.sqrt((half - 1) / half + between / within).max())


def effective_size(chain: Array) -> float:
    """The number of independent draws that the worst coordinate is worth."""
    from emcee.autocorr import integrated_time

    # A walker that never moved has no autocorrelation, and adds next to nothing.
    moving = chain[:, np.ptp(chain, axis=0).all(axis=1)]
    time = max(1.0, float(integrated_time(moving, tol=0).max()))
    if len(moving) < 50 * time:
        # A short chain understates its own memory; the scatter of the walkers' means does not.
        between = moving.mean(axis=0).var(axis=0, ddof=1) / moving.var(axis=(0, 1))
        time = max(time, len(moving) * float(between.max()))
    return moving.shape[0] * moving.shape[1] / time


class Posterior(SampledUncertainty):
    """The laws of `law`'s family that could have given the values.

    A Johnson SU has four `unknown` parameters, or two (gamma and delta) with the location and
    scale of `law`; an SB has two, with its bounds. The `prior` is weak but proper, flat in the
    law's parameters, or Jeffreys'. Sampled by emcee (Foreman-Mackey et al., PASP 125, 2013) with
    differential evolution moves (ter Braak, Statistics and Computing 16, 2006).
    """

    name = "posterior"

    def __init__(
        self,
        values: ArrayLike,
        law: Distribution,
        censored: ArrayLike | None = None,
        *,
        unknown: Literal[2, 4] | None = None,
        steps: int | None = None,
        seed: int = 0,
        prior: Prior = "weak",
    ) -> None:
        x, mask = checked_sample(values, censored)
        self._settings = _Settings(unknown=unknown, steps=steps, seed=seed, prior=prior)
        self._model = model_of(x, mask, as_distribution(law), self._settings.unknown)
        self.sample_size, self.dimension = len(x), len(self._model.prior)
        self._observed = int(np.sum(~mask))
        self._given = x.tobytes(), mask.tobytes(), as_distribution(law)
        self.prior = self._settings.prior
        if self.prior != "weak" and isinstance(self._model, FreeSU):
            cause = (
                f"with all four parameters unknown, the {self.prior} prior lets the posterior run "
                "off along a ridge; hold the location and scale, or use the weak prior"
            )
            raise InputError(cause, ("prior",))
        if self.prior == "flat" and self._observed <= self.dimension:
            cause = f"a flat prior needs more than {self.dimension} values that are not run-outs"
            raise InputError(cause, ("prior",))

    @cached_property
    def _chain(self) -> Array:
        import emcee
        from scipy.optimize import minimize

        density = partial(self._model.log_density, prior=self.prior)
        guess = [mean for mean, _ in self._model.prior]
        mode = minimize(lambda point: -density(point[None])[0], guess, method="Nelder-Mead").x
        random = np.random.RandomState(np.random.MT19937(self._settings.seed))
        start = mode + random.standard_normal((_WALKERS, self.dimension)) / self._observed**0.5
        sampler = emcee.EnsembleSampler(
            _WALKERS, self.dimension, density, moves=emcee.moves.DEMove(), vectorize=True
        )
        steps = self._settings.steps or 400 * max(2, self.dimension)
        # A walker that starts where the density is nil compares -inf with -inf until it moves.
        with np.errstate(invalid="ignore"):
            sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), steps)
        return sampler.get_chain(discard=steps // 4)

    @cached_property
    def _points(self) -> Array:
        return self._chain[::3].reshape(-1, self.dimension)

    def _law(self, point: Array) -> Distribution:
        return self._model.law(point)

    def _weighted_points(self) -> tuple[Array, Array]:
        """For two unknowns, the trapezoidal rule about the draws, which is free of their noise."""
        if self.dimension != 2:
            return self._points, np.ones(len(self._points))
        steps = np.linspace(-_GRID_REACH, _GRID_REACH, _GRID_POINTS)
        grid = np.stack(np.meshgrid(np.sinh(steps), np.sinh(steps)), axis=-1).reshape(-1, 2)
        points = self._points.mean(axis=0) + grid @ np.linalg.cholesky(np.cov(self._points.T)).T
        rows = np.split(points, _GRID_POINTS)
        logs = np.concatenate([self._model.log_density(row, self.prior) for row in rows])
        weights = np.exp(logs - logs.max()) * np.outer(np.cosh(steps), np.cosh(steps)).ravel()
        counts = weights > _NEGLIGIBLE_WEIGHT * weights.max()
        return points[counts], weights[counts]

    @cached_property
    def _moments(self) -> dict[str, tuple[float, float]]:
        points, weights = self._weighted_points()
        rows = [self._law(point).parameters for point in points]
        moments = {}
        for key in rows[0]:
            if np.ptp(column := np.array([row[key] for row in rows])):
                mean = float(np.average(column, weights=weights))
                moments[key] = mean, float(np.average((column - mean) ** 2, weights=weights)) ** 0.5
        return moments

    @property
    def means(self) -> dict[str, float]:
        """The posterior mean of each unknown parameter."""
        return {key: mean for key, (mean, _) in self._moments.items()}

    @property
    def stds(self) -> dict[str, float]:
        return {key: std for key, (_, std) in self._moments.items()}

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        return {"r_hat": split_r_hat(self._chain), "effective_size": effective_size(self._chain)}

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found = []
        r_hat, effective = self.diagnostics["r_hat"], self.diagnostics["effective_size"]
        if not r_hat <= _MOST_R_HAT:
            found.append(
                Finding(
                    "short_chains",
                    f"the posterior's chains have not converged: split R-hat is {r_hat:.3f}, "
                    f"above {_MOST_R_HAT}; they need more steps",
                    r_hat=r_hat,
                )
            )
        if effective < _LEAST_EFFECTIVE:
            found.append(
                Finding(
                    "short_chains",
                    f"the posterior's effective sample size is {effective:.0f}, under "
                    f"{_LEAST_EFFECTIVE}, so its percentiles are noisy; the chains need more steps",
                    effective_size=effective,
                )
            )
        if self._observed <= self.dimension:
            found.append(
                Finding(
                    "rests_on_prior",
                    f"{self._observed} observed values cannot fix {self.dimension} parameters, "
                    "so the posterior rests on its prior",
                )
            )
        elif isinstance(self._model, FreeSU):
            _, prior_std = self._model.prior[1]
            if self._points[:, 1].std() > 0.7 * prior_std:
                found.append(
                    Finding(
                        "rests_on_prior",
                        f"{self._observed} values say little of how heavy the tails are, "
                        "so the posterior's far tails rest on the prior of delta",
                    )
                )
        return (*found, *self._map_warnings())

    def _identity(self) -> tuple[object, ...]:
        return *self._given, self._settings

    def describe(self) -> dict[str, Any]:
        own = {"unknown": self.dimension, "prior": self.prior, **self.diagnostics}
        return {**super().describe(), **own}
