"""A spectrum of wind force ranges. Usage: loads.py SPEED DRAG"""

import csv
import sys
from pathlib import Path

AIR_DENSITY = 1.25  # kg/m3
AREA = 100.0  # m2
GUST_LENGTH = 2000.0  # m of wind that passes in one load cycle
SECONDS_A_YEAR = 3.15e7
# Each block's range, as a share of the reference force, and its share of the cycles.
BLOCKS = [(0.2, 0.7), (0.5, 0.25), (1.0, 0.045), (1.6, 0.005)]

speed, drag = map(float, sys.argv[1:])
force = 0.5 * AIR_DENSITY * drag * AREA * speed**2
with Path("spectrum.csv").open("w", newline="") as file:
    csv.writer(file).writerows((level * force, share) for level, share in BLOCKS)
print("CYCLES A YEAR", SECONDS_A_YEAR * speed / GUST_LENGTH)
