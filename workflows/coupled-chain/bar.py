"""Finite elements for a tapered bar, held at its wide end. Usage: bar.py DECK FORCES

For each force in FORCES, it writes the highest element stress to stresses.csv.
"""

import csv
import sys
from pathlib import Path


def displacements(stiffnesses, force):
    """Solve the tridiagonal system K u = f, for a force at the last node."""
    diagonal = [a + b for a, b in zip(stiffnesses, [*stiffnesses[1:], 0.0], strict=True)]
    for node in range(1, len(diagonal)):
        diagonal[node] -= stiffnesses[node] ** 2 / diagonal[node - 1]
    u = [force / diagonal[-1]]
    for node in reversed(range(len(diagonal) - 1)):
        u.insert(0, stiffnesses[node + 1] * u[0] / diagonal[node])
    return [0.0, *u]


def main(deck_path, forces_path):
    with deck_path.open() as file:
        deck = {key: float(value) for key, value in map(str.split, file)}
    if min(deck.values()) <= 0:
        print("ERROR: every dimension must be positive")
        return
    count = int(deck["elements"])
    step, taper = deck["length"] / count, deck["narrow_end"] - deck["wide_end"]
    widths = [deck["wide_end"] + taper * (element + 0.5) / count for element in range(count)]
    stiffnesses = [deck["modulus"] * deck["thickness"] * width / step for width in widths]
    with forces_path.open() as forces, Path("stresses.csv").open("w", newline="") as stresses:
        for force, share in csv.reader(forces):
            u = displacements(stiffnesses, float(force))
            strain = max(u[node + 1] - u[node] for node in range(count)) / step
            csv.writer(stresses).writerow([deck["modulus"] * strain, share])
    print("ANALYSIS COMPLETE")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
