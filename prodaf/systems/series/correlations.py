"""The one correlation that the Gupta-Stuart equation takes."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from prodaf.errors import InputError, suggestion, under_key
from prodaf.systems.series.arguments import value_of, values_of


def equivalent_correlation(
    alpha: Mapping[str, float],
    shared: Collection[str],
    correlation: Mapping[str, float] | None = None,
) -> float:
    """The correlation of two like members' margins, linearised at the design point.

    It is the sum of alpha squared over the `shared` variables, plus c alpha squared for each
    variable whose normal scores have the `correlation` c between members (Kjerengtroen 1985).

    Parameters
    ----------
    alpha : dict of float
        A member's direction cosines, by variable.
    shared : list of str
        The variables that have one value for all members.
    correlation : dict of float, optional
        Between members, of other variables' normal scores.

    Examples
    --------
    >>> round(equivalent_correlation({"R": -0.8, "S": 0.6}, ["S"], {"R": 0.5}), 2)
    0.68
    """
    if not isinstance(alpha, Mapping):
        raise InputError("expected a design point's alpha, by variable", ("alpha",))
    if isinstance(shared, str):
        raise InputError(f"expected a list of names, such as [{shared!r}]", ("shared",))
    correlation = correlation or {}
    check_sharing(alpha, shared, correlation)
    with under_key("correlation"):
        common = {name: value_of(name, c, 0, 1) for name, c in correlation.items()}
    common |= dict.fromkeys(shared, 1.0)
    squares = values_of("alpha", list(alpha.values())) ** 2
    if not squares.any():
        raise InputError("every alpha is zero", ("alpha",))
    return float(np.sum(squares * [common.get(name, 0.0) for name in alpha]) / squares.sum())


def average_correlation(matrix: ArrayLike) -> float:
    """The mean correlation over all pairs of members, from their correlation matrix.

    Parameters
    ----------
    matrix : array_like (members, members)
        The correlations of the members' margins.
    """
    try:
        table = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or not 2 <= len(table) == table.shape[1]:
        raise InputError("expected a square matrix of two members or more", ("matrix",))
    is_bounded = np.all(np.abs(table) <= 1 + 1e-9)
    if not (is_bounded and np.allclose(table, table.T) and np.allclose(table.diagonal(), 1)):
        cause = "should be symmetric, with entries between -1 and 1 and ones on its diagonal"
        raise InputError(cause, ("matrix",))
    return min(float(table[np.triu_indices(len(table), 1)].mean()), 1.0)


def check_sharing(
    variables: Collection[str], shared: Collection[str], correlation: Collection[str]
) -> None:
    for key, names in (("shared", shared), ("correlation", correlation)):
        for name in names:
            if name not in variables:
                hint = suggestion(name, variables)
                raise InputError(f"{name!r} is not a variable of the member; {hint}", (key,))
    for name in correlation:
        if name in shared:
            cause = "a shared variable is the same in every member; leave it out here or there"
            raise InputError(cause, ("correlation", name))
