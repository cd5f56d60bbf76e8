"""The Johnson law of greatest likelihood, or the one nearest to the sample's CDF."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtr

from prodaf.arrays import Array
from prodaf.errors import InputError, under_key
from prodaf.fitting.johnson_curve import Curve, Family
from prodaf.variables import Distribution, make_distribution

# The misfit of sorted values, from their u and log(du/dx).
Misfit: TypeAlias = Callable[[Array, Array], float]

LAW_NAMES = {"su": "johnson_su", "sb": "johnson_sb", "sl": "lognormal", "sn": "normal"}
_WORST = 1e300
# A further parameter must lower the misfit by this much; else the search has run to a limit.
_GAIN = 1e-6
# Beyond this 1 / delta, a law is a spike.
_SPIKE = 8.0
_NORMS: dict[str, Callable[[Array], float]] = {
    "least_squares": lambda gaps: float(np.sum(gaps**2)),
    "l1": lambda gaps: float(np.abs(gaps).sum()),
    "minimax": lambda gaps: float(np.abs(gaps).max()),
}
# A simplex stalls on the kinks of these, so it is started afresh until that gains nothing.
_KINKED = ("l1", "minimax")
_MOST_RESTARTS = 20


def misfit_of(by: str, censored: Array) -> Misfit:
    """Fits to the CDF follow Swain, Venkatraman and Wilson (J. Stat. Comput. Simul. 29, 1988)."""
    seen = ~censored
    if by == "likelihood":
        return lambda u, log_slope: float(
            np.sum(u[seen] ** 2 / 2 - log_slope[seen]) - log_ndtr(-u[censored]).sum()
        )
    # Herd and Johnson's positions, which are i / (n + 1) when nothing is censored.
    at_risk = np.arange(len(seen), 0, -1)[seen]
    positions = 1 - np.cumprod(at_risk / (at_risk + 1))
    return lambda u, _: _NORMS[by](ndtr(u[seen]) - positions)


def _best(
    scores: Callable[[Array], tuple[Array, Array]], start: Sequence[float], by: str, censored: Array
) -> tuple[float, Array]:
    """The least misfit, and its point. `scores` gives u and log(du/dx) of the values there."""
    misfit = misfit_of(by, censored)
    if by not in _KINKED:
        return _minimum(lambda point: misfit(*scores(point)), start)
    least, point = math.inf, _best(scores, start, "least_squares", censored)[1]
    for _ in range(_MOST_RESTARTS):
        before, (least, point) = least, _minimum(lambda at: misfit(*scores(at)), point.tolist())
        if least > before - _GAIN:
            break
    return least, point


def _minimum(function: Callable[[Array], float], start: Sequence[float]) -> tuple[float, Array]:
    from scipy.optimize import minimize

    def finite(point: Array) -> float:
        try:
            value = function(point)
        except (ArithmeticError, ValueError):
            return _WORST
        return value if math.isfinite(value) else _WORST

    simplex = np.vstack([start, start + 0.1 * np.eye(len(start))])
    settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9, "maxfev": 3000}
    with np.errstate(all="ignore"):
        found = minimize(finite, start, method="Nelder-Mead", options=settings)
    return float(found.fun), found.x


def _curve(family: Family, point: Array) -> Curve:
    median, log_slope, *shapes = map(float, point)
    lean = math.sin(shapes[1]) if len(shapes) == 2 else 1.0
    return Curve(family, median, math.exp(log_slope), shapes[0] if shapes else 0.0, lean)


def search(values: Array, censored: Array, by: str, families: Sequence[Family]) -> Distribution:
    """The best law of `families`, or their lognormal or normal limit if none does better."""
    centre, spread = float(values.mean()), float(values.std())
    x = (values - centre) / spread

    def fit(family: Family, start: Sequence[float]) -> tuple[float, Array]:
        return _best(lambda point: _curve(family, point).to_standard(x), start, by, censored)

    least, normal = fit("sn", [0.0, 0.0])
    best = _curve("sn", normal)
    bend = 0.5 * math.exp(normal[1]) / np.abs(x - normal[0]).max()
    wider: list[Family] = [] if "sn" in families else ["sl", *(f for f in families if f != "sl")]
    for family in wider:
        value, point = fit(family, [*normal, 0.0] if family == "sl" else [*normal, bend, 0.0])
        curve = _curve(family, point)
        # A limit that has collapsed onto a value must not hide a true maximum of the family.
        if value < least - _GAIN and (family in families or not _collapsed(curve, x, by)):
            least, best = value, curve
    if _collapsed(best, x, by):
        raise InputError(
            "this fit has no best law: it improves without end as the law closes in on one of "
            "the values; fit in another way, or fix the location and scale or the bounds",
            ("by",),
        )
    return best.rescaled(centre, spread).law()


def _collapsed(curve: Curve, x: Array, by: str) -> bool:
    if abs(curve.bend) > _SPIKE or curve.slope < 1e-8:
        return True
    return by == "likelihood" and any(_touches(end, x) for end in curve.law().support)


def _touches(bound: float, values: Array) -> bool:
    """The likelihood grows without end as a bound meets a value (Hill, JASA 58, 1963)."""
    nearest, following = np.sort(np.abs(np.unique(values) - bound))[:2]
    return bool(nearest < 1e-3 * following)


def _start(values: Array, family: Family, fixed: dict[str, float]) -> dict[str, float]:
    """A law that holds every value, with the fixed parameters."""
    spread = float(values.std())
    if family == "sn":
        return {"mean": float(values.mean()), "std": spread} | fixed
    if family == "su":
        placing = {"location": float(np.median(values)), "scale": 2 * spread} | fixed
        y = np.arcsinh((values - placing["location"]) / placing["scale"])
        return {"gamma": -y.mean() / y.std(), "delta": 1 / y.std()} | placing
    first = "lower" if family == "sb" else "location"
    lower, upper = fixed.get(first, values[0] - spread), fixed.get("upper", values[-1] + spread)
    if lower >= values[0]:
        raise InputError(f"should be below the least value, {values[0]:g}", (first,))
    if upper <= values[-1]:
        raise InputError(f"should be above the greatest value, {values[-1]:g}", ("upper",))
    if family == "sl":
        y = np.log(values - lower)
        return {"log_mean": y.mean(), "log_std": y.std(), "location": lower} | fixed
    y = np.log((values - lower) / (upper - values))
    shapes = {"gamma": -y.mean() / y.std(), "delta": 1 / y.std()}
    return shapes | {"lower": lower, "upper": upper} | fixed


def search_fixed(
    values: Array, censored: Array, by: str, family: Family, fixed: dict[str, float]
) -> Distribution:
    with under_key("fixed"):
        start = _start(values, family, fixed)
    free = [key for key in start if key not in fixed]
    spread = float(values.std())

    def law(point: Array) -> Distribution:
        moved = dict(start)
        for key, step in zip(free, point, strict=True):
            if key in ("delta", "scale", "std", "log_std"):
                moved[key] *= math.exp(step)
            else:
                moved[key] += step * (1 if key in ("gamma", "log_mean") else spread)
        return make_distribution(LAW_NAMES[family], **moved)

    def scores(point: Array) -> tuple[Array, Array]:
        trial = law(point)
        u = trial.to_standard(values)
        return u, trial.logpdf(values) + u**2 / 2

    best = law(_best(scores, [0.0] * len(free), by, censored)[1] if free else np.empty(0))
    for key in {"lower", "upper", "location"}.intersection(free):
        end = best.parameters[key]
        if by == "likelihood" and end in best.support and _touches(end, values):
            raise InputError(f"this fit has no best law: {key} closes in on a value", ("fixed",))
    return best
