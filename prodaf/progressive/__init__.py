"""Progressive failure: the sequences of member failures that end in collapse."""

from prodaf.progressive.analysis import Progressive

__all__ = ["Progressive"]
