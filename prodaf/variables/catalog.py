"""From a name in a study file, or an object in a script, to a distribution."""

from prodaf.errors import InputError
from prodaf.variables.bounded import Beta, Triangular, Uniform
from prodaf.variables.distribution import Distribution
from prodaf.variables.johnson import JohnsonSB, JohnsonSU
from prodaf.variables.location_scale import Exponential, Gumbel, GumbelMin, Normal, Rayleigh
from prodaf.variables.scipy_distribution import ScipyDistribution, find_family, is_frozen
from prodaf.variables.shape_scale import Frechet, Gamma, Lognormal, Weibull

_LAWS: list[type[Distribution]] = [
    Normal,
    Lognormal,
    Gumbel,
    GumbelMin,
    Weibull,
    Frechet,
    Gamma,
    Exponential,
    Rayleigh,
    Beta,
    Uniform,
    Triangular,
    JohnsonSU,
    JohnsonSB,
]
NAMED_LAWS = {law.name: law for law in _LAWS}


def make_distribution(name: str, /, **parameters: float) -> Distribution:
    """The law that a study file calls `name`: one of prodaf's, or else one of scipy.stats.

    >>> make_distribution("Uniform", lower=4.9, upper=5.1)
    Uniform(lower=4.9, upper=5.1)
    """
    if not isinstance(name, str):
        raise InputError(f"should be a name such as 'normal' (got {name!r:.80})", ("distribution",))
    if name.lower() in NAMED_LAWS:
        return NAMED_LAWS[name.lower()](**parameters)
    return ScipyDistribution(find_family(name, NAMED_LAWS).name, **parameters)


def as_distribution(law: object) -> Distribution:
    """Pass a Distribution through, or wrap a frozen continuous scipy.stats law."""
    if isinstance(law, Distribution):
        return law
    if is_frozen(law):
        return ScipyDistribution(law)
    raise InputError(
        "expected a distribution such as Normal(mean=10, std=1), or a frozen continuous "
        f"scipy.stats one such as scipy.stats.t(df=4) (got {law!r:.80})"
    )
