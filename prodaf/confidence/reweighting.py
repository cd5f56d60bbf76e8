"""Pf under other parameters from one sample of failures, by ratios of densities."""

import numpy as np

from prodaf.arrays import Array
from prodaf.confidence.family import Family
from prodaf.confidence.regions import Regions, beta_of
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import importance_sample

_DRAWS = 2**12
_ROWS = 32
_STEP = 1e-4


class Reweighted:
    """The sample is spread as the failures under all likely laws are, to keep the ratios mild."""

    def __init__(self, regions: Regions, rng: np.random.Generator) -> None:
        family, space = regions.family, regions.family.space
        v, z = np.hsplit(regions.joint.u, [space.dimension])
        wide = space.to_standard(family.physical(z, v[:, None])).clip(-12, 12)
        mixture = Mixture.fit(wide, rng).joined(Mixture.fit(regions.nominal.u, rng), 0.5)
        self.failures = importance_sample(regions.g, mixture, _DRAWS, rng)
        self._scores = family.scores(self.failures.u)
        self._whitening = np.linalg.inv(family.score_slopes(np.zeros(space.dimension)))

    def _weights(self, family: Family, z: Array) -> Array:
        scores = np.repeat(self._scores.T[:, None], len(z), axis=1)
        log_ratio = np.zeros(scores.shape[1:]) + np.sum(self.failures.u**2, axis=1) / 2
        with np.errstate(all="ignore"):
            for name, uncertainty in family.uncertainties.items():
                i, law = family.space.names.index(name), family.space.marginals[name]
                x = law.from_standard(np.append(self._scores[:, i], self._scores[:, i] + _STEP))
                rows = np.broadcast_to(x, (len(z), len(x)))
                scores[i], ahead = np.hsplit(
                    uncertainty.to_standard(z[:, family.slices[name]], rows), 2
                )
                log_ratio += np.log((ahead - scores[i]) / _STEP)
            log_ratio -= np.sum(np.tensordot(self._whitening, scores, 1) ** 2, axis=0) / 2
            return self.failures.weights * np.nan_to_num(np.exp(log_ratio))

    def betas(self, family: Family, z: Array) -> Array:
        parts = np.array_split(z, 1 + len(z) // _ROWS)
        return beta_of(np.concatenate([self._weights(family, p).sum(axis=1) for p in parts]))

    def effective_size(self, family: Family, z: Array) -> float:
        """Kish's, at the typical row of `z`."""
        weights = self._weights(family, z)
        squares = np.maximum(np.sum(weights**2, axis=1), 1e-300)
        return float(np.median(weights.sum(axis=1) ** 2 / squares))
