"""Solvers whose result is an array, each with its true Pf.

`python -m benchmarks.array_cases` recomputes those by importance sampling, with no code of prodaf.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

import prodaf
from benchmarks.weighted_sampling import sampled_pf, to_physical
from prodaf.adapters.array_outputs import with_array
from tests.reference_cases import gumbel, lognormal, normal


@dataclass(frozen=True)
class ArrayCase:
    """It fails where the absolute value of an entry reaches `limit`."""

    kind: str
    variables: dict
    solver: Callable  # from a table of (points, inputs) to one of (points, entries)
    limit: float | str  # a number, or a variable that the solver does not read
    true_pf: float | None = None
    is_near_linear: bool = True
    form: str = "array"

    @property
    def inputs(self):
        return [name for name in self.variables if name != self.limit]

    def standard_margin(self, u):
        x = to_physical(self.variables, u)
        entries = self.solver(np.column_stack([x[name] for name in self.inputs]))
        return x.get(self.limit, self.limit) - np.abs(entries).max(axis=1)

    def problem(self, form=None):
        """The solver gives the "array", its peak with that "behind" it, or the "peak" alone."""
        form = form or self.form

        def run(**x):
            entries = self.solver(np.array([[x[name] for name in self.inputs]]))[0]
            peak = np.abs(entries).max()
            if form == "behind":
                return with_array(peak, "max_abs", entries)
            return entries if form == "array" else peak

        model = prodaf.PythonModel(
            function=run, inputs=self.inputs, outputs=["y"], isolation="none"
        )
        return prodaf.Problem(
            variables=self.variables,
            models={"solver": model},
            limit_states={"g": f"{self.limit} - max(abs(y))"},
        )


def numbered(prefix, count, law):
    return {f"{prefix}{index}": law for index in range(count)}


@cache
def _truss():
    """A girder of 12 square panels with crossed diagonals: 61 bars, under 7 loads on its deck."""
    nodes = np.array([(panel, level) for panel in range(13) for level in (0, 1)], float)
    bars = [(2 * p, 2 * p + 1, 0) for p in range(13)]
    for first in range(0, 24, 2):
        ends = (0, 2), (1, 3), (0, 3), (1, 2)
        bars += [(first + a, first + b, group) for group, (a, b) in enumerate(ends, 1)]
    stretch, lengths = np.zeros((61, 52)), np.empty(61)
    for row, (a, b, _) in enumerate(bars):
        lengths[row] = np.linalg.norm(span := nodes[b] - nodes[a])
        stretch[row, [2 * a, 2 * a + 1, 2 * b, 2 * b + 1]] = np.r_[-span, span] / lengths[row] ** 2
    free = np.setdiff1d(np.arange(52), [0, 1, 49])
    loads = np.zeros((7, 52))
    loads[np.arange(7), 4 * np.array([1, 3, 5, 6, 7, 9, 11]) + 1] = -1
    strain, loads = stretch[:, free], loads[:, free]

    def stresses(areas, forces):
        stiffness = (strain.T * (areas * lengths)[:, None]) @ strain
        return np.linalg.solve(stiffness, (forces @ loads)[..., None])[..., 0] @ strain.T

    areas = np.ones((1, 61))
    for _ in range(8):  # the stress-ratio method, with a least section
        areas = np.maximum(areas * np.abs(stresses(areas, np.ones((1, 7)))), 0.25)
    groups = np.array([group for *_, group in bars])
    return lambda x: stresses(areas * x[:, 7:][:, groups], x[:, :7])


def chain(x):
    return x[:, :1] / x[:, 1:]


def hanger_chain(x):
    """Each link is also bent by the load, and the more so the nearer that is to buckling it."""
    load, size = x[:, :1], x[:, 1:]
    return load / size**2 + 0.3 * load / size**3 / (1 - 0.6 * np.tanh(0.5 * load / size**4))


@cache
def _beam_modes():
    """Of a field with the correlation exp(-d / 0.2), at 200 sections (Karhunen and Loeve)."""
    places = (np.arange(200) + 0.5) / 200
    variances, shapes = np.linalg.eigh(np.exp(-np.abs(places - places[:, None]) / 0.2))
    shapes = shapes * np.sign(shapes[0])
    return 4 * places * (1 - places), (shapes * np.sqrt(variances))[:, :-31:-1]


def beam(x):
    moments, modes = _beam_modes()
    return x[:, :1] * moments / np.exp(0.15 * x[:, 1:] @ modes.T)


def impulse_responses(pulses, steps, frequency, damping):
    """Of shape (pulses, steps): unit pulses, evenly spread over a span of 1."""
    since = np.maximum((np.arange(steps) + 1) / steps - np.arange(pulses)[:, None] / pulses, 0)
    return np.exp(-damping * frequency * since) * np.sin(frequency * since)


@cache
def _oscillator():
    return impulse_responses(60, 600, 2 * np.pi * 8, 0.05)


def shaft(x):
    """A magnitude: the von Mises stress round a shaft that is bent two ways, twisted and pulled."""
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    first, second, torque, pull, size = x.T[..., None]
    bending = (first * np.cos(angles) + second * np.sin(angles)) / size**3
    return np.sqrt((bending + pull / size**2) ** 2 + 3 * (torque / size**3) ** 2)


def ringing(x):
    """A history whose phase is random, so that its peak is smoother than its entries."""
    load, stiffness, damping = x.T[..., None]
    phase = 60 * np.sqrt(stiffness) * np.linspace(0, 1, 2000)
    return load / stiffness * np.exp(-0.05 * damping * phase) * np.sin(phase)


ARRAY_CASES = {
    "truss": ArrayCase(
        "a fully stressed truss",
        numbered("P", 7, gumbel(1, 0.2)) | numbered("A", 5, lognormal(1, 0.05)),
        lambda x: _truss()(x),
        2.4,
        1.827e-3,
    ),
    "chain": ArrayCase(
        "a chain of like members",
        {"P": gumbel(1, 0.1)} | numbered("A", 15, normal(1, 0.08)),
        chain,
        1.75,
        1.496e-3,
    ),
    "bent-chain": ArrayCase(
        "the same, with second-order bending",
        {"P": gumbel(1, 0.1)} | numbered("D", 15, normal(1, 0.05)),
        hanger_chain,
        3.1,
        1.485e-3,
        is_near_linear=False,
    ),
    "beam": ArrayCase(
        "the weakest section of a beam",
        {"Q": gumbel(1, 0.12)} | numbered("Z", 30, normal(0, 1)),
        beam,
        1.92,
        1.979e-3,
    ),
    "oscillator": ArrayCase(
        "first passage under 60 pulses",
        numbered("F", 60, normal(0, 1)),
        lambda x: x @ _oscillator(),
        9.7,
        2.042e-3,
    ),
    "shaft": ArrayCase(
        "von Mises stresses, with no signs",
        {"Mx": normal(0, 0.4), "My": normal(0.1, 0.4), "T": gumbel(0.3, 0.1)}
        | {"N": lognormal(0.3, 0.06), "D": normal(1, 0.02)},
        shaft,
        1.9,
        2.138e-3,
        is_near_linear=False,
    ),
    "ringing": ArrayCase(
        "a history of random phase",
        {"F": gumbel(1, 0.2), "K": lognormal(1, 0.15), "C": lognormal(1, 0.3)},
        ringing,
        2.0,
        1.773e-3,
        is_near_linear=False,
    ),
}


if __name__ == "__main__":
    for name, case in ARRAY_CASES.items():
        pf, cov = sampled_pf(case.standard_margin, len(case.variables), np.random.default_rng(0))
        print(f"{name}: {pf:.3e}, to {cov:.1%}; recorded as {case.true_pf}", flush=True)
