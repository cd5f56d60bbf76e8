"""Which families the data allow, and whether the choice among them matters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from prodaf.findings import Finding
from prodaf.fitting import goodness
from prodaf.fitting.families import JOHNSON, Estimator
from prodaf.fitting.johnson import johnson_cautions
from prodaf.fitting.observations import Observations
from prodaf.fitting.progress import FitProgress
from prodaf.fitting.results import PROBABILITIES, Candidate
from prodaf.variables import Distribution

_REJECTED_AT = 0.01
_AIC_MARGIN = 6.0  # a twentieth of the best likelihood
_MATERIAL_RATIO = 2.0
_TAIL = 1e-3
_FEW = 10


def assess(
    estimator: Estimator, law: Distribution, data: Observations, seed: int, progress: FitProgress
) -> Candidate:
    d, a = (s.item() for s in goodness.distances(law.cdf(data.values)[None], data.censored[None]))
    rng = np.random.default_rng(seed)
    ks_p, ad_p = goodness.p_values_if_fitted(estimator, law, data, rng, progress)
    plain = (None, None) if data.censored.any() else goodness.p_values_if_known(d, len(data.values))
    log_likelihood = estimator.log_likelihood(law, data)
    return Candidate(
        distribution=law.name,
        fit=estimator.by,
        parameters=law.parameters,
        mean=law.mean,
        std=law.std,
        log_likelihood=log_likelihood,
        aic=2 * estimator.unknowns(law) - 2 * log_likelihood,
        ks=d,
        ks_p=ks_p,
        ks_p_plain=plain[0],
        ks_p_stephens=plain[1],
        ad=a,
        ad_p=ad_p,
        quantiles=tuple(law.ppf(PROBABILITIES).tolist()),
    )


def ranked(candidates: Mapping[str, Candidate]) -> dict[str, Candidate]:
    """The least AIC first, each marked as plausible or not."""
    passed = {n: c.aic for n, c in candidates.items() if not c.ad_p <= _REJECTED_AT}
    # A bounded Johnson law gains likelihood without limit at its ends, so it sets no standard.
    best = min((aic for n, aic in passed.items() if "johnson" not in n), default=math.inf)
    return {
        name: replace(each, plausible=name in passed and each.aic < best + _AIC_MARGIN)
        for name, each in sorted(candidates.items(), key=lambda item: item[1].aic)
    }


def disagreement(what: str, pfs: Mapping[str, float]) -> Iterator[str]:
    """A warning if these probabilities, by family, differ by enough to matter."""
    known = sorted((pf, name) for name, pf in pfs.items() if not math.isnan(pf))
    if known and known[-1][0] > _MATERIAL_RATIO * known[0][0]:
        low, high = (f"{pf:.2g} ({name})" for pf, name in (known[0], known[-1]))
        yield Finding(
            "families_disagree",
            f"the data cannot tell the families apart, yet {what} runs from {low} to {high}",
            pfs=dict(pfs),
        )


def tail_warnings(law: Distribution, rivals: Mapping[str, Distribution]) -> Iterator[str]:
    low, high = law.ppf([_TAIL, 1 - _TAIL])
    yield from disagreement(f"P(x < {low:.4g})", {n: float(r.cdf(low)) for n, r in rivals.items()})
    yield from disagreement(f"P(x > {high:.4g})", {n: float(r.sf(high)) for n, r in rivals.items()})


def fit_warnings(
    chosen: str, law: Distribution, candidates: Mapping[str, Candidate], data: Observations
) -> Iterator[str]:
    own, plausible = candidates[chosen], [n for n, c in candidates.items() if c.plausible]
    if not own.plausible:
        yield (
            Finding(
                "poor_fit",
                f"the data speak against the {chosen} law (Anderson-Darling p = {own.ad_p:.2g}, "
                f"AIC {own.aic - min(c.aic for c in candidates.values()):.1f} above the least); "
                + (
                    f"they allow {', '.join(plausible)}"
                    if plausible
                    else "no family fits: look for outliers, mixed batches or coarse rounding"
                ),
                family=chosen,
            )
        )
    if (count := int((~data.censored).sum())) < _FEW:
        yield Finding(
            "few_tests",
            f"with only {count} values, the tests of fit can reject almost nothing",
            count=count,
        )
    if chosen.startswith("johnson"):
        yield from johnson_cautions(law, data.values, family=JOHNSON[chosen])
    if law.uncertainty:
        yield from law.uncertainty.warnings
