"""From the stated correlations and copulas to the groups of variables that they join."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion, under_key
from prodaf.variables.copula import Copula, Group, gaussian_groups
from prodaf.variables.distribution import Distribution
from prodaf.variables.nataf import Correlation, score_correlations


def make_groups(
    marginals: Mapping[str, Distribution],
    correlations: Sequence[Correlation],
    copulas: Sequence[Copula],
    conditional: Collection[str],
) -> list[Group]:
    """`marginals` has the variables that are not `conditional`, which alone can be joined."""
    copula_of: dict[str, Copula] = {}
    for position, copula in enumerate(copulas):
        with under_key("copulas", position):
            if not isinstance(copula, Copula):
                raise InputError(f"expected Copula(between=..., family=...) (got {copula!r:.80})")
            _refuse_conditional(copula.between, conditional)
            for name in copula.between:
                if name not in marginals:
                    raise InputError(f"unknown variable {name!r}; {suggestion(name, marginals)}")
                if name in copula_of:
                    raise InputError(f"{name!r} is already in another copula")
                copula_of[name] = copula
    for position, pair in enumerate(correlations):
        if isinstance(pair, Correlation):
            with under_key("correlations", position):
                _refuse_conditional(pair.between, conditional)
                first, second = (copula_of.get(name) for name in pair.between)
                if pair.value and first is not second and marginals.keys() >= {*pair.between}:
                    raise InputError(
                        f"{pair.between[0]!r} and {pair.between[1]!r} are not in the same copula, "
                        "so they are independent; list both in the `between` of one copula"
                    )
    if not correlations and not copulas:
        return []
    names = list(marginals)
    under_t = {name for name, copula in copula_of.items() if copula.family == "t"}
    matrix = score_correlations(marginals, correlations, copula_of)

    def block(indices: list[int]) -> tuple[list[str], Array]:
        return [names[index] for index in indices], matrix[np.ix_(indices, indices)]

    groups = gaussian_groups(*block([i for i, name in enumerate(names) if name not in under_t]))
    return groups + [
        Group(*block(sorted(map(names.index, copula.between))), copula.degrees_of_freedom)
        for copula in copulas
        if copula.degrees_of_freedom
    ]


def _refuse_conditional(names: Sequence[str], conditional: Collection[str]) -> None:
    for name in names:
        if name in conditional:
            raise InputError(
                f"{name!r} is conditional on other variables, and its formulas state all of its "
                "dependence; it can have no correlation or copula"
            )
