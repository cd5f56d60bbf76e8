"""A synthetic ground motion, and yielding shear frames under it, many at once."""

import numpy as np

from benchmarks.solver_case import hashed_uniform

GRAVITY = 9.81
STEP = 0.02


def ground_motion(number, duration=10, frequency=2.5, step=STEP):
    """Accelerations with a peak of 1: a Kanai-Tajimi spectrum about `frequency` Hz, enveloped."""
    t, f = np.arange(0, duration, step), np.linspace(0.2, 10, 200)
    ratio = (f / frequency) ** 2
    spectrum = (1 + 1.44 * ratio) / ((1 - ratio) ** 2 + 1.44 * ratio) * f**4 / (f**4 + 0.4**4)
    phases = 2 * np.pi * hashed_uniform(number, f)
    stationary = np.cos(2 * np.pi * np.outer(t, f) + phases) @ np.sqrt(spectrum)
    record = stationary * (t / duration) ** 2 * np.exp(-7 * t / duration)
    return record / np.abs(record).max()


def peak_drift(record, pga, mass, damping, storeys, hardening, step=STEP):
    """The largest storey drift, in m, by central differences.

    `pga` is in g. `storeys` has the stiffness and strength of each, from the ground up; they are
    bilinear, with kinematic hardening. Every floor has `mass`, and a dashpot to the ground of
    `damping` times that mass.
    """
    shape = np.broadcast(pga, mass, damping, hardening, *(v for s in storeys for v in s)).shape
    stiffness, strength = (
        np.array([np.broadcast_to(value / mass, shape) for value in values])
        for values in zip(*storeys, strict=True)
    )
    yield_drift = strength / stiffness
    hard, soft = hardening * stiffness, (1 - hardening) * stiffness
    keep, gain = (1 - damping * step / 2) / (1 + damping * step / 2), 1 / (1 + damping * step / 2)
    move, drift, elastic, peak = np.zeros((4, *stiffness.shape))
    for ground in GRAVITY * record:
        shear = hard * drift + soft * elastic
        shear[:-1] -= shear[1:]
        move = keep * move - gain * step**2 * (shear + pga * ground)
        change = move.copy()
        change[1:] -= move[:-1]
        drift += change
        elastic = np.minimum(np.maximum(elastic + change, -yield_drift), yield_drift)
        np.maximum(peak, np.abs(drift), out=peak)
    return peak.max(axis=0)
