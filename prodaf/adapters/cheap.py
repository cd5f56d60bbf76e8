"""What the models that cost no solver run have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from prodaf.adapters.array_outputs import Value
from prodaf.adapters.base import Adapter, Isolation
from prodaf.arrays import Array, Columns
from prodaf.options import options


@options
class CheapModel(Adapter):
    """A model that works on whole arrays in prodaf's own process, and is never counted."""

    @property
    def is_vectorized(self) -> bool:
        return True

    @property
    def is_cheap(self) -> bool:
        return True

    @property
    def collapse_flag(self) -> str | None:
        """If it stands in for a solver whose failed runs mean collapse: the output that says so."""
        return None

    def process_isolation(self, workers: int) -> Isolation:
        return "none"

    def run(self, inputs: Mapping[str, Value], folder: Path) -> Mapping[str, Value]:
        outputs = self.run_batch({name: np.array([value]) for name, value in inputs.items()})
        return {name: c[0] if c.ndim == 2 else float(c.item()) for name, c in outputs.items()}

    @abstractmethod
    def run_batch(self, inputs: Columns) -> Mapping[str, Array]: ...
