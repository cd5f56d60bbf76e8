"""The probability of any gate whose events are half-spaces of standard normal space."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array
from prodaf.errors import InputError, suggestion
from prodaf.sampling.population import adaptive_importance_sample, subset_sample
from prodaf.systems.diagram import SAFE
from prodaf.systems.logic import Gate
from prodaf.systems.multinormal import intersection_estimate
from prodaf.systems.structure import Cases, Structure

# (alpha, beta): the event alpha @ u >= beta, with alpha of unit length.
HalfSpace: TypeAlias = tuple[Array, float]

_MOST_INTEGRALS = 300
_TOLERANCE = 1e-3
_DRAWS = 2**17


def gate_probability(
    gate: Gate, half_spaces: Mapping[str, HalfSpace], events: Mapping[str, float] | None = None
) -> float:
    """P(gate). Each of its events is a half-space, or has a fixed probability in `events`.

    The relative error is about 0.1%, or 1% where the logic has hundreds of disjoint cases.
    """
    structure = Structure(gate, events)
    return structure.probability(failing_cases(structure, half_spaces)[0])


def failing_cases(
    structure: Structure, half_spaces: Mapping[str, HalfSpace]
) -> tuple[Cases, float]:
    """The cases, and the standard error of the Pf that they give.

    A mode that a case leaves open counts as safe in its pattern. The cases are disjoint and are
    only added, so that a small Pf is never the difference of large numbers.
    """
    alphas, betas = _table(structure, half_spaces)
    signs = _disjoint(structure, betas)
    if signs is None:
        return sampled_cases(structure, half_spaces)
    patterns = signs > 0
    weights = structure.span * structure.severity(patterns)
    limits = weights * np.where(patterns, ndtr(-betas), 1.0).min(axis=1, initial=1.0)
    probabilities, variance = np.zeros(len(signs)), 0.0
    for case in np.argsort(-limits, kind="stable"):
        allowed = _TOLERANCE * float(weights @ probabilities)
        if limits[case] <= allowed / (100 * len(signs)):
            break
        rows = np.flatnonzero(signs[case])
        probabilities[case], error = intersection_estimate(
            signs[case, rows, None] * alphas[rows],
            signs[case, rows] * betas[rows],
            _TOLERANCE,
            negligible=allowed / (3 * len(signs) ** 0.5 * weights[case]),
        )
        variance += (weights[case] * error) ** 2
    return Cases(patterns, probabilities), math.sqrt(variance)


def sampled_cases(
    structure: Structure, half_spaces: Mapping[str, HalfSpace]
) -> tuple[Cases, float]:
    """The same by importance sampling from a fixed seed; no mode is left open."""
    alphas, betas = _table(structure, half_spaces)
    alphas = alphas @ np.linalg.qr(alphas.T).Q  # no more dimensions than modes
    size, rng = alphas.shape[1], np.random.default_rng(0)

    def margins(u: Array) -> Array:
        return betas - u[:, :size] @ alphas.T

    def system(u: Array) -> Array:
        named = dict(zip(structure.modes, margins(u).T, strict=True))
        return structure.margin(named, u[:, size] if structure.needs_luck else None)

    dimension = size + structure.needs_luck
    rough = subset_sample(system, dimension, rng, 1000)
    found = adaptive_importance_sample(system, rough, np.empty((0, dimension)), rng, _DRAWS)
    error = structure.span * found.probability * found.error if found.probability else math.inf
    return structure.cases(margins(found.u) <= 0, found.weights), error


def _table(structure: Structure, half_spaces: Mapping[str, HalfSpace]) -> tuple[Array, Array]:
    for mode in structure.modes:
        if mode not in half_spaces:
            raise InputError(f"unknown event {mode!r}; {suggestion(mode, half_spaces)}")
    planes = [half_spaces[mode] for mode in structure.modes]
    return np.array([alpha for alpha, _ in planes], float), np.array([beta for _, beta in planes])


def _disjoint(structure: Structure, betas: Array) -> Array | None:
    """For each case and mode, 1 if failed, -1 if safe and 0 if open; None if there are too many."""
    diagram, cases = structure.diagram, []
    likeliest_first = np.argsort(betas, kind="stable")
    pending = [(diagram.top, np.zeros(len(betas)))]
    while pending:
        node, signs = pending.pop()
        deciding = diagram.support(node)
        index = next((i for i in likeliest_first if structure.modes[i] in deciding), None)
        if index is None:
            cases.append(signs)
            if len(cases) > _MOST_INTEGRALS:
                return None
            continue
        for sign in (-1, 1):
            if (rest := diagram.restricted(node, structure.modes[index], sign > 0)) != SAFE:
                pending.append((rest, np.where(np.arange(len(betas)) == index, sign, signs)))
    return np.array(cases).reshape(len(cases), len(betas))
