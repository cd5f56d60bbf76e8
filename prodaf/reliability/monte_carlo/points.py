"""The points of a sample, in blocks that do not depend on which thread draws them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array
from prodaf.errors import InputError
from prodaf.variables import JointDistribution

Sampling: TypeAlias = Literal["random", "latin_hypercube", "sobol"]
# Gives the physical values of one block. The slow work is in the call, which any thread may make.
Draw: TypeAlias = Callable[[], dict[str, Array]]

REPLICATES = 16
_LARGEST_BLOCK = 2**16
_NUMBERS_IN_A_BLOCK = 2**21
_SOBOL_BITS = 52  # the usual 30 would cut the tails off at u = 6
_EDGE = 2.0**-53


@dataclass(frozen=True)
class Points:
    """`samples` points of `space`, each of which has the joint law.

    With "latin_hypercube" and "sobol", point i belongs to replicate i % REPLICATES. So the sample
    can be cut anywhere, and still consists of independent replicates of nearly equal size.
    """

    space: JointDistribution
    sampling: Sampling
    samples: int
    seed: int

    @property
    def replicates(self) -> int | None:
        """None if every point is independent of the others."""
        return REPLICATES if self.sampling != "random" and self.space.dimension else None

    @property
    def block_size(self) -> int:
        fitting = max(_NUMBERS_IN_A_BLOCK // max(self.space.dimension, 1), 2**10)
        return min(1 << (fitting.bit_length() - 1), _LARGEST_BLOCK)

    def blocks(self) -> Iterator[tuple[int, Draw]]:
        """The size of each block, and the call that draws it."""
        firsts = range(0, self.samples, self.block_size)
        sizes = (min(self.block_size, self.samples - first) for first in firsts)
        if self.replicates and self.sampling == "sobol":
            return self._sobol(sizes)
        draw = self._latin_hypercube if self.replicates else self._random
        return ((size, partial(draw, block, size)) for block, size in enumerate(sizes))

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def _random(self, block: int, size: int) -> dict[str, Array]:
        # A stream for each column: a larger sample then begins with the smaller one.
        table = np.empty((self.space.dimension, size))
        if not self.space.is_independent:
            for index, column in enumerate(table):
                self._rng(block, index).standard_normal(out=column)
            return self.space.to_physical(table.T)
        for index, law in enumerate(self.space.marginals.values()):
            law.draw(self._rng(block, index), table[index])
        return dict(zip(self.space.names, table, strict=True))

    def _latin_hypercube(self, block: int, size: int) -> dict[str, Array]:
        from scipy.stats import qmc

        engine = qmc.LatinHypercube(self.space.dimension, seed=self._rng(block))
        designs = [engine.random(-(-size // REPLICATES)) for _ in range(REPLICATES)]
        return self._interleave(designs, size)

    def _sobol(self, sizes: Iterator[int]) -> Iterator[tuple[int, Draw]]:
        from scipy.stats import qmc

        if self.space.dimension > qmc.Sobol.MAXDIM:
            raise InputError(f"sobol takes at most {qmc.Sobol.MAXDIM:,} variables", ("sampling",))
        engines = [
            qmc.Sobol(self.space.dimension, bits=_SOBOL_BITS, seed=self._rng(replicate))
            for replicate in range(REPLICATES)
        ]
        for size in sizes:
            # scipy wants a power of two. Only the last block can have points to spare.
            count = 1 << ((size - 1) // REPLICATES).bit_length()
            yield size, partial(self._interleave, [each.random(count) for each in engines], size)

    def _interleave(self, designs: list[Array], size: int) -> dict[str, Array]:
        cube = np.stack(designs, axis=1).reshape(-1, self.space.dimension)[:size]
        return self.space.to_physical(ndtri(np.clip(cube, _EDGE, 1 - _EDGE), order="F"))
