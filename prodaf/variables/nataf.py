"""From the stated correlations of the variables to the parameters of their copula.

Liu and Der Kiureghian, "Multivariate distribution models with prescribed marginals and
covariances", Probabilistic Engineering Mechanics 1 (1986).
"""

import functools
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion, under_key
from prodaf.options import Number, options
from prodaf.variables.bounded import Uniform
from prodaf.variables.copula import Copula
from prodaf.variables.discrete_correlation import pearson_of_scores
from prodaf.variables.distribution import Distribution
from prodaf.variables.histogram import Histogram
from prodaf.variables.parameters import solve
from prodaf.variables.quadrature import normal_rule, tabulate
from prodaf.variables.t_correlation import t_parameter

_REACH = 37
_TERMS = 200


@options
class Correlation:
    """The correlation of two variables themselves, not of their logs or normal scores.

    Parameters
    ----------
    between : (str, str)
        The two variables' names.
    value : float
        The coefficient, between -1 and 1.
    kind : {"pearson", "spearman", "kendall"}, default "pearson"
        Pearson's coefficient, Spearman's rho or Kendall's tau.
    """

    between: tuple[str, str]
    value: Number
    kind: Literal["pearson", "spearman", "kendall"] = "pearson"

    def __post_init__(self) -> None:
        if abs(self.value) >= 1:
            cause = f"should lie strictly between -1 and 1 (got {self.value:g})"
            hint = "; write a variable that another one fixes as a formula of it"
            raise InputError(cause + (hint if abs(self.value) == 1 else ""), ("value",))


@functools.cache
def _hermite_basis() -> Array:
    """Orthonormal Hermite polynomials from degree 0, each times the roots of the rule's weights."""
    nodes, weights = normal_rule(_REACH)
    basis = [np.sqrt(weights), nodes * np.sqrt(weights)]
    for n in range(1, _TERMS):
        basis.append((nodes * basis[n] - math.sqrt(n) * basis[n - 1]) / math.sqrt(n + 1))
    return np.array(basis)


def _unit_vector(name: str, law: Distribution) -> Array:
    """The standardised variable on the rule, weighted so that dot products are correlations."""
    if not math.isfinite(law.std):
        cause = f"{name!r} has no finite variance, so it has no Pearson correlation"
        raise InputError(f'{cause}; give kind = "spearman" or "kendall"')
    values, weights = tabulate(law.from_standard)
    vector = np.sqrt(weights) * (values - law.mean) / law.std
    norm = math.sqrt(np.sum(vector**2))
    # The rule is less exact on the kinks of a histogram.
    if not abs(norm - 1) < (3e-3 if isinstance(law, Histogram) else 1e-4):
        raise InputError(f"the law of {name!r} is too extreme to compute a Pearson correlation")
    return np.pad(vector / norm, (_hermite_basis().shape[1] - len(vector)) // 2)


def _check_range(wanted: Correlation, lowest: float, highest: float) -> None:
    if not lowest < wanted.value < highest:
        raise InputError(
            f"{wanted.between[0]!r} and {wanted.between[1]!r} cannot have a correlation of "
            f"{wanted.value:g}: their laws allow only {lowest:.4g} to {highest:.4g}"
        )


def _discrete_parameter(
    first: Distribution, second: Distribution, wanted: Correlation, degrees: float | None
) -> float:
    if degrees or (wanted.kind != "pearson" and wanted.value):
        raise InputError(
            "a discrete variable has tied ranks, and takes only a Pearson correlation under the "
            "Gaussian copula"
        )
    if not wanted.value:
        return 0.0
    if not math.isfinite(first.std + second.std):
        raise InputError("a variable with no finite variance has no Pearson correlation")
    pearson = pearson_of_scores(first, second)
    _check_range(wanted, pearson(-1.0), pearson(1.0))
    return solve(lambda score: pearson(score) - wanted.value, [-1.0, 1.0], "value")


def _score_correlation(first: Array, second: Array, wanted: Correlation) -> float:
    """Solve Mehler's series, in which the Pearson correlation is a polynomial in the scores'."""
    lowest, highest = np.sum(first * second[::-1]), np.sum(first * second)
    _check_range(wanted, lowest, highest)
    basis = _hermite_basis()
    terms = np.sum(basis * first, axis=1) * np.sum(basis * second, axis=1)
    # Two last terms, odd and even, take up the remainder, so that the series is exact at both ends.
    odd = (highest - lowest) / 2 - terms[1::2].sum()
    even = (highest + lowest) / 2 - terms[::2].sum()
    pearson = Polynomial([*terms, odd, even])
    return solve(lambda score: pearson(score) - wanted.value, [-1.0, 1.0], "value")


def _rank_parameter(wanted: Correlation, degrees: float | None) -> float:
    """Kruskal, "Ordinal measures of association", JASA 53 (1958); tau's holds for t as well."""
    if wanted.kind == "kendall" or not wanted.value:
        return math.sin(math.pi * wanted.value / 2)
    if degrees is None:
        return 2 * math.sin(math.pi * wanted.value / 6)
    rank = Uniform(lower=0, upper=1)
    return t_parameter(rank, rank, wanted.value, degrees)


def _pair(correlation: Correlation, names: list[str]) -> tuple[int, int]:
    if not isinstance(correlation, Correlation):
        raise InputError(f"expected Correlation(between=..., value=...) (got {correlation!r:.80})")
    for name in correlation.between:
        if name not in names:
            raise InputError(f"unknown variable {name!r}; {suggestion(name, names)}")
    first, second = sorted(names.index(name) for name in correlation.between)
    if first == second:
        raise InputError(f"{names[first]!r} cannot be correlated with itself")
    return first, second


def _conflict(matrix: Array) -> list[int]:
    """Variables that keep `matrix` from being positive definite, none of them idle; or none."""

    def is_definite(indices: list[int]) -> bool:
        return bool(np.all(np.linalg.eigvalsh(matrix[np.ix_(indices, indices)]) > 1e-12))

    involved = list(range(len(matrix)))
    if is_definite(involved):
        return []
    waiting = [range(len(matrix))]  # dropped by halves, since each test is dear for thousands
    while waiting:
        part = waiting.pop()
        others = [index for index in involved if index not in part]
        if others and not is_definite(others):
            involved = others
        elif half := len(part) // 2:
            waiting += [part[:half], part[half:]]
    return involved


def score_correlations(
    marginals: Mapping[str, Distribution],
    correlations: Sequence[Correlation],
    copula_of: Mapping[str, Copula] = MappingProxyType({}),
) -> Array:
    """The copulas' matrix that gives the variables these correlations; Gaussian by default."""
    names = list(marginals)
    pearson, scores = np.eye(len(names)), np.eye(len(names))
    vector = functools.cache(lambda name: _unit_vector(name, marginals[name]))
    positions: dict[tuple[int, int], int] = {}
    for position, correlation in enumerate(correlations):
        with under_key("correlations", position):
            i, j = _pair(correlation, names)
            if positions.setdefault((i, j), position) != position:
                raise InputError(f"the pair {names[i]!r}, {names[j]!r} is given twice")
            first, second = names[i], names[j]
            copula = copula_of.get(first)
            degrees = copula.degrees_of_freedom if copula and second in copula.between else None
            score = 0.0
            if marginals[first].is_discrete or marginals[second].is_discrete:
                score = _discrete_parameter(
                    marginals[first], marginals[second], correlation, degrees
                )
            elif correlation.kind != "pearson":
                score = _rank_parameter(correlation, degrees)
            elif correlation.value or degrees:
                # The feasible range, which this checks, is the same under either copula.
                score = _score_correlation(vector(first), vector(second), correlation)
                if degrees:
                    laws = marginals[first], marginals[second]
                    score = t_parameter(*laws, correlation.value, degrees)
            pearson[i, j] = pearson[j, i] = correlation.value
            scores[i, j] = scores[j, i] = score
    faults = [
        (pearson, "as given, before the Nataf adjustment (a pair left out counts as 0)"),
        (scores, "after the Nataf adjustment for their laws, although it is as given"),
    ]
    if copula_of or any(correlation.kind != "pearson" for correlation in correlations):
        faults = [(scores, "once converted to the copula's (a pair left out counts as 0)")]
    for matrix, when in faults:
        if positions and (involved := _conflict(matrix)):
            listed = ", ".join(repr(names[index]) for index in involved)
            last = max(at for pair, at in positions.items() if set(pair) <= set(involved))
            cause = f"the correlation matrix of {listed} is not positive definite {when}"
            raise InputError(cause, ("correlations", last))
    return scores
