"""A fitted surrogate that outlives its analysis: evaluated, saved and loaded."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion
from prodaf.surrogates.gaussian_process import Features, GaussianProcess, PiecewiseProcess
from prodaf.surrogates.gaussian_process.features import SCALES
from prodaf.surrogates.gaussian_process.kernel import TERMS, Kernel
from prodaf.surrogates.gaussian_process.pieces import Pieces
from prodaf.surrogates.gaussian_process.warping import Warp
from prodaf.text import read_text
from prodaf.variables import Distribution, make_distribution
from prodaf.variables.mixture import Tabulated

# Format 2 adds `fixed`. A surrogate that needs nothing new is written as format 1.
SURROGATE_FORMAT = 2


class Surrogate:
    """Stands in for the solvers: their outputs as functions of the random variables.

    It is accurate near the limit states for which it was refined; `std` tells where else.

    Parameters
    ----------
    outputs : dict
        The features and the Gaussian process of each output.
    """

    def __init__(self, outputs: Mapping[str, tuple[Features, GaussianProcess]]) -> None:
        self._outputs = dict(outputs)

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self._outputs)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple({name: None for f, _ in self._outputs.values() for name in f.input_names})

    def inputs_of(self, output: str) -> tuple[str, ...]:
        return self._outputs[output][0].input_names

    def __call__(self, /, **inputs: ArrayLike) -> dict[str, Array]:
        """Each output at the given physical values, which broadcast against each other."""
        x, shape = self._columns(inputs)
        return {name: self.predict(name, x).reshape(shape) for name in self._outputs}

    def __or__(self, other: "Surrogate") -> "Surrogate":
        return Surrogate(self._outputs | other._outputs)

    def std(self, /, **inputs: ArrayLike) -> dict[str, Array]:
        """The standard deviation of each prediction's error."""
        x, shape = self._columns(inputs)
        errors = {}
        for name, (features, process) in self._outputs.items():
            mean, std = process.mean_and_std(features(process.scale, x))
            low, high = process.warp.inverse(np.array([mean - std, mean + std]))
            errors[name] = ((high - low) / 2).reshape(shape)
        return errors

    def predict(self, output: str, x: Columns) -> Array:
        features, process = self._outputs[output]
        return process.warp.inverse(process.mean(features(process.scale, x)))

    def to_dict(self) -> dict[str, Any]:
        outputs = {
            name: {
                "variables": {key: _described(key, law) for key, law in features.laws.items()},
                "scale": process.scale,
                "warp": asdict(process.warp),
                "kernel": {key: field.tolist() for key, field in asdict(process.kernel).items()},
                **{key: getattr(process, key).tolist() for key in ("runs", "t", "noise")},
                **_described_pieces(process),
                **({"fixed": features.fixed} if features.fixed else {}),
            }
            for name, (features, process) in self._outputs.items()
        }
        is_plain = not any("fixed" in output for output in outputs.values())
        return {"format": 1 if is_plain else SURROGATE_FORMAT, "outputs": outputs}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON: plain numbers, so that loading one runs no code."""
        text = json.dumps(self.to_dict(), allow_nan=False)
        try:
            Path(path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        text = read_text(Path(path))
        try:
            saved = json.loads(text)
            if saved["format"] not in range(1, SURROGATE_FORMAT + 1):
                raise ValueError(f"it has format {saved['format']}; upgrade prodaf")
            if not saved["outputs"]:
                raise ValueError("it has no outputs")
            return cls({name: _output(entry) for name, entry in saved["outputs"].items()})
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is not a surrogate that can be read: {cause}") from None

    def _columns(self, inputs: Mapping[str, ArrayLike]) -> tuple[Columns, tuple[int, ...]]:
        for name in self.input_names:
            if name not in inputs:
                raise InputError(f"no value is given for {name!r}; {suggestion(name, inputs)}")
        try:
            arrays = np.broadcast_arrays(*(np.asarray(inputs[n], float) for n in self.input_names))
        except (ValueError, TypeError) as error:
            raise InputError(f"give numbers, or arrays of matching shapes: {error}") from None
        return dict(zip(self.input_names, map(np.ravel, arrays), strict=True)), arrays[0].shape


def _described(name: str, law: Distribution) -> dict[str, Any]:
    """The law as data. One that could not be read back, such as a histogram, is refused now."""
    if isinstance(law, Tabulated):
        return {"table": law.table.tolist(), "support": [_finite(end) for end in law.support]}
    described = law.describe()
    with suppress(InputError):
        scores = np.arange(-3.0, 4.0)
        if np.allclose(_law(described).from_standard(scores), law.from_standard(scores), atol=0):
            return described
    raise InputError(
        f"the surrogate cannot be saved: the law of {name!r} is not fixed by a name and parameters"
    )


def _described_pieces(process: GaussianProcess) -> dict[str, Any]:
    if not isinstance(process, PiecewiseProcess):
        return {}
    return {"pieces": {"side": process.pieces.side, "labels": process.pieces.labels.tolist()}}


def _finite(number: float) -> float | None:
    return number if np.isfinite(number) else None


def _law(saved: Mapping[str, Any]) -> Distribution:
    if "table" in saved:
        lower, upper = saved["support"]
        support = (
            float("-inf" if lower is None else lower),
            float("inf" if upper is None else upper),
        )
        return Tabulated(_numbers(saved, "table", 2, np.size(saved["table"]) // 2), support)
    whole = make_distribution(saved["distribution"], **saved["parameters"])
    return whole.truncated(**saved.get("truncation", {}))


def _output(saved: Mapping[str, Any]) -> tuple[Features, GaussianProcess]:
    laws = {name: _law(law) for name, law in saved["variables"].items()}
    size, count = len(laws), len(saved["t"])
    if not size or not count:
        raise ValueError("an output has no variables or no runs")
    if saved["scale"] not in SCALES:
        raise ValueError(f"unknown scale {saved['scale']!r}")
    sizes = {"variances": len(TERMS), "lengths": 2, "weights": size, "ridge": size}
    kernel = Kernel(**{key: _numbers(saved["kernel"], key, n) for key, n in sizes.items()})
    keys = ["centre", "offset", "spread", *["width"] * (saved["warp"]["width"] is not None)]
    warp = Warp(**{key: float(_numbers(saved["warp"], key)) for key in keys})
    runs = _numbers(saved, "runs", count, size)
    t, noise = _numbers(saved, "t", count), _numbers(saved, "noise", count)
    if min(*kernel.variances, *kernel.lengths) <= 0 or noise.min() < 0:
        raise ValueError("a variance or a length is not positive")
    fitted = saved["scale"], warp, kernel, runs, t, noise
    fixed = {name: float(_numbers(saved["fixed"], name)) for name in saved.get("fixed", {})}
    features = Features(laws).at(fixed)
    if not features.input_names:
        raise ValueError("an output has only fixed inputs")
    if "pieces" not in saved:
        return features, GaussianProcess(*fitted)
    if (side := saved["pieces"]["side"]) not in (1, -1):
        raise ValueError("the side of the pieces is neither 1 nor -1")
    pieces = Pieces.of(side, _numbers(saved["pieces"], "labels", count))
    return features, PiecewiseProcess(*fitted, pieces)


def _numbers(saved: Mapping[str, Any], key: str, *shape: int) -> Array:
    numbers = np.array(saved[key], float)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ValueError(f"{key!r} should be finite numbers of shape {shape}")
    return numbers
