"""Random solvers whose result is an array. Each is a function from RandomParts to an ArrayCase."""

import numpy as np

from benchmarks.array_cases import ArrayCase, impulse_responses, numbered
from benchmarks.weighted_sampling import to_physical
from tests.reference_cases import lognormal, normal


def members(parts):
    """Up to a dozen members, each with a smooth response of its own, and all likely to fail."""
    count = parts.rng.integers(3, 13)
    modes = [
        parts.utilisation(pf, parts.size) for pf in parts.pf * parts.rng.dirichlet([2] * count)
    ]

    def solver(table):
        x = dict(zip(parts.variables, table.T, strict=True))
        return np.column_stack([mode(x) for mode in modes])

    return _case(parts, "members", parts.variables, solver, 1.0)


def stress_field(parts):
    """Loads with smooth influence lines on a section of random size; signed, or as a magnitude."""
    rng, places = parts.rng, np.linspace(0, 1, parts.rng.integers(50, 500))
    means = np.array([law.mean for law in parts.variables.values()])
    waves = rng.uniform(2, 14, (2, parts.size, 1)) * places + rng.uniform(0, 7, (2, parts.size, 1))
    lines = np.sin(waves) * rng.uniform(0.3, 1, (2, parts.size, 1))
    is_magnitude = rng.random() < 0.5
    # Each resistance thins or stiffens its own part of the member.
    powers = -(1 + lines[0, ~parts.is_load]) * rng.uniform(0.3, 1)

    def solver(table):
        ratios = np.maximum(table / means, 1e-3)
        first, second = ratios[:, parts.is_load] @ lines[:, parts.is_load]
        stresses = np.hypot(first, second) if is_magnitude else first
        return stresses * np.exp(np.log(ratios[:, ~parts.is_load]) @ powers)

    return _case(parts, "magnitudes" if is_magnitude else "signed field", parts.variables, solver)


def history(parts):
    """An oscillator under a few random pulses, whose frequency scatters little or much."""
    rng = parts.rng
    pulses, scatter = rng.integers(3, 9), parts.pick(0.003, 0.02)
    frequency, damping = rng.uniform(10, 30), rng.uniform(0.03, 0.15)
    variables = numbered("F", pulses, normal(rng.uniform(0, 1), 1)) | {"w": lognormal(1, scatter)}

    def solver(table):
        own = frequency * table[:, -1, None, None]
        return np.einsum("pf,pft->pt", table[:, :-1], impulse_responses(pulses, 60, own, damping))

    return _case(parts, "history", variables, solver)


def _case(parts, kind, variables, solver, limit=None):
    if limit is None:
        u = parts.rng.standard_normal((20_000, len(variables)))
        peaks = np.abs(solver(np.column_stack([*to_physical(variables, u).values()]))).max(axis=1)
        limit = float(np.quantile(peaks, 1 - parts.pf))
    return ArrayCase(kind, variables, solver, limit, form=parts.pick("array", "behind"))


ARRAY_FAMILIES = {family.__name__: family for family in (members, stress_field, history)}
