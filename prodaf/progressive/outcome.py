"""From sampled paths to the sequences, the tree and the interval that are reported."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from prodaf.arrays import Array
from prodaf.progressive.results import DamagedState, FailureSequence
from prodaf.progressive.sampling import PathSample
from prodaf.progressive.states import MECHANISM, DamageStateSurrogates
from prodaf.progressive.structure import DamageableStructure
from prodaf.results import Z95

_STATES_AT_A_DEPTH = 20


def interval(sample: PathSample, points: Array) -> tuple[float, float]:
    """The 95% sampling interval of the probability of these points."""
    population, part = sample.population, sample.population.only(points)
    draws, count = population.draws, len(part.weights)
    if draws is not None and np.allclose(population.weights * draws, 1, rtol=1e-9, atol=0):
        low = betaincinv(count, draws - count + 1, 0.025) if count else 0.0
        high = betaincinv(count + 1, draws - count, 0.975) if count < draws else 1.0
        return float(low), float(high)
    if not part.probability:
        return 0.0, min(population.probability, 1.0)
    factor = float(np.exp(Z95 * part.error))
    return min(part.probability / factor, 1.0), min(part.probability * factor, 1.0)


def leading_sequences(
    sample: PathSample, names: tuple[str, ...], most: int
) -> list[FailureSequence]:
    return [
        FailureSequence(
            order=tuple(names[member] for member in sample.paths.order(group[0])),
            probability=min(sample.mass(group), 1.0),
            interval=interval(sample, group),
        )
        for group in sample.by_sequence()[:most]
    ]


def tree(
    sample: PathSample, structure: DamageableStructure, surrogates: DamageStateSurrogates | None
) -> tuple[DamagedState, ...]:
    nodes = {node.failed: node for node in _likeliest_states(sample, structure, surrogates)}
    for key, state in surrogates.states.items() if surrogates else ():
        failed = tuple(structure.members[member] for member in key)
        unvisited = DamagedState(
            failed=failed,
            status="collapsed" if (state.kinds == MECHANISM).all() else "stands",
            probability=0.0,
        )
        surrogate = str(state.surfaces) if state.surfaces else None
        nodes[failed] = replace(
            nodes.get(failed, unvisited), runs=len(state.u), surrogate=surrogate
        )
    return tuple(sorted(nodes.values(), key=lambda node: (len(node.failed), -node.probability)))


def _likeliest_states(
    sample: PathSample, structure: DamageableStructure, surrogates: DamageStateSurrogates | None
) -> Iterator[DamagedState]:
    paths = sample.paths
    counted = paths.collapses | paths.is_dropped
    for depth in range(paths.length.max(initial=0) + 1):
        visits = sample.by_state(depth, counted & (paths.length >= depth))
        for rank, (failed, points) in enumerate(sorted(visits, key=lambda v: -sample.mass(v[1]))):
            was_run = surrogates and tuple(np.flatnonzero(failed).tolist()) in surrogates.states
            if rank >= _STATES_AT_A_DEPTH and not was_run:
                continue
            ending = points[paths.length[points] == depth]
            mass, dropped = sample.mass(points), sample.mass(ending[paths.is_dropped[ending]])
            goes_on = sample.mass(ending) <= mass / 2
            yield DamagedState(
                failed=tuple(structure.members[member] for member in np.flatnonzero(failed)),
                status="stands" if goes_on else "dropped" if dropped > mass / 2 else "collapsed",
                probability=min(mass, 1.0),
            )
