"""A problem whose solvers have given way to their surrogate."""

import json
from collections.abc import Mapping
from dataclasses import replace

from prodaf.adapters import Adapter, digest, options
from prodaf.adapters.cheap import CheapModel
from prodaf.arrays import Array, Columns
from prodaf.problem import Problem
from prodaf.surrogates.fitted import Surrogate


@options
class SurrogateModel(CheapModel):
    """One output of a surrogate, as a model that costs nothing."""

    surrogate: Surrogate
    output: str
    inputs: tuple[str, ...]

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.inputs

    @property
    def output_names(self) -> tuple[str, ...]:
        return (self.output,)

    def fingerprint(self) -> str:
        return digest(json.dumps(self.surrogate.to_dict()))

    def run_batch(self, inputs: Columns) -> Mapping[str, Array]:
        return {self.output: self.surrogate.predict(self.output, inputs)}


def on_surrogate(problem: Problem, surrogate: Surrogate) -> Problem:
    """`problem` with each solver output that its limit states read taken from `surrogate`.

    Any method then works on it at no cost, and knows nothing of the surrogate's error.
    """
    models: dict[str, Adapter] = {
        name: problem.models[name] for name in problem.free_models_behind(problem.names_read)
    }
    for output in problem.solver_outputs_behind(problem.names_read):
        models[f"surrogate of {output}"] = SurrogateModel(
            surrogate=surrogate, output=output, inputs=surrogate.inputs_of(output)
        )
    start = problem.coupling.start
    kept = {name: start[name] for name in start if problem.producers[name] in models}
    return problem.replace(models=models, coupling=replace(problem.coupling, start=kept))
