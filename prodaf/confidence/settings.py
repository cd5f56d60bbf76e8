"""How a bound is found."""

from typing import Annotated, Literal

from pydantic import Field

from prodaf.options import Count, Number, PositiveCount, options
from prodaf.variables.uncertainty import Basis


@options
class BoundSettings:
    level: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.95
    method: Literal[
        "auto", "nested_sampling", "nested_form", "local_linear", "weighted_surface", "direct_ratio"
    ] = "auto"
    basis: Literal["calibrated", "posterior", "sampling"] = "calibrated"
    samples: Annotated[PositiveCount, Field(ge=64, le=2**16)] = 4096  # of the parameters
    more_tests: Count = 10  # of each variable in turn, to see which would help; 0 for none

    @property
    def law_basis(self) -> Basis:
        return "sampling" if self.basis == "sampling" else "posterior"
