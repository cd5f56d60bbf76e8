"""The lower confidence bound on beta of one cheap margin."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array
from prodaf.confidence.calibration import calibrated_probability
from prodaf.confidence.family import Family
from prodaf.confidence.regions import Regions, beta_of, fails, nominal_beta
from prodaf.confidence.results import BetaQuantile, ConfidenceResult, MoreTests
from prodaf.confidence.settings import BoundSettings
from prodaf.confidence.spreads import (
    CHECKED_DRAWS,
    SPREADS,
    DirectRatio,
    Drawn,
    FormAtEachDraw,
    LocalLinear,
    NestedSampling,
    Spread,
)
from prodaf.events import ApproximateMargin
from prodaf.findings import Finding, reworded
from prodaf.problem import Margin
from prodaf.problem.margin import OpaqueMargin
from prodaf.variables.samples import unshared_errors

_CURVE = (0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95)
_LARGEST_MISS = 0.1  # in beta, between a method and fresh sampling
_LARGEST_SCATTER = 0.06
_FEWEST_EFFECTIVE = 50
_DRAWS_IN_THE_TAIL = 50


class Bound:
    """`beta` is the bound, and `near` has parameters z under which it is about the true beta."""

    beta: float
    probability: float

    def __init__(self, margin: Margin, settings: BoundSettings, seed: int) -> None:
        self.margin, self._settings, self._seed = margin, settings, seed
        self.family = Family(margin.space, settings.law_basis)
        self.faults: list[str] = []
        self._rng = np.random.default_rng(seed)
        # The report's methods assume one smooth limit state, or plain logic over such.
        kinds = (ApproximateMargin, OpaqueMargin)
        is_compound = any(isinstance(each, kinds) for each in (margin, *margin.parts.values()))
        method = "auto" if is_compound and settings.method != "nested_sampling" else settings.method
        is_smooth = not margin.parts and not isinstance(margin, OpaqueMargin)
        if not (is_smooth and method == "auto" and self._find(FormAtEachDraw, clusters=3)):
            self._find(SPREADS.get(method, NestedSampling), clusters=12)

    def _at(self, family: Family, probabilities: Array) -> Array:
        rough = self._spread.quantiles(family, probabilities)[0]
        return rough + self._correction(rough)

    def _find(self, kind: type[Spread], clusters: int) -> bool:
        """False if FORM at each draw, the quick way, does not suit the margin."""
        self.regions = Regions(self.family, self.margin, self._rng, clusters)
        draws = max(self._settings.samples, int(_DRAWS_IN_THE_TAIL / (1 - self._settings.level)))
        self._spread = spread = kind(self.regions, draws, self._rng)
        self.probability = self._probability(self.family)
        rough, self.near = spread.quantiles(self.family, np.array([self.probability]))
        self._correction: Callable[[Array], Array] = np.zeros_like
        self.faults = []
        if isinstance(spread, FormAtEachDraw | NestedSampling):
            miss, scatter = self._correct(spread)
            is_near = abs(miss) < 2 * _LARGEST_MISS or isinstance(self.margin, ApproximateMargin)
            is_fit = is_near and scatter < _LARGEST_SCATTER
            if kind is FormAtEachDraw and not (is_fit and np.isnan(spread.rough).mean() < 0.002):
                return False
            if not scatter < 4 * _LARGEST_SCATTER:
                self.faults.append(
                    Finding(
                        "poor_coverage",
                        f"two samples of the same laws differ by {scatter:.2g} in beta, so the "
                        "failure region is poorly covered; compare with method = 'nested_form'",
                    )
                )
        else:
            self.faults += self._objections(spread, float(rough[0]))
        self.beta = float((rough + self._correction(rough))[0])
        return True

    def _probability(self, family: Family) -> float:
        level = self._settings.level
        if self._settings.basis != "calibrated" or not self.regions.nominal.probability:
            return 1 - level
        return calibrated_probability(
            family, self.regions.plane, self._spread.ways, level, self._seed
        )

    def _sampled(self, z: Array) -> Array:
        """Beta at each row of `z`, from a sample of its own."""
        if isinstance(self.margin, ApproximateMargin):
            laws = [partial(self.family.physical, row[None]) for row in z]
            return beta_of(self.margin.true_pfs(laws, self._rng))
        points = self._spread.checking_points
        v, ratios = self.regions.sample(len(z) * points)
        v = v.reshape(len(z), points, -1)
        g = self.family.margins(self.margin, z, v)
        ratios = ratios.reshape(g.shape)
        if np.sum(ratios * np.isnan(g)) > 0.05 * np.sum(ratios * fails(g)):
            self.faults.append(
                Finding(
                    "unknown_margin",
                    "the margin is undefined at values that the uncertain laws reach, and these "
                    "count as failures; truncate the variables, or bound the formula with max "
                    "or min",
                )
            )
        return beta_of(self._spread.sampled_pf(z, v, ratios, fails(g)))

    def _correct(self, spread: Drawn) -> tuple[float, float]:
        """Fit the error of the rough betas by a line; give its size and the scatter about it."""
        ranks = (np.linspace(0.02, 0.6, CHECKED_DRAWS) * len(spread.z)).astype(int)
        z = np.vstack([self.near, spread.z[np.argsort(spread.rough)[ranks]]])
        rough = spread.betas(self.family, z)
        errors = self._sampled(z) - beta_of(ndtr(-rough))
        if not np.isfinite(errors).all():
            return np.inf, np.inf
        at, miss = rough[:CHECKED_DRAWS].mean(), errors[:CHECKED_DRAWS].mean()
        # The ridge keeps noise from making a slope where the betas hardly differ.
        slope = (rough - at) @ (errors - miss) / (np.sum((rough - at) ** 2) + 0.5)
        self._correction = lambda b: miss + slope * (b.clip(rough.min(), rough.max()) - at)
        return float(miss), float(np.std(errors - self._correction(rough)))

    def _objections(self, spread: Spread, beta: float) -> Iterator[str]:
        sampled = float(self._sampled(self.near).mean())
        if np.isnan(beta):
            yield Finding(
                "search_unsettled",
                f"the search of {spread.name} did not settle; use method = 'auto'",
            )
        elif abs(sampled - beta_of(ndtr(-beta))) > _LARGEST_MISS:
            yield (
                Finding(
                    "estimates_disagree",
                    f"{spread.name} gives beta = {beta:.2f} where sampling under the same laws "
                    f"gives {sampled:.2f}; use method = 'auto'",
                )
            )
        if isinstance(spread, DirectRatio | LocalLinear):
            size = spread.sample.effective_size(self.family, self.near)
            if size < _FEWEST_EFFECTIVE:
                yield Finding(
                    "few_effective_samples",
                    f"the reweighted sample is worth only {size:.0f} points; use method = 'auto'",
                )

    def _after_more_tests(self, group: tuple[str, ...]) -> float | None:
        """None if these variables cannot have them."""
        extra = self._settings.more_tests
        if not (extra and (family := self.family.with_more_tests(group, extra))):
            return None
        beta = float(self._at(family, np.array([self._probability(family)]))[0])
        # A variable of no weight can show a loss, which is numerical error.
        return max(beta, self.beta)

    def result(self, total: Callable[[float], float] | None = None) -> ConfidenceResult:
        """`total` gives a system's Pf from its margin's."""

        def whole(beta: float) -> float:
            return float(beta_of(total(float(ndtr(-beta)))) if total else beta)

        curve = dict(zip(_CURVE, map(whole, self._at(self.family, np.array(_CURVE))), strict=True))
        mean = beta_of(self.regions.predictive_pf())
        if isinstance(self.margin, ApproximateMargin):
            mean = mean + self.margin.beta_shift(self._rng)
        lower, predictive = whole(self.beta), whole(float(mean))
        tests = self._settings.more_tests
        more = [
            MoreTests(
                variable=name,
                tests=tests,
                beta_lower=whole(beta),
                gain=whole(beta) - lower,
                shared_with=tuple(other for other in group if other != name),
            )
            for group in self.family.groups
            if (beta := self._after_more_tests(group)) is not None
            for name in group
        ]
        cautions: list[str] = [
            reworded(w, f"{n}: {w}")
            for n, uncertainty in self.family.uncertainties.items()
            for w in uncertainty.warnings
        ]
        cautions += unshared_errors(self.margin.space.marginals)
        if self.beta > beta_of(0.0) - 0.01 and isinstance(self._spread, NestedSampling):
            cautions.append(
                Finding("too_rare", "failure is too rare to sample, so the bound is at least this")
            )
        return ConfidenceResult(
            converged=not self.faults,
            warnings=(*self.faults, *cautions),
            level=self._settings.level,
            beta_lower=lower,
            pf_upper=float(ndtr(-lower)),
            method=self._spread.name,
            basis=self._settings.basis,
            probability=self.probability,
            beta_median=curve[0.5],
            pf_median=float(ndtr(-curve[0.5])),
            pf_predictive=float(ndtr(-predictive)),
            beta_predictive=predictive,
            curve=tuple(BetaQuantile(probability=p, beta=beta) for p, beta in curve.items()),
            more_tests=tuple(sorted(more, key=lambda each: -each.gain)),
        )


def is_uncertain(margin: Margin) -> bool:
    return any(law.uncertainty for law in margin.space.marginals.values())


def lower_beta(margin: Margin, settings: BoundSettings, seed: int) -> float:
    return (
        Bound(margin, settings, seed).beta if is_uncertain(margin) else nominal_beta(margin, seed)
    )


def without_spread(
    beta: float, settings: BoundSettings, why: str, *, converged: bool
) -> ConfidenceResult:
    """The result where beta has one value, which is NaN if it is not known."""
    pf = float(ndtr(-beta))
    return ConfidenceResult(
        converged=converged,
        warnings=(why,),
        level=settings.level,
        beta_lower=beta,
        pf_upper=pf,
        method=settings.method,
        basis=settings.basis,
        probability=1 - settings.level,
        beta_median=beta,
        pf_median=pf,
        pf_predictive=pf,
        beta_predictive=beta,
    )
