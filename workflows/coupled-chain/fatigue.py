"""Miner's sum over a spectrum of stress ranges."""

import csv
import math

SLOPE = 3  # of the S-N curve
NOTCH_FACTOR = 1.7


def log_damage(stress_ranges, cycles_a_year, years, K):
    with stress_ranges.open() as file:
        blocks = [(float(stress), float(share)) for stress, share in csv.reader(file)]
    a_cycle = sum(share * (NOTCH_FACTOR * stress) ** SLOPE / K for stress, share in blocks)
    return math.log10(years * cycles_a_year * a_cycle)
