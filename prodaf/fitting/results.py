"""What a fit to data returns: plain data, from which a report can be drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from prodaf.results import Section

PROBABILITIES = (1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999, 0.9999, 0.999999)


@dataclass(frozen=True, kw_only=True)
class ConfidenceBand:
    """Bounds on a law's quantiles at the result's `probabilities`."""

    basis: str  # "likelihood_ratio", for all at once; "posterior" or "bootstrap", for each alone
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    # Each unknown parameter along the outline of the likelihood-ratio region.
    region: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class PosteriorSummary:
    prior: str
    means: Mapping[str, float]
    stds: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One family's fit. `ks_p` and `ad_p` allow for the fitting; the other two p-values do not."""

    distribution: str
    fit: str
    parameters: Mapping[str, float]
    mean: float
    std: float
    log_likelihood: float
    aic: float
    ks: float
    ks_p: float
    ks_p_plain: float | None  # None with run-outs
    ks_p_stephens: float | None
    ad: float
    ad_p: float
    plausible: bool = True
    quantiles: tuple[float, ...]  # at the result's `probabilities`
    pf: float | None = None  # of falling below `below` or above `above`
    band: ConfidenceBand | None = None  # at the result's `band_level`


@dataclass(frozen=True, kw_only=True)
class FamilyPf:
    """A Pf of the study, had the variable followed another family."""

    pf: float
    beta: float
    basis: str  # "formulas", "surrogate", "reweighting" or "first_order"
    rough: bool  # good for its order of magnitude at best


@dataclass(frozen=True, kw_only=True)
class FitResult(Section):
    file: str | None
    n: int
    values: tuple[float, ...]  # sorted, without the run-outs
    positions: tuple[float, ...]  # of `values` on probability paper
    runouts: tuple[float, ...]
    chosen: str
    candidates: Mapping[str, Candidate]  # by family, the least AIC first
    not_fitted: Mapping[str, str]  # the cause, by family
    probabilities: tuple[float, ...] = PROBABILITIES
    below: float | None = None
    above: float | None = None
    band_level: float | None = None
    posterior: PosteriorSummary | None = None  # of the chosen law
    # In a study: by limit state and then by family, and the system's by family.
    limit_states: Mapping[str, Mapping[str, FamilyPf]] = field(default_factory=dict)
    system: Mapping[str, FamilyPf] = field(default_factory=dict)
