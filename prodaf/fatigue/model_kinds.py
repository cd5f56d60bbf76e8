"""What each `model` of the fatigue adapter reads, and how it gives a life."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from prodaf.arrays import Array
from prodaf.fatigue.crack import paris_life
from prodaf.fatigue.local_strain_method import LocalStrain, local_strain
from prodaf.fatigue.miner import miner_damage, weibull_damage
from prodaf.fatigue.sn import SNCurve
from prodaf.fatigue.sn_inputs import not_negative, numbers, positive
from prodaf.fatigue.spectral import SpectralMoments, narrow_band_damage, wirsching_light_damage


class Kind(NamedTuple):
    # Gives the life at a Miner's sum of 1, and then the further outputs.
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    required: tuple[str, ...] = ()  # inputs or settings
    settings: tuple[str, ...] = ()  # the adapter's own keys that apply
    further_outputs: tuple[str, ...] = ()


def _parameters(function: Callable[..., Any], *without: str) -> tuple[str, ...]:
    return tuple(name for name in inspect.signature(function).parameters if name not in without)


def _required(function: Callable[..., Any]) -> tuple[str, ...]:
    parameters = inspect.signature(function).parameters.values()
    return tuple(each.name for each in parameters if each.default is each.empty)


CURVE = _parameters(SNCurve)
CUTOFFS = tuple(name for name in CURVE if name.startswith("cutoff"))


def _on_curve(
    damage: Callable[..., Array], inputs: tuple[str, ...], *settings: str, needs: str = ""
) -> Kind:
    """The kind whose `damage`, on an S-N curve, is that of one unit of life."""

    def life(*, tests: Any = None, scatter: Any = None, **given: Any) -> Array:
        curve: dict[str, Any] = {name: given.pop(name, None) for name in CURVE}
        if tests:
            shift = 10 ** (tests.log10_life_std * numbers("scatter", scatter))
            curve["range_constant"] = tests.median_range_constant * shift
            curve |= {key: getattr(tests, key) for key in ("slope", "second_slope", "knee_range")}
        return 1 / damage(curve=SNCurve(**curve), **given)

    return Kind(life, (*inputs, *CURVE, "scatter"), (needs,) if needs else (), ("tests", *settings))


def _constant(*, curve: SNCurve, **stress: Any) -> Array:
    return 1 / curve.life(**stress)


def _blocks(*, blocks: Any, **given: Any) -> Array:
    return miner_damage(**vars(blocks), **given)


def _weibull(**given: Any) -> Array:
    return weibull_damage(cycles=1, **given)


def _rainflow(*, history: Any, **given: Any) -> Array:
    return history.damage(**given)


def _spectral(*, psd: Any = None, correction: str = "wirsching_light", **given: Any) -> Array:
    moments = {name: given.pop(name, None) for name in MOMENTS}
    damage = SPECTRAL_CORRECTIONS[correction]
    return damage(moments=psd or SpectralMoments(**moments), duration=1, **given)


def _wirsching(*, stress_error: Any = 1.0, **given: Any) -> Array:
    """Wirsching (1984): T = K / (B**m * Omega), with Omega = f0 * E[range**m]."""
    error = not_negative("stress_error", stress_error) ** positive("slope", given["slope"])
    load = error * not_negative("stress_parameter", given["stress_parameter"])
    return positive("range_constant", given["range_constant"]) / load


MOMENTS = ("m0", "m2", "m4")
SPECTRAL_CORRECTIONS = {"wirsching_light": wirsching_light_damage, "none": narrow_band_damage}
_WIRSCHING = ("range_constant", "slope", "stress_parameter")
KINDS = {
    "local_strain": Kind(
        local_strain,
        _parameters(local_strain, "rule", "correction"),
        _required(local_strain),
        ("rule", "correction"),
        LocalStrain._fields[1:],
    ),
    "sn": _on_curve(_constant, ("stress_range", "stress_amplitude")),
    "blocks": _on_curve(_blocks, ("scale",), "blocks", needs="blocks"),
    "weibull": _on_curve(_weibull, _parameters(weibull_damage, "curve", "cycles"), needs="shape"),
    "rainflow": _on_curve(_rainflow, ("scale",), "history", needs="history"),
    "spectral": _on_curve(_spectral, (*MOMENTS, "scale"), "psd", "correction"),
    "wirsching": Kind(_wirsching, (*_WIRSCHING, "stress_error"), _WIRSCHING),
    "paris": Kind(paris_life, _parameters(paris_life), _required(paris_life)),
}


def outputs_of(
    kind: Kind, *, damage_at_failure: Any = 1.0, service_life: Any = None, **given: Any
) -> dict[str, Array]:
    with np.errstate(all="ignore"):
        found = kind.function(**given)
        life, *further = found if kind.further_outputs else [found]
        capacity = numbers("damage_at_failure", damage_at_failure)
        outputs = {"life": np.where((capacity <= 0) & ~np.isnan(life), 0.0, capacity * life)}
        if service_life is not None:
            service = not_negative("service_life", service_life)
            outputs["damage"] = np.where(life == 0, np.inf, service / life)
    return outputs | dict(zip(kind.further_outputs, further, strict=True))
