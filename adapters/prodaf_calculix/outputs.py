"""The keys of an output: which results of a job it means."""

from typing import Annotated, Literal

import pydantic

from prodaf.adapters import InputError, options, suggestion
from prodaf_calculix.deck import Deck
from prodaf_calculix.reductions import REDUCTIONS
from prodaf_calculix.tables import TENSOR, VECTOR

_Ordinal = Annotated[int, pydantic.Field(ge=1, strict=True)]
_Direction = Literal["x", "y", "z", "magnitude"]
_SCALAR = ("set", "node", "mode", "diameter", "increments", "reduce", "source", "part")
# The keys that narrow each kind, besides `step`.
_KEYS = {
    "displacement": (*_SCALAR, "axes"),
    "reaction": (*_SCALAR, "axes"),
    "stress": (*_SCALAR, "axes", "element"),
    "strain": (*_SCALAR, "axes", "element"),
    "plastic_strain": (*_SCALAR, "element"),
    "temperature": _SCALAR,
    "contact_pressure": _SCALAR,
    "frequency": ("diameter",),
    "buckling": (),
}


@options
class CalculixOutput:
    """The keys of one entry of `outputs`."""

    displacement: _Direction | None = None
    reaction: _Direction | None = None
    stress: Literal["xx", "yy", "zz", "xy", "xz", "yz", "mises"] | None = None
    strain: Literal["xx", "yy", "zz", "xy", "xz", "yz"] | None = None
    plastic_strain: Literal[True, "equivalent"] | None = None
    temperature: Literal[True] | None = None
    contact_pressure: Literal[True] | None = None
    frequency: _Ordinal | None = None
    buckling: _Ordinal | None = None
    set: str | None = None
    node: _Ordinal | None = None
    element: _Ordinal | None = None
    step: _Ordinal | None = None
    mode: _Ordinal | None = None
    diameter: Annotated[int, pydantic.Field(ge=0, strict=True)] | None = None
    increments: Literal["last", "all"] | None = None
    source: Literal["dat", "frd"] | None = None
    axes: Literal["global", "local"] | None = None
    part: Literal["amplitude", "real", "imaginary"] | None = None
    reduce: str | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _KEYS) != 1:
            raise InputError("give exactly one of " + ", ".join(_KEYS))
        for key in _KEYS["stress"]:
            if getattr(self, key) is not None and key not in _KEYS[self.kind]:
                raise InputError(f"{key} does not go with {self.kind}", (key,))
        if self.node and self.element:
            raise InputError("give node or element, not both", ("element",))
        if self.reduce is not None and self.reduce not in (*REDUCTIONS, "none"):
            hint = suggestion(self.reduce, [*REDUCTIONS, "none"])
            raise InputError(f"unknown reduction {self.reduce!r}; {hint}", ("reduce",))

    @property
    def kind(self) -> str:
        return next(kind for kind in _KEYS if getattr(self, kind) is not None)

    @property
    def component(self) -> str:
        chosen = getattr(self, self.kind)
        return chosen if chosen in (*VECTOR, *TENSOR, "magnitude", "mises") else "value"

    @property
    def depends_on_axes(self) -> bool:
        return self.component in (*VECTOR, *TENSOR)

    @property
    def is_mechanical(self) -> bool:
        """Whether a mechanism in a static step would spoil it."""
        return not (self.temperature or self.frequency or self.buckling)

    @property
    def is_at_nodes(self) -> bool:
        """Whether CalculiX computes it at nodes, and not at integration points."""
        return "element" not in _KEYS[self.kind]

    def means_two_tables(self, deck: Deck) -> bool:
        """Whether it could mean a shell's or beam's surface as well as its integration points."""
        if not (self.stress or self.strain) or self.source or self.node:
            return False
        is_printed = any(
            kind == self.kind and (self.set is None or self.set.upper() == name)
            for step in deck.steps
            for kind, name in step.requests
        )
        label = "S" if self.stress else "E"
        return is_printed and deck.writes_surfaces(label, self.set, self.element)
