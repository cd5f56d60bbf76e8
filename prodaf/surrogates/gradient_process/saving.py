"""A process with gradients as plain numbers, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from prodaf.surrogates.gaussian_process.features import SCALES
from prodaf.surrogates.gaussian_process.saving import numbers
from prodaf.surrogates.gaussian_process.warping import Warp
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.likelihood import Hyperparameters
from prodaf.surrogates.gradient_process.metric import Metric
from prodaf.surrogates.gradient_process.metric_process import MetricProcess
from prodaf.surrogates.gradient_process.reduction import Observations, Reduction
from prodaf.surrogates.gradient_process.regression import GradientProcess

_ERRORS = ("scatter", "scatter_error", "bias")
_CALIBRATION = ("drift", "drift_error", "spread")


def gradient_to_dict(process: GradientProcess | MetricProcess) -> dict[str, Any]:
    if isinstance(process, MetricProcess):
        arrays, own = asdict(process.metric), {}
        keys: tuple[str, ...] = ("curvature", "length", *_CALIBRATION)
    else:
        arrays, keys = asdict(process.reduction), _ERRORS
        own = {"hyperparameters": process.hyperparameters._asdict()}
    return {
        "scale": process.scale,
        "warp": asdict(process.warp),
        **own,
        **{key: array.tolist() for key, array in (asdict(process.seen) | arrays).items()},
        **{key: getattr(process, key) for key in keys},
    }


def gradient_from_dict(saved: Mapping[str, Any], size: int) -> GradientProcess | MetricProcess:
    """The process of `size` inputs. Raises ValueError, KeyError or TypeError if it is unsound."""
    count, rank = len(saved["t"]), len(saved["stretches"])
    if not count or not 0 < rank <= size:
        raise ValueError("an output has no runs, or no directions")
    if saved["scale"] not in SCALES:
        raise ValueError(f"unknown scale {saved['scale']!r}")
    warp = {key: float(numbers(saved["warp"], key)) for key in ("centre", "offset", "spread")}
    if saved["warp"]["width"] is not None:
        warp["width"] = float(numbers(saved["warp"], "width"))
    seen = Observations(
        numbers(saved, "runs", count, size),
        numbers(saved, "t", count),
        numbers(saved, "slopes", count, size),
        numbers(saved, "noise", count),
    )
    if seen.noise.min() < 0:
        raise ValueError("a variance is negative")
    if "bends" in saved:
        return _metric_process(saved, Warp(**warp), seen)
    reduction = Reduction(
        numbers(saved, "weights", size),
        numbers(saved, "gains", size),
        numbers(saved, "directions", rank, size),
        numbers(saved, "stretches", rank),
    )
    given = [float(numbers(saved["hyperparameters"], key)) for key in Hyperparameters._fields]
    if min(*given, *reduction.weights, *reduction.stretches) <= 0:
        raise ValueError("a variance or a length is not positive")
    process = GradientProcess(
        saved["scale"], Warp(**warp), seen, reduction, Hyperparameters(*given)
    )
    for key in _ERRORS:
        setattr(process, key, float(numbers(saved, key)))
    return process


def _metric_process(saved: Mapping[str, Any], warp: Warp, seen: Observations) -> MetricProcess:
    size, rank = seen.runs.shape[1], len(saved["stretches"])
    metric = Metric(
        numbers(saved, "weights", size),
        numbers(saved, "directions", rank, size),
        numbers(saved, "stretches", rank),
        numbers(saved, "bends", size, len(settings.BEND_SHARES)),
    )
    curvature, length = (float(numbers(saved, key)) for key in ("curvature", "length"))
    if min(curvature, length, *metric.weights, *metric.stretches) <= 0:
        raise ValueError("a variance or a length is not positive")
    process = MetricProcess(saved["scale"], warp, seen, metric, curvature, length)
    for key in _CALIBRATION:
        setattr(process, key, float(numbers(saved, key)))
    return process
