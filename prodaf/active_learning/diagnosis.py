"""What the runs have shown of a solver's outputs, and what would help, in words."""

from collections.abc import Iterator

import numpy as np

from prodaf.active_learning.array_fits import rough_entries
from prodaf.active_learning.gradient_fit import gradients_set_aside
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.findings import Finding
from prodaf.surrogates.gaussian_process import GaussianProcess, RegimeProcess
from prodaf.surrogates.multi_fidelity.output import CorrectedSurrogate

_MOST_NAMED = 4
# Scatter is given as a share of the critical value only if it is at most this share.
_LARGEST_SHARE = 0.3
_WORTH_GOING_ON = 3  # times the runs so far


def findings(limit_state: SurrogateLimitState) -> list[Finding]:
    """A note for each output that has scatter, jumps or takes two values."""
    found: list[Finding] = []
    for output, model in limit_state.outputs:
        surrogate = model.fit.outputs[output]
        found += model.fit.arrays_behind.findings(output)
        found += rough_entries(output, surrogate)
        found += gradients_set_aside(output, model)
        if model.response.space.is_all_discrete:  # no runs lie close enough to show either
            continue
        if isinstance(best := surrogate.best, RegimeProcess):
            found += _jump(output, model, best)
        for ensemble in surrogate.ensembles:
            if ensemble.is_noisy:
                found.append(_scatter(output, surrogate, ensemble.best, model.fit.critical[output]))
    return found


def advice(notes: list[Finding], runs: int, reach: float, tolerance: float) -> str:
    """What to do about an interval that still reaches `reach` from Pf after so many runs."""
    codes, go_on = {note.code for note in notes}, f"set max_runs above {runs} to go on from here"
    if "rough_entries" in codes and reach > tolerance:
        return f"have the model give the array's peak, whose scatter is modelled, or {go_on}"
    if (
        not codes - {"derivatives_unused", "peak_alone", "rough_entries"}
        or not tolerance < reach < 1
    ):
        return go_on
    # The error of an average falls with the root of the runs.
    needed = int(float(f"{runs * (reach / tolerance) ** 2:.2g}"))
    if "scatter" in codes:
        cure = "lessen the scatter, as by one mesh that is morphed, a finer one or a longer record"
    else:
        cure = "give an output that passes smoothly through the limit, such as the load at failure"
    if needed <= _WORTH_GOING_ON * runs:
        return f"{go_on} (about {needed:,} in all should do), or {cure}"
    return (
        f"more runs help only slowly (about {needed:,} in all), so {cure}, or accept a tolerance "
        f"of {np.ceil(20 * reach) / 20:.2g}"
    )


def scatter_left_out(subject: str, noisy: float, smooth: float) -> Finding:
    """For an answer from a surrogate's mean alone, given Pf with the scatter and without."""
    sentence = (
        f"{subject} leaves out the solver's scatter, which raises Pf from {smooth:.2e} to "
        f"{noisy:.2e}; if the scatter is real, make it a variable"
    )
    return Finding("scatter_left_out", sentence, pf=noisy, without_scatter=smooth)


def _scatter(
    output: str, surrogate: object, process: GaussianProcess, critical: tuple[float, float]
) -> Finding:
    level = sum(critical) / 2
    std = float(process.scatter * np.exp(-process.warp.log_slope(np.array(level))))
    if isinstance(surrogate, CorrectedSurrogate):  # the process is only its discrepancy
        std = surrogate.scatter_at(level)
    share = std / abs(level) if std <= _LARGEST_SHARE * abs(level) else None
    size = f"{std:.2g}" if share is None else f"{100 * share:.2g}%"
    sentence = f"{output} has a scatter of about {size} between runs at nearly the same inputs"
    return Finding("scatter", sentence, output=output, std=std, cov=share)


def _jump(output: str, model: ModelSurrogate, process: RegimeProcess) -> Iterator[Finding]:
    features, x = model.fit.features, model.fit.runs()[0]
    # Of the runs nearest to the boundary, the likeliest.
    latent = np.abs(process.boundary.predict(features, x))
    near = np.argsort(latent)[: len(latent) // 10 + 1]
    row = near[np.argmin(np.sum(features("standard", x)[near] ** 2, axis=1))]
    point = {name: column[[row]] for name, column in x.items()}
    leading = np.argsort(-np.abs(process.boundary.main_direction()))[:_MOST_NAMED]
    if list(x)[leading[0]] in model.response.space.discrete and output in model.response.outputs:
        return  # every step of that input is a jump
    at = {name: float(point[name][0]) for name in np.take(list(x), leading).tolist()}
    place = ", ".join(f"{name} = {value:.4g}" for name, value in at.items())
    inner, outer = (
        part if isinstance(part, float) else float(part.predict(features, point)[0])
        for part in (process.inner, process.outer)
    )
    if output not in model.response.outputs:
        sentence = f"runs of model {model.response.model!r} begin to fail near {place}"
        yield Finding("collapse", f"{sentence}, which counts as failure", near=at)
    elif isinstance(process.inner, float) and isinstance(process.outer, float):
        sentence = f"{output} takes two values, {inner:g} and {outer:g}, and changes near {place}"
        yield Finding("two_values", sentence, output=output, values=[inner, outer], near=at)
    else:
        sentence = f"{output} jumps near {place}, from about {inner:.3g} to {outer:.3g}"
        yield Finding("jump", sentence, output=output, values=[inner, outer], near=at)
    if process.boundary.scatter:
        sentence = f"near that change, {output} falls on either side as if by chance"
        yield Finding("scatter", sentence, output=output, std=None, cov=None)
