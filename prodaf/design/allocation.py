"""The system's feedback: share its target among the limit states, redesign, and repeat.

The first shares treat the events as independent; this is the feedback of PRODAF.
Each round then scales them by how far the system, with its dependence, is off.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.design.checking import solve_and_check
from prodaf.design.robust.results import Allocation, AllocationRound
from prodaf.design.robust.searching import amended, solved, trial_at
from prodaf.design.targets import ReliabilityTarget
from prodaf.design.task import Task
from prodaf.findings import Finding
from prodaf.results import Result
from prodaf.systems.structure import Structure

_MOST_ROUNDS = 10
_CLOSE = 0.01  # in beta, on the safe side
_PFS = (1e-30, 0.5)
_BALANCING_STEPS = 25


def allocate(structure: Structure, pf: float, rule: str | Mapping[str, float]) -> dict[str, float]:
    """Pfs for the limit states, at most 0.5, that give the system `pf` if all are independent.

    >>> from prodaf.systems.logic import parse_logic
    >>> round(allocate(Structure(parse_logic("a & b")), 1e-4, "equal")["a"], 6)
    0.01
    """
    weights = {name: 1.0 if isinstance(rule, str) else rule[name] for name in structure.modes}
    shares = _scaled_to(structure, pf, weights)
    for _ in range(_BALANCING_STEPS if rule == "importance" else 0):
        # Birnbaum's importance, times a limit state's Pf, is what it adds to the system's.
        for name, share in shares.items():
            high, low = (_system_pf(structure, shares | {name: end}) for end in (1.0, 0.0))
            weights[name] = math.sqrt(share / max(high - low, _PFS[0]))
        shares = _scaled_to(structure, pf, weights)
    return shares


def feed_back(
    task: Task, structure: Structure, target: ReliabilityTarget, rule: str | Mapping[str, float]
) -> Result:
    """The checked design that meets the system's `target` through targets on its limit states."""
    required, own = target.required, tuple(each for each in task.targets if each is not target)
    wanted = float(ndtr(-required.beta - _CLOSE / 2))
    wanted = max(wanted, (structure.floor + required.pf) / 2) - structure.floor
    # The logarithm of the Pf that is shared out, and those known to be safe and unsafe.
    shared, safe, unsafe = math.log(wanted), -math.inf, math.inf
    rounds: list[AllocationRound] = []
    best, start, last = None, task.start, None
    for _ in range(_MOST_ROUNDS):
        allocated = allocate(structure, structure.floor + math.exp(shared), rule)
        parts = tuple(ReliabilityTarget(subject=name, pf=pf) for name, pf in allocated.items())
        redesign = task.replace(
            targets=(*own, *parts), watched=(*task.watched, target), start=start
        )
        solution = solved(redesign)
        with trial_at(redesign, start := solution.values) as trial:
            beta = trial.beta(target.subject)
            rounds.append(
                AllocationRound(
                    allocated=allocated,
                    values=dict(start),
                    objective=task.objective(trial),
                    achieved={name: float(ndtr(-trial.beta(name))) for name in allocated},
                    system_pf=float(ndtr(-beta)),
                )
            )
        if holds := beta >= required.beta:
            safe = shared
            best = (redesign, rounds[-1]) if solution.feasible else best
        else:
            unsafe = shared
        found = math.log(max(rounds[-1].system_pf - structure.floor, _PFS[0]))
        is_stuck = last is not None and abs(found - last[1]) < 1e-3
        is_close = holds and solution.feasible and beta <= required.beta + _CLOSE
        if is_close or (is_stuck and (holds == solution.feasible)) or math.isnan(beta):
            break
        slope = np.clip((found - last[1]) / (shared - last[0]), 0.2, 5) if last else 1.0
        last, ahead = (shared, found), shared + np.clip((math.log(wanted) - found) / slope, -9, 9)
        shared = float(ahead if safe < ahead < unsafe else (safe + unsafe) / 2)
        if not math.isfinite(shared) or shared == last[0]:
            break
    cautions = []
    if best:
        redesign, final = best
        task = task.replace(targets=(*redesign.targets, target), start=final.values)
    else:
        cautions.append(
            Finding(
                "allocation_failed",
                "no allocation gave a design that meets every target, so this one was sought for "
                "the system's target directly; try other weights",
            )
        )
    allocation = Allocation(
        rule=rule if isinstance(rule, str) else "weights",
        target_pf=required.pf,
        fixed_pf=structure.floor,
        allocated=best[1].allocated if best else {},
        rounds=tuple(rounds),
    )
    return amended(solve_and_check(task), cautions=cautions, allocation=allocation)


def beyond_reach(structure: Structure, pf: float) -> str | None:
    """Why no design can give the system this Pf, if its fixed events forbid it."""
    if not structure.fixed or structure.floor < pf:
        return None
    chances = structure.fixed | dict.fromkeys(structure.modes, 0.0)
    given = structure.diagram.given_failed(chances)
    adding = {
        n: p * float(given[n]) for n, p in structure.fixed.items() if given[n] > structure.floor
    }
    names = sorted(adding or structure.fixed, key=lambda name: -adding.get(name, 0.0))[:5]
    return Finding(
        "infeasible",
        f"the fixed events alone give the system Pf = {structure.floor:.3g}, so no design meets "
        f"its target of {pf:.3g} (beta = {-ndtri(pf):.3g}); relax it, or make "
        f"{', '.join(names)} less likely",
    )


def _system_pf(structure: Structure, pfs: Mapping[str, float]) -> float:
    return float(structure.diagram.probability({**structure.fixed, **pfs}))


def _scaled_to(structure: Structure, pf: float, weights: Mapping[str, float]) -> dict[str, float]:
    from scipy.optimize import brentq

    def at(scale: float) -> dict[str, float]:
        return {n: float(np.clip(w * math.exp(scale), *_PFS)) for n, w in weights.items()}

    def excess(scale: float) -> float:
        return _system_pf(structure, at(scale)) - pf

    if excess(400) <= 0 or excess(-400) >= 0:
        return at(400 if excess(400) <= 0 else -400)
    return at(brentq(excess, -400, 400, xtol=1e-10, maxiter=500))
