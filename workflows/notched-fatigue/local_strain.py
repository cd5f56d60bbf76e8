"""Fatigue life at a notch by the local-strain method.

    python local_strain.py INPUT OUTPUT

A program of its own that knows nothing of prodaf, in the place of your solver. The input has
`name = value` lines. The load is fully reversed, with no mean stress.
"""

import math
import sys
from pathlib import Path


def read_input(path):
    text = Path(path).read_text("ascii", errors="replace")  # comments may be in any encoding
    lines = (line.partition("#")[0] for line in text.splitlines())
    pairs = (line.split("=") for line in lines if line.strip())
    return {name.strip(): float(value) for name, value in pairs}


def root(rising, low, high):
    """Where a rising function crosses zero, by bisection."""
    if not rising(low) < 0 < rising(high):
        sys.exit(f"no solution between {low:g} and {high:g}: check the input")
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return middle


def notch_amplitudes(given):
    """Stress and strain where Neuber's hyperbola meets the cyclic Ramberg-Osgood curve."""
    modulus = given["modulus"]
    elastic_stress = given["notch_factor"] * given["stress_range"] / 2

    def strain(stress):
        plastic = (stress / given["cyclic_strength"]) ** (1 / given["cyclic_exponent"])
        return stress / modulus + plastic

    stress = root(lambda s: s * strain(s) - elastic_stress**2 / modulus, 0, 2 * elastic_stress)
    return stress, strain(stress)


def cycles_to_crack(given, strain):
    """The life at which the Basquin and Coffin-Manson strains add up to `strain`."""

    def endured(log_reversals):
        reversals = 10**log_reversals
        elastic = given["strength"] / given["modulus"] * reversals ** given["strength_exponent"]
        return elastic + given["ductility"] * reversals ** given["ductility_exponent"]

    return 10 ** root(lambda log_reversals: strain - endured(log_reversals), -10, 60) / 2


def main(input_path, output_path):
    given = read_input(input_path)
    stress, strain = notch_amplitudes(given)
    cycles = cycles_to_crack(given, strain)
    Path(output_path).write_text(
        f"NOTCH STRESS AMPLITUDE = {stress:.9e}\n"
        f"NOTCH STRAIN AMPLITUDE = {strain:.9e}\n"
        f"CYCLES TO CRACK = {cycles:.9e}\n"
        f"LOG10 CYCLES = {math.log10(cycles):.9f}\n"
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
