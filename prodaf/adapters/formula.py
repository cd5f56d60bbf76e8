"""Named intermediate results, as formulas."""

import graphlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from prodaf.adapters.cheap import CheapModel
from prodaf.adapters.declarations import check_names, distinct, formula_at, remember
from prodaf.adapters.fingerprints import digest
from prodaf.arrays import Array, Columns
from prodaf.errors import InputError
from prodaf.formulas import Formula
from prodaf.options import Number, options


@options
class FormulaModel(CheapModel):
    """Outputs that are formulas of the inputs and of each other. They cost no solver run.

    Parameters
    ----------
    outputs : dict
        The formula of each output.

    Examples
    --------
    >>> model = FormulaModel(outputs={"stress": "F / area", "area": "b * h"})
    >>> float(model.run_batch({"F": 12.0, "b": 2.0, "h": 3.0})["stress"])
    2.0
    """

    outputs: dict[str, str | Number]

    if TYPE_CHECKING:
        _in_order = dict[str, Formula]()

    def __post_init__(self) -> None:
        check_names("outputs", self.outputs)
        formulas = {name: formula_at(text, "outputs", name) for name, text in self.outputs.items()}
        reads = {name: [n for n in f.names if n in formulas] for name, f in formulas.items()}
        try:
            order = list(graphlib.TopologicalSorter(reads).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            cause = "these formulas go round in a circle: " + " reads ".join(cycle)
            raise InputError(cause, ("outputs", cycle[0])) from None
        remember(self, _in_order={name: formulas[name] for name in order})

    @property
    def input_names(self) -> tuple[str, ...]:
        return distinct((self._in_order[name].names for name in self.outputs), self.outputs)

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self.outputs)

    def fingerprint(self) -> str:
        return digest("formula", self.outputs)

    @property
    def takes_arrays(self) -> bool:
        return True

    def run_batch(self, inputs: Columns) -> Mapping[str, Array]:
        return self._evaluate(inputs, Formula.__call__)

    def unreduced(self, inputs: Columns) -> Mapping[str, Array]:
        """The outputs without their formulas' outermost `min` and `max` of an array."""
        return self._evaluate(inputs, Formula.unreduced)

    def _evaluate(
        self, inputs: Columns, evaluate: Callable[[Formula, Columns], Array]
    ) -> Mapping[str, Array]:
        points = np.broadcast_shapes(*(np.shape(column)[:1] for column in inputs.values()))
        values = dict(inputs)
        for name, formula in self._in_order.items():
            values[name] = evaluate(formula, values)
        return {
            name: np.full(points + np.shape(values[name])[1:], values[name], dtype=float)
            for name in self.outputs
        }
