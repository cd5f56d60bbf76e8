"""The `[execution]` table."""

from typing import Literal

from prodaf.options import PositiveCount, options


@options
class Execution:
    """Where solver runs are made, and how many at a time."""

    workers: PositiveCount = 1
    backend: Literal["local"] = "local"
    keep_folders: bool = False  # those of successful runs; failed attempts' folders always stay
