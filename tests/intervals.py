"""Checking a 95% interval on one seed, where it misses the truth one time in twenty."""


def nearly_covers(interval, estimate, truth):
    """Within twice the interval's reach: four standard errors, missed one time in ten thousand.

    That the intervals are not too narrow is tested apart, by their coverage over many seeds.
    """
    low, high = interval
    # Without an estimate, as when the budget is spent first, the interval alone must do.
    return low <= truth <= high or 2 * low - estimate <= truth <= 2 * high - estimate


def agrees(answer, pf):
    return nearly_covers(answer.pf_interval, answer.pf, pf)
