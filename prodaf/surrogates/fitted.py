"""A fitted surrogate that outlives its analysis: evaluated, saved and loaded."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion
from prodaf.surrogates.kriging import Features, Process
from prodaf.surrogates.kriging.kernel import Kernel
from prodaf.surrogates.kriging.warping import Warp
from prodaf.text import read_text
from prodaf.variables import make_distribution

SURROGATE_FORMAT = 1


class Surrogate:
    """Stands in for the solvers: their outputs as functions of the random variables.

    It is accurate near the limit states for which it was refined; `std` tells where else.
    """

    def __init__(self, outputs: Mapping[str, tuple[Features, Process]]) -> None:
        self._outputs = dict(outputs)

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self._outputs)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple({name: None for f, _ in self._outputs.values() for name in f.laws})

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
                "variables": {key: law.describe() for key, law in features.laws.items()},
                "scale": process.scale,
                "warp": asdict(process.warp),
                "kernel": {key: field.tolist() for key, field in asdict(process.kernel).items()},
                **{key: getattr(process, key).tolist() for key in ("runs", "t", "noise")},
            }
            for name, (features, process) in self._outputs.items()
        }
        return {"format": SURROGATE_FORMAT, "outputs": outputs}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON: plain numbers, so that loading one runs no code."""
        Path(path).write_text(json.dumps(self.to_dict(), allow_nan=False), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        text = read_text(Path(path))
        try:
            saved = json.loads(text)
            if saved["format"] != SURROGATE_FORMAT:
                raise ValueError(f"it has format {saved['format']}; upgrade prodaf")
            return cls({name: _output(entry) for name, entry in saved["outputs"].items()})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is not a surrogate that can be read: {error}") from None

    def _columns(self, inputs: Mapping[str, ArrayLike]) -> tuple[Columns, tuple[int, ...]]:
        for name in self.input_names:
            if name not in inputs:
                raise InputError(f"no value is given for {name!r}; {suggestion(name, inputs)}")
        arrays = np.broadcast_arrays(*(np.asarray(inputs[n], float) for n in self.input_names))
        return dict(zip(self.input_names, map(np.ravel, arrays), strict=True)), arrays[0].shape


def _output(saved: Mapping[str, Any]) -> tuple[Features, Process]:
    laws = {
        name: make_distribution(
            law["distribution"], **law["parameters"], **law.get("truncation", {})
        )
        for name, law in saved["variables"].items()
    }
    kernel = Kernel(**{key: np.array(field, float) for key, field in saved["kernel"].items()})
    arrays = (np.array(saved[key], float) for key in ("runs", "t", "noise"))
    return Features(laws), Process(saved["scale"], Warp(**saved["warp"]), kernel, *arrays)
