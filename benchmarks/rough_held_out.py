"""Rough problems kept apart, to judge methods on what they were not tuned on.

The first number of each is its true Pf, scatter included, from `python -m benchmarks.truth`.
"""

import numpy as np

from benchmarks.earthquake import ground_motion, peak_drift
from benchmarks.solver_case import SolverCase, collector
from prodaf import Uniform
from tests.reference_cases import gumbel, lognormal, normal, weibull

ROUGH_HELD_OUT: dict[str, SolverCase] = {}
case = collector(ROUGH_HELD_OUT)
RECORD = ground_motion(3, frequency=2)


@case(6.803e-4, "1% noise", "strength", noise=0.01, speed=normal(929, 46), heat=gumbel(60, 14),
      bore=normal(50, 1), rim=lognormal(40, 6), density=Uniform(lower=7700, upper=8000),
      strength=weibull(900, 50))  # fmt: skip
def turbine_disc(speed, heat, bore, rim, density):
    """Hoop stress at the bore of a spinning disc, with blade pull and a hot rim."""
    hollow = (bore / 280) ** 2
    spin = 0.825e-6 * density * (0.28 * speed) ** 2 * (1 + 0.212 * hollow)
    return spin + 2 * rim * (speed / 900) ** 2 / (1 - hollow) + 1.3 * heat


@case(3.206e-3, "3% noise", 30, noise=0.03, wind=gumbel(0.828, 0.18), t=normal(8, 0.2),
      E=normal(70, 2.8), bow=weibull(4, 1.6), edge=Uniform(lower=0.1, upper=0.5))  # fmt: skip
def glass_pane(wind, t, E, bow, edge):
    """Deflection of a bowed pane that stiffens as a membrane."""
    linear = 6.2e5 * wind * (1 + bow / 40) / (E * t**3) * (1 - 0.6 * edge) * 2.5
    return 4 * t * np.sinh(np.arcsinh(0.75 * linear / t) / 3)


@case(1.706e-3, "jump", 1.0, fails_below=True, uplift=gumbel(50.6, 11), preload=normal(150, 15),
      shear=weibull(25, 6), friction=lognormal(0.45, 0.06))  # fmt: skip
def slipping_joint(uplift, preload, shear, friction):
    """Clearance left in a bolted joint, which drops when the friction grip slips."""
    slips = shear > friction * 1.3 * (preload - 0.8 * uplift)
    return 2.2 - 0.006 * shear - 0.002 * uplift - 1.6 * slips


@case(1.233e-3, "verdict, 2 variables", 0, fails_below=True, wave=weibull(4.45, 1),
      armour=normal(12, 1.3))  # fmt: skip
def breakwater_check(wave, armour):
    """1 if the armour stays in place by Hudson's formula, and -1 if not."""
    return np.where(armour > 2.65 * wave**3 / (10 * 1.6**3 * 2), 1.0, -1.0)


@case(1.274e-3, "verdict, 6 variables", 0.5, p=gumbel(9.52, 0.95), depth=weibull(3.5, 0.8),
      length=lognormal(200, 50), wall=normal(12, 0.4), fu=lognormal(540, 27),
      model=Uniform(lower=0.92, upper=1.12))  # fmt: skip
def corroded_pipe_check(p, depth, length, wall, fu, model):
    """1 if a corroded pipe bursts, and 0 if not."""
    loss, bulge = np.minimum(depth / wall, 0.99), np.sqrt(1 + 0.31 * length**2 / (760 * wall))
    return 1.0 * (p > model * 2 * wall * fu / (760 - wall) * (1 - loss) / (1 - loss / bulge))


@case(3.138e-3, "time history", 0.07, pga=weibull(0.287, 0.067), mass=lognormal(80, 6),
      stiffness=normal(3.5e4, 3000), strength=lognormal(520, 60),
      hardening=Uniform(lower=0.02, upper=0.1))  # fmt: skip
def three_storey_shaking(pga, mass, stiffness, strength, hardening):
    """Peak drift of a frame that tapers with height."""
    storeys = [(share * stiffness, share * strength) for share in (1, 0.85, 0.55)]
    return peak_drift(RECORD, pga, mass, 0.9, storeys, hardening)
