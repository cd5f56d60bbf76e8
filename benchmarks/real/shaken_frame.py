"""The peak drift of a three-storey frame with plastic hinges in an earthquake, in OpenSees."""

from dataclasses import replace
from itertools import count

import numpy as np

from benchmarks.earthquake import GRAVITY, ground_motion, peak_drift
from benchmarks.solver_case import SolverCase
from benchmarks.weighted_sampling import broad_sample, sampled_pf, to_physical
from prodaf import Uniform
from tests.reference_cases import lognormal, normal

NEEDS = {"packages": ("openseespy",)}
STEP = 0.005
RECORD = ground_motion(4, duration=8, frequency=2, step=STEP)
HEIGHT, BAY = 3.5, 6.0
# Each storey's columns: second moment of area in m^4, and plastic modulus in m^3.
COLUMNS = [(2.5e-4, 1.6e-3), (2.0e-4, 1.35e-3), (1.3e-4, 0.9e-3)]
HINGE_STIFFNESS, HINGE_HARDENING = 10, 0.005  # the first as a multiple of 6 E I / h
RIGID = 1e3  # the area of every member and the inertia of the beams
FIRST_FREQUENCY = 7.0  # rad/s, roughly; it turns a damping ratio into a dashpot


def _build(ops, mass, E, fy):
    """In kN, m and t. The joints of floor n are nodes 10 n + 1 and 10 n + 2."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    tags, sides = count(100), {1: 0.0, 2: BAY}
    for side, x in sides.items():
        ops.node(side, x, 0.0)
        ops.fix(side, 1, 1, 1)
    for floor, (inertia, modulus) in enumerate(COLUMNS, 1):
        spring = HINGE_STIFFNESS * 6 * E * inertia / HEIGHT
        ops.uniaxialMaterial("Steel01", floor, fy * modulus, spring, HINGE_HARDENING)
        for side, x in sides.items():
            ops.node(10 * floor + side, x, floor * HEIGHT, "-mass", mass / 2, 0.0, 0.0)
            ends = next(tags), next(tags)
            for end, level in zip(ends, (floor - 1, floor), strict=True):
                joint = 10 * level + side
                ops.node(end, x, level * HEIGHT)
                ops.equalDOF(joint, end, 1, 2)
                ops.element("zeroLength", next(tags), joint, end, "-mat", floor, "-dir", 3)
            ops.element("elasticBeamColumn", next(tags), *ends, RIGID, E, inertia, 1)
        beam = 10 * floor + 1, 10 * floor + 2
        ops.element("elasticBeamColumn", next(tags), *beam, RIGID, E, RIGID, 1)


def drift(pga, mass, E, fy, damping):
    """The largest storey drift, in m, for `pga` in g, E in GPa and fy in MPa."""
    import openseespy.opensees as ops

    _build(ops, float(mass), 1e6 * E, 1e3 * fy)
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *RECORD, "-factor", GRAVITY * pga)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.rayleigh(2 * damping * FIRST_FREQUENCY, 0.0, 0.0, 0.0)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("KrylovNewton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    sways = []
    for _ in RECORD:
        if ops.analyze(1, STEP):
            raise RuntimeError("OpenSees did not converge")
        sways.append([ops.nodeDisp(10 * floor + 1, 1) for floor in range(len(COLUMNS) + 1)])
    return np.abs(np.diff(sways)).max()


def twin_drift(pga, mass, E, fy, damping):
    """Between rigid beams, two columns and their four hinges are one bilinear spring."""
    elastic, yielded = 1 + 1 / HINGE_STIFFNESS, 1 + 1 / (HINGE_STIFFNESS * HINGE_HARDENING)
    storeys = [
        (24e6 * E * inertia / HEIGHT**3 / elastic, 4e3 * fy * modulus / HEIGHT)
        for inertia, modulus in COLUMNS
    ]
    dashpot = 2 * damping * FIRST_FREQUENCY
    return peak_drift(RECORD, pga, mass, dashpot, storeys, elastic / yielded, STEP)


VARIABLES = {
    "pga": lognormal(0.3, 0.075),
    "mass": normal(90, 7),
    "E": lognormal(205, 10),
    "fy": lognormal(300, 24),
    "damping": Uniform(lower=0.02, upper=0.06),
}
CASE = SolverCase("time history", VARIABLES, np.vectorize(drift, [float]), 0.0875, true_pf=1.105e-3)


def truth(rng):
    """By the twin, less its mean bias against real runs near the limit."""
    u, weights = broad_sample(len(VARIABLES), rng)
    drifts = twin_drift(**to_physical(VARIABLES, u))
    weights *= np.abs(drifts / CASE.limit - 1) < 0.05
    near = rng.choice(len(u), 40, replace=False, p=weights / weights.sum())
    ratios = CASE.solver(**to_physical(VARIABLES, u[near])) / drifts[near]
    twin = replace(CASE, solver=twin_drift, limit=CASE.limit / ratios.mean())
    remark = f"real runs near the limit are {ratios.mean():.4f} +- {ratios.std():.4f} of the twin"
    return *sampled_pf(twin.standard_margin, len(VARIABLES), rng), remark
