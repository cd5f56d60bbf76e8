"""Which variables rest on the same tests, and so share one error in their parameters."""

from collections.abc import Iterator, Mapping

from prodaf.errors import InputError
from prodaf.findings import Finding
from prodaf.variables.distribution import Distribution


def sharing_an_error(laws: Mapping[str, Distribution]) -> list[tuple[str, ...]]:
    """The variables with uncertain parameters, in groups that have one error each.

    >>> from prodaf.variables import Normal
    >>> coupons = Normal(mean=200, std=20, sample_size=10, sample="coupons")
    >>> sharing_an_error({"A": coupons, "B": coupons, "Q": Normal(mean=9, std=1, sample_size=10)})
    [('A', 'B'), ('Q',)]
    """
    groups: dict[object, tuple[str, ...]] = {}
    for name, law in laws.items():
        if uncertainty := law.uncertainty:
            # A sample size gives any family the same two errors, of the centre and the spread.
            meaning = uncertainty.name, uncertainty.dimension, uncertainty.is_pivotal or law.name
            key = (law.sample, meaning) if law.sample else name
            groups[key] = (*groups.get(key, ()), name)
    return list(groups.values())


def check_samples(laws: Mapping[str, Distribution]) -> None:
    sizes: dict[object, tuple[str, int | None]] = {}
    for name, law in laws.items():
        if law.sample and (uncertainty := law.uncertainty):
            key = law.sample, uncertainty.name
            first, size = sizes.setdefault(key, (name, uncertainty.sample_size))
            if size != uncertainty.sample_size:
                cause = f"{first!r} gives the sample {law.sample!r} {size} tests; they must agree"
                raise InputError(cause, ("variables", name, "sample_size"))


def unshared_errors(laws: Mapping[str, Distribution]) -> Iterator[str]:
    """A warning for each sample whose variables cannot have one error."""
    first: dict[str, str] = {}
    for name, *_ in sharing_an_error(laws):
        if (sample := laws[name].sample) and first.setdefault(sample, name) != name:
            yield Finding(
                "separate_errors",
                f"{first[sample]} and {name} are fitted to the same data, but in ways whose errors "
                "cannot be joined, so the bound takes them as independent and may be too bold; "
                'give both the same distribution and uncertainty, or uncertainty = "sample_size"',
            )
