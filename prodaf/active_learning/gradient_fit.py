"""The fit of a solver that gives gradients, and the runs that check them."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from prodaf.active_learning.model_surrogate import CriticalRange, ModelSurrogate, SolverFit
from prodaf.arrays import Array
from prodaf.findings import Finding
from prodaf.problem import Response
from prodaf.surrogates.gradient_process import GradientSurrogate
from prodaf.variables import Distribution

# The points of the initial design that are run, where each shows a gradient. Fewer leave too
# little to judge the fit by, when one is left out. Benchmarks.
_INITIAL_POINTS = 5
CHECKING_RUNS = 2  # one among the first, and one at the limit state
# How far each input of a checking run lies from another run's, in standard deviations: far enough
# that a solver's rounding hardly counts, and within `NEAR` of the surrogate's settings.
_CHECK_OFFSETS = (0.03, 0.09)


class GradientFit(SolverFit):
    """Hands each run's gradients to the surrogates of the outputs that have them."""

    def __init__(self, laws: Mapping[str, Distribution], rng: np.random.Generator) -> None:
        super().__init__(laws, rng)
        self._gradients: dict[tuple[str, tuple[float, ...]], Array] = {}  # by output and inputs

    def add(self, response: Response) -> None:
        for output in response.derivatives:
            if output not in self.outputs:
                self.outputs[output], self._fitted = GradientSurrogate(self.features, self._rng), 0
        super().add(response)

    def first_runs(self, design: Array, batch: int, rng: np.random.Generator) -> Array:
        """Fewer points, and one beside the second that checks the gradients."""
        if not all(map(_has_all, self._taken)):
            return np.vstack([design, _beside(design[1], rng)]) if batch == 1 else design
        count = -(-(_INITIAL_POINTS + 1) // batch) * batch - 1
        return np.vstack([design[:2], _beside(design[1], rng), design[2:count]])

    def update(self, critical: Mapping[str, CriticalRange]) -> None:
        values = self.runs()[1]
        for output, surrogate in self.outputs.items():
            if isinstance(surrogate, GradientSurrogate) and not surrogate.reason:
                surrogate.reason = self._read_gradients(output)
                if not surrogate.reason:
                    keys = zip(self._runs, np.isnan(values[output]), strict=True)
                    rows = [self._gradients[output, key] for key, failed in keys if not failed]
                    surrogate.gradients = np.array(rows)
        super().update(critical)

    def _read_gradients(self, output: str) -> str | None:
        """Take in those of any new runs; or give the reason why they cannot serve."""
        names = tuple(self.features.laws)
        for response in self._taken:
            if response.space.discrete:
                return f"{response.space.discrete[0]} is discrete"
            if response.entry_count(output):
                return "it is an array"
            for inputs, outputs in response.runs_since(0):
                key = output, tuple(inputs[name] for name in names)
                if key in self._gradients or np.isnan(outputs.get(output, np.nan)):
                    continue
                gradient = response.derivatives.get(output)
                found = gradient.at(inputs, outputs) if gradient else {}
                for name in names:
                    if np.size(found.get(name, ())) != 1:
                        return f"there is none by {name}"
                self._gradients[key] = np.array([np.ravel(found[name])[0] for name in names])
        return None


def learns_from_gradients(response: Response) -> bool:
    """Whether its fit is to its gradients: beside a cheaper model, only if they serve for all."""
    return bool(response.derivatives) if response.cheaper is None else _has_all(response)


def _has_all(response: Response) -> bool:
    return not response.space.discrete and response.derivatives.keys() >= {*response.outputs}


def checking_run(model: ModelSurrogate, margins: Array, rng: np.random.Generator) -> Array:
    """A point beside the run that is nearest to the limit state, given the runs' `margins`."""
    return _beside(model.run_points()[np.argmin(np.abs(np.nan_to_num(margins, nan=np.inf)))], rng)


def uses_gradients(model: ModelSurrogate) -> bool:
    outputs = model.fit.outputs.values()
    return any(isinstance(each, GradientSurrogate) and each.uses_gradients for each in outputs)


def has_remainder(models: Iterable[ModelSurrogate]) -> bool:
    """Whether a fit to gradients leaves a part of the output that runs can only average."""
    outputs = (each for model in models for each in model.fit.outputs.values())
    return any(isinstance(each, GradientSurrogate) and each.has_remainder for each in outputs)


def gradient_faults(output: str, surrogate: object) -> Iterator[Finding]:
    """A warning if the output's gradients were found to be wrong."""
    if isinstance(surrogate, GradientSurrogate) and surrogate.fault:
        sentence = (
            f"the derivatives of {output} disagree with its values, and were not used: "
            f"{surrogate.fault}; check their signs, units and order, unless it is noisy or jumps"
        )
        yield Finding("wrong_derivatives", sentence, output=output)


def gradients_set_aside(output: str, model: ModelSurrogate) -> Iterator[Finding]:
    """A note if the output's gradients were given up for another reason."""
    surrogate, response = model.fit.outputs[output], model.response
    reason = surrogate.reason if isinstance(surrogate, GradientSurrogate) else None
    if output in response.derivatives and not learns_from_gradients(response):
        reason = "an output has none or an input is discrete, so its cheaper model serves instead"
    if reason:
        sentence = f"the derivatives of {output} were not used, because {reason}"
        yield Finding("derivatives_unused", sentence, output=output)


def _beside(u: Array, rng: np.random.Generator) -> Array:
    return (u + rng.choice([-1, 1], len(u)) * rng.uniform(*_CHECK_OFFSETS, len(u)))[None]
