"""A fitted surrogate that outlives its analysis: evaluated, saved and loaded."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prodaf.arrays import Array, Columns
from prodaf.errors import InputError, suggestion
from prodaf.problem import Margin
from prodaf.problem.selection import SELECTION, Selection, rows_of
from prodaf.surrogates.array_process import ArrayProcess, PeakProcess
from prodaf.surrogates.array_process.saving import array_from_dict, array_to_dict, numbers_saved
from prodaf.surrogates.array_process.settings import MOST_NUMBERS_SAVED
from prodaf.surrogates.closed_loop import ClosedLoop, LoopProcess
from prodaf.surrogates.gaussian_process import (
    Features,
    GaussianProcess,
    RegimeProcess,
)
from prodaf.surrogates.gaussian_process.run_table import RunTable
from prodaf.surrogates.gaussian_process.saving import numbers, process_from_dict, process_to_dict
from prodaf.surrogates.gradient_process import GradientProcess, MetricProcess
from prodaf.surrogates.gradient_process.saving import gradient_from_dict, gradient_to_dict
from prodaf.surrogates.multi_fidelity.array import CorrectedArrayProcess
from prodaf.surrogates.multi_fidelity.process import CorrectedProcess
from prodaf.surrogates.multi_fidelity.saving import corrected_from_dict, corrected_to_dict
from prodaf.text import read_text
from prodaf.variables import Distribution, make_distribution
from prodaf.variables.mixture import Tabulated

# Format 2 adds `fixed` inputs, jumps, a second ridge, trends, closed loops and arrays. Format 3
# adds cheaper models and gradients. A surrogate is saved in the lowest format that holds it.
SURROGATE_FORMAT = 3
_NUMBERS_AT_A_TIME = 2**20

Process: TypeAlias = (
    GaussianProcess
    | RegimeProcess
    | LoopProcess
    | ArrayProcess
    | PeakProcess
    | CorrectedProcess
    | GradientProcess
    | MetricProcess
)


class Surrogate:
    """Stands in for the solvers: their outputs as functions of the random variables.

    It is accurate near the limit states for which it was refined; `std` tells where else.
    Take one from `result.surrogate` or `Surrogate.load`, and call it with the inputs by name.

    Parameters
    ----------
    outputs : dict
        The features and the Gaussian process of each output.
    """

    def __init__(self, outputs: Mapping[str, tuple[Features, Process]]) -> None:
        self._outputs = dict(outputs)
        self._governing: dict[str, Selection] = {}  # the entries that decide each limit state
        self._selection = Selection()  # that its arrays were cut to

    @property
    def output_names(self) -> tuple[str, ...]:
        """The solver outputs that it predicts."""
        return tuple(self._outputs)

    @property
    def input_names(self) -> tuple[str, ...]:
        """The names of the values that a call needs."""
        return tuple({name: None for f, _ in self._outputs.values() for name in f.input_names})

    @property
    def array_names(self) -> tuple[str, ...]:
        return tuple(name for name in self._outputs if isinstance(self.process(name), ArrayProcess))

    def inputs_of(self, output: str) -> tuple[str, ...]:
        return self._outputs[output][0].input_names

    def __call__(self, /, **inputs: ArrayLike) -> dict[str, Array]:
        """Each output at the given physical values, which broadcast against each other.

        An array has its entries along one more axis, the last.
        """
        x, shape = self._columns(inputs)
        return {name: _shaped(self.predict(name, x), shape) for name in self._outputs}

    def __or__(self, other: "Surrogate") -> "Surrogate":
        joint = Surrogate(self._outputs | other._outputs)
        joint._governing = self._governing | other._governing
        return joint

    def std(self, /, **inputs: ArrayLike) -> dict[str, Array]:
        """The standard deviation of each prediction's error."""
        x, shape = self._columns(inputs)
        return {
            name: _shaped(process.predict_std(features, x), shape)
            for name, (features, process) in self._outputs.items()
        }

    def predict(self, output: str, x: Columns, scores: Array | float = 0.0) -> Array:
        """One output at flat columns `x`, with any scatter at these standard normal `scores`."""
        features, process = self._outputs[output]
        return features.exact(output, x, process.predict(features, x, scores))

    def process(self, output: str) -> Any:
        return self._outputs[output][1]

    def knowing(self, limit_state: str, selection: Selection) -> "Surrogate":
        """The same, with a note of the entries that can govern that limit state."""
        noted = self | Surrogate({})
        noted._governing[limit_state] = selection
        return noted

    def of_entries(self, selection: Selection) -> "Surrogate":
        """The same with only those entries of its arrays; with all, if none are selected."""
        part = Surrogate(self._outputs)
        for name, (features, process) in self._outputs.items():
            if isinstance(process, ArrayProcess) and (process.size in selection or not selection):
                entries = selection.get(process.size, slice(None))
                part._outputs[name] = features, process.subset(entries)
        part._selection = selection
        return part

    def screened_for(self, margin: Margin) -> "Surrogate":
        """With only the entries that can govern `margin`, if those are known."""
        if not (selection := self._governing.get(margin.name)):
            return self
        return Surrogate({o: self._outputs[o] for o in margin.outputs}).of_entries(selection)

    def values(self, outputs: Iterable[str], x: Columns) -> dict[str, Any]:
        """What `Margin.combine` takes: `x`, and those outputs there."""
        noted = {SELECTION: self._selection} if self._selection else {}
        return {**x, **{output: self.predict(output, x) for output in outputs}, **noted}

    def margins(self, margin: Margin, x: Columns, size: int, outputs: Sequence[str]) -> Array:
        """The margin at `x`, with so few points at a time that arrays stay small."""
        if not (width := sum(self.process(o).size for o in self.array_names if o in outputs)):
            return margin.combine(self.values(outputs, x), size)
        step, margins = max(_NUMBERS_AT_A_TIME // width, 1), np.empty(size)
        for rows in (slice(first, first + step) for first in range(0, size, step)):
            values = self.values(outputs, rows_of(x, rows, size))
            margins[rows] = margin.combine(values, len(margins[rows]))
        return margins

    @property
    def too_large_to_save(self) -> list[str]:
        return [
            name
            for name, (_, process) in self._outputs.items()
            if isinstance(process, ArrayProcess | PeakProcess)
            and numbers_saved(process) > MOST_NUMBERS_SAVED
        ]

    def to_dict(self) -> dict[str, Any]:
        for name in self.too_large_to_save:
            raise InputError(
                f"the surrogate cannot be saved: its runs of {name!r} hold more than "
                f"{MOST_NUMBERS_SAVED:,} numbers"
            )
        outputs = {
            name: {
                "variables": {key: _described(key, law) for key, law in features.laws.items()},
                **_process_to_dict(process),
                **({"fixed": features.fixed} if features.fixed else {}),
                **_table_to_dict(features.run_tables.get(name)),
            }
            for name, (features, process) in self._outputs.items()
        }
        if any(output.keys() & {"cheaper", "slopes"} for output in outputs.values()):
            return {"format": SURROGATE_FORMAT, "outputs": outputs}
        is_plain = not any(
            output.keys() & {"fixed", "boundary", "loop", "entries", "trend"}
            or len(output["kernel"]["ridge"]) > len(output["variables"])
            for output in outputs.values()
        )
        return {"format": 1 if is_plain else 2, "outputs": outputs}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON: plain numbers, so that loading one runs no code."""
        text = json.dumps(self.to_dict(), allow_nan=False)
        try:
            Path(path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` or `prodaf run` wrote."""
        text = read_text(Path(path))
        try:
            saved = json.loads(text)
            if saved["format"] not in range(1, SURROGATE_FORMAT + 1):
                raise ValueError(f"it has format {saved['format']}; upgrade prodaf")
            if not saved["outputs"]:
                raise ValueError("it has no outputs")
            return cls({name: _with_table(name, entry) for name, entry in saved["outputs"].items()})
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


def _shaped(values: Array, shape: tuple[int, ...]) -> Array:
    return values.reshape(shape + values.shape[1:])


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


def _finite(number: float) -> float | None:
    return number if np.isfinite(number) else None


def _law(saved: Mapping[str, Any]) -> Distribution:
    if "table" in saved:
        lower, upper = saved["support"]
        support = (
            float("-inf" if lower is None else lower),
            float("inf" if upper is None else upper),
        )
        return Tabulated(numbers(saved, "table", 2, np.size(saved["table"]) // 2), support)
    whole = make_distribution(saved["distribution"], **saved["parameters"])
    return whole.truncated(**saved.get("truncation", {}))


def _output(saved: Mapping[str, Any]) -> tuple[Features, Process]:
    laws = {name: _law(law) for name, law in saved["variables"].items()}
    fixed = {name: float(numbers(saved["fixed"], name)) for name in saved.get("fixed", {})}
    if not laws.keys() - fixed.keys():
        raise ValueError("an output has no variables")
    if "loop" in saved:
        disciplines = {name: _output(each) for name, each in saved["loop"]["disciplines"].items()}
        loop = ClosedLoop.checked(disciplines, tuple(saved["loop"]["guessed"]), laws)
        if (output := saved["loop"]["output"]) not in disciplines:
            raise ValueError(f"the loop does not give {output!r}")
        return Features(laws).at(fixed), LoopProcess(loop, output)
    if "cheaper" in saved:
        features = Features(laws).at(fixed)
        return features, corrected_from_dict(saved, features, _output(saved["cheaper"]))
    if "slopes" in saved:
        return Features(laws).at(fixed), gradient_from_dict(saved, len(laws))
    from_dict = array_from_dict if "entries" in saved else process_from_dict
    return Features(laws).at(fixed), from_dict(saved, len(laws))


def _table_to_dict(table: RunTable | None) -> dict[str, Any]:
    if table is None:
        return {}
    return {"run_table": {"x": {n: x.tolist() for n, x in table.x.items()}, "y": table.y.tolist()}}


def _with_table(output: str, saved: Mapping[str, Any]) -> tuple[Features, Process]:
    features, process = _output(saved)
    if table := saved.get("run_table"):
        count = max(len(table["y"]), 1)
        x = {name: numbers(table["x"], name, count) for name in features.laws}
        features.run_tables = {output: RunTable(x, numbers(table, "y", count))}
    return features, process


def _process_to_dict(process: Process) -> dict[str, Any]:
    if isinstance(process, CorrectedProcess | CorrectedArrayProcess):
        return corrected_to_dict(process, lambda y: Surrogate({"": y}).to_dict()["outputs"][""])
    if isinstance(process, ArrayProcess | PeakProcess):
        return array_to_dict(process)
    if isinstance(process, GradientProcess | MetricProcess):
        return gradient_to_dict(process)
    if not isinstance(process, LoopProcess):
        return process_to_dict(process)
    disciplines = Surrogate(process.loop.disciplines).to_dict()["outputs"]
    guessed = list(process.loop.guessed)
    return {"loop": {"output": process.output, "guessed": guessed, "disciplines": disciplines}}
