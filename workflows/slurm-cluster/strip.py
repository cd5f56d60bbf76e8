"""The midspan deflection of a clamped strip under uniform pressure: a stand-in for a solver."""

import argparse

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--threads", type=int, default=1)
for name in ("pressure", "modulus", "thickness", "span"):
    parser.add_argument(name, type=float)
strip = parser.parse_args()

stiffness = strip.modulus * strip.thickness**3 / 12
print("THREADS =", strip.threads)
print("DEFLECTION =", strip.pressure * strip.span**4 / (384 * stiffness))
