"""A fitted array as plain numbers, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from prodaf.problem import Reduction
from prodaf.surrogates.array_process.peak import PeakProcess
from prodaf.surrogates.array_process.regression import ArrayProcess
from prodaf.surrogates.array_process.warping import WARPS
from prodaf.surrogates.gaussian_process.features import SCALES
from prodaf.surrogates.gaussian_process.kernel import TERMS, Kernel
from prodaf.surrogates.gaussian_process.saving import numbers

_REDUCTIONS = ("max", "min", "max_abs", "range", "max_mises")


def numbers_saved(process: ArrayProcess | PeakProcess) -> int:
    if isinstance(process, PeakProcess):
        return len(process.array.rows) * len(process.columns)
    return len(process.rows) * process.size


def array_to_dict(process: ArrayProcess | PeakProcess) -> dict[str, Any]:
    """Of a peak, only the entries that can govern are saved."""
    if isinstance(process, PeakProcess):
        peak = {"reduction": process.kind, "excess": process.excess}
        return array_to_dict(process.array.subset(np.sort(process.columns))) | peak
    return {
        "scale": process.scale,
        "warp": process.warp,
        "kernel": {key: field.tolist() for key, field in asdict(process.kernel).items()},
        "nugget": process.nugget,
        **{key: getattr(process, key).tolist() for key in ("exponents", "runs", "logs")},
        "entries": process.table(slice(None)).tolist(),
    }


def array_from_dict(saved: Mapping[str, Any], size: int) -> ArrayProcess | PeakProcess:
    """The process of `size` inputs. Raises ValueError, KeyError or TypeError if it is unsound."""
    if not (count := len(saved["entries"])) or not (width := len(saved["entries"][0])):
        raise ValueError("an output has no runs, or no entries")
    for key, known in {"scale": SCALES, "warp": WARPS, "reduction": _REDUCTIONS}.items():
        if saved.get(key, known[0]) not in known:
            raise ValueError(f"unknown {key} {saved[key]!r}")
    sizes = {"variances": len(TERMS), "lengths": 2, "weights": size, "ridge": size}
    kernel = Kernel(**{key: numbers(saved["kernel"], key, n) for key, n in sizes.items()})
    nugget = float(numbers(saved, "nugget"))
    if min(kernel.lengths) <= 0 or min(*kernel.variances, nugget) < 0:
        raise ValueError("a variance or a length is not positive")
    process = ArrayProcess(
        *(saved["scale"], saved["warp"], kernel, nugget, numbers(saved, "exponents", size)),
        *(numbers(saved, "runs", count, size), numbers(saved, "logs", count, size)),
        list(numbers(saved, "entries", count, width)),
    )
    if "reduction" not in saved:
        return process
    entries, rest = divmod(width, Reduction(saved["reduction"]).components)
    if rest:
        raise ValueError("an entry lacks some of its components")
    excess = float(numbers(saved, "excess"))
    return PeakProcess(process, saved["reduction"], np.arange(entries), excess)
