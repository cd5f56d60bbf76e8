"""Derivatives that a model gives among its outputs."""

from collections.abc import Mapping, Sequence

from prodaf.errors import InputError, suggestion, under_key
from prodaf.problem.definition import Problem

# For each output, and each variable, the name of the output that holds the derivative.
Derivatives = Mapping[str, Mapping[str, str]]


def stated_derivatives(problem: Problem, model: str, outputs: Sequence[str]) -> Derivatives:
    """The derivatives of `outputs` by every variable behind the model; none if it states none."""
    adapter, inputs = problem.models[model], problem.model_inputs[model]
    if not adapter.gradients:
        return {}
    with under_key("models", model, "gradients"):
        if indirect := [name for name in inputs if name in problem.producers]:
            raise InputError(f"only a model that reads no other's output ({indirect[0]}) has them")
        for output, by_input in adapter.gradients.items():
            for name in (output, *by_input.values()):
                if name not in adapter.output_names:
                    hint = suggestion(name, adapter.output_names)
                    raise InputError(f"{name!r} is not an output of the model; {hint}", (output,))
        variables = problem.variables_behind(inputs)
        for output in outputs:
            if missing := [v for v in variables if v not in adapter.gradients.get(output, {})]:
                raise InputError(f"the derivative by {missing[0]!r} is missing", (output,))
    return {o: {name: adapter.gradients[o][name] for name in variables} for o in outputs}
