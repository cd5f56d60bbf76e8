"""The CPU time of a library's routine over that of the one that prodaf uses in its place."""

import time
import timeit

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize.elementwise import find_root
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from prodaf.sampling.mixture import Mixture
from prodaf.sampling.roots import crossings


def ratio(theirs, ours) -> str:
    a, b = (min(timeit.repeat(f, timer=time.process_time, number=3)) for f in (theirs, ours))
    return f"{a / b:.1f}"


def clustering(size: int) -> None:
    rng = np.random.default_rng(0)
    u = rng.standard_normal((1500 + 60 * size, size))
    u[:, 0] = 3 + rng.exponential(1 / 3, len(u))
    means = KMeans(16, n_init=1, max_iter=8, random_state=0)
    mixture = GaussianMixture(16, covariance_type="spherical", random_state=0)
    first = ratio(lambda: means.fit(u), lambda: kmeans2(u, 16, iter=8, minit="++", seed=rng))
    second = ratio(lambda: mixture.fit(u), lambda: Mixture.fit(u, rng))
    print(f"{size} variables: KMeans {first}, GaussianMixture {second}")


def roots(count: int = 1000) -> None:
    truth = np.random.default_rng(0).uniform(0, 1.4, count)
    lines, ends = np.arange(count), np.tile([0, 1.4], (count, 1))

    def theirs(g):
        return find_root(lambda t, x: g(x - t), ends.T, args=(truth,), tolerances={"xatol": 1e-4}).x

    def ours(g):
        at_ends = g(truth[:, None] - ends)
        return crossings(lambda i, t: g(truth[i] - t), lines, ends.copy(), at_ends, 1e-4)

    print(f"find_root {ratio(lambda: theirs(np.expm1), lambda: ours(np.expm1))}")
    for name, g in {
        "zero": lambda gap: np.maximum(gap, 0),
        "undefined": lambda gap: np.where(gap > 0, gap, np.nan),
    }.items():
        found = [int(np.sum(np.abs(finder(g) - truth) < 1e-3)) for finder in (theirs, ours)]
        print(f"edges found where the margin is {name} beyond them, by find_root and ours: {found}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for size in (2, 6, 20):
            clustering(size)
        roots()
