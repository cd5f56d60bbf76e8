"""What is needed of a deck to understand its results: steps, output requests, sets and size."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from prodaf.adapters import RunFailure
from prodaf_calculix.cards import Card, number

_PROCEDURES = {
    *("*STATIC", "*VISCO", "*DYNAMIC", "*HEATTRANSFER", "*ELECTROMAGNETICS"),
    *("*COUPLEDTEMPERATURE-DISPLACEMENT", "*UNCOUPLEDTEMPERATURE-DISPLACEMENT"),
    *("*FREQUENCY", "*COMPLEXFREQUENCY", "*BUCKLE", "*MODALDYNAMIC", "*STEADYSTATEDYNAMICS"),
}
_PRINTED = {
    "*NODEPRINT": {"U": "displacement", "RF": "reaction", "NT": "temperature", "TS": "temperature"},
    "*ELPRINT": {"S": "stress", "E": "strain"}
    | dict.fromkeys(("PEEQ", "PE", "CEEQ", "CE"), "plastic_strain"),
    "*CONTACTPRINT": {"CSTR": "contact_pressure"},
}
NODE_FILE = ("*NODEFILE", "*NODEOUTPUT")
ELEMENT_FILE = ("*ELFILE", "*ELEMENTOUTPUT")
OUTPUT_CARDS = (*_PRINTED, *NODE_FILE, *ELEMENT_FILE, "*CONTACTFILE", "*CONTACTOUTPUT")


@dataclass
class Step:
    number: int
    card: Card = field(default_factory=lambda: Card("", {}, ""))  # of its procedure
    # The output cards in force, by keyword. A step with none of a keyword keeps the last step's.
    output_cards: dict[str, list[Card]] = field(default_factory=dict)
    diameters: range | None = None  # the nodal diameters of a cyclic symmetry analysis

    @property
    def procedure(self) -> str:
        if self.card.keyword == "*HEATTRANSFER":
            for other in ("FREQUENCY", "MODALDYNAMIC"):
                if other in self.card.parameters:
                    return f"*{other}"
        return self.card.keyword

    @property
    def is_eigenproblem(self) -> bool:
        return self.procedure in ("*FREQUENCY", "*COMPLEXFREQUENCY", "*BUCKLE")

    @property
    def is_static(self) -> bool:
        return self.procedure in ("*STATIC", "*BUCKLE")

    @property
    def is_sweep(self) -> bool:
        return self.procedure == "*STEADYSTATEDYNAMICS"

    @property
    def is_complex(self) -> bool:
        """Whether each result is written twice: its real part, then its imaginary part."""
        if self.is_sweep:
            return self.card.parameters.get("HARMONIC") != "NO"
        return self.diameters is not None or self.procedure == "*COMPLEXFREQUENCY"

    @property
    def resets_time(self) -> bool:
        return not {"TIMERESET", "TOTALTIMEATSTART"}.isdisjoint(self.card.parameters)

    def setting(self, index: int, default: float) -> float:
        """A number of the procedure's data line: `default` if blank or 0, NaN if unreadable."""
        row = next(self.card.rows(), [])
        value = number(row[index]) if index < len(row) and row[index] else default
        return math.nan if value is None else value or default

    @cached_property
    def requests(self) -> Counter[tuple[str, str]]:
        """How often each quantity is printed to the .dat file for each set, in one increment."""
        found: Counter[tuple[str, str]] = Counter()
        for keyword, quantities in _PRINTED.items():
            for card in self.output_cards.get(keyword, []):
                name = card.parameters.get("NSET") or card.parameters.get("ELSET", "")
                name = "" if keyword == "*CONTACTPRINT" else name
                totals = card.parameters.get("TOTALS")
                labels = [entry[:4] for entry in card.entries()]  # CalculiX reads no further
                for label in labels if card.parameters.get("FREQUENCY") != "0" else ():
                    if label == "RF" and totals in ("YES", "ONLY"):
                        found["total_reaction", name] += 1
                    if label in quantities and (label, totals) != ("RF", "ONLY"):
                        found[quantities[label], name] += 1
        return found

    def cards(self, *keywords: str) -> list[Card]:
        return [card for keyword in keywords for card in self.output_cards.get(keyword, [])]


class Deck:
    def __init__(self, cards: list[Card]) -> None:
        self.cards = cards
        self.keywords = {card.keyword for card in cards}
        self.steps = _steps(cards)
        self.is_restart = any("READ" in card.parameters for card in self.find("*RESTART"))

    def find(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    @cached_property
    def extents(self) -> list[float]:
        """The sides of the box around the nodes; NaN where a coordinate is not a number."""
        rows = [[*row, "", "", ""][1:4] for card in self.find("*NODE") for row in card.rows()]
        axes = [[number(entry or "0") for entry in axis] for axis in zip(*rows, strict=True)]
        known = [[value for value in axis if value is not None] for axis in axes]
        return [max(axis) - min(axis) if len(axis) == len(rows) else math.nan for axis in known]

    @property
    def has_shells(self) -> bool:
        return not self.keywords.isdisjoint({"*SHELLSECTION", "*MEMBRANESECTION"})

    def has_local_axes(self, *, at_nodes: bool) -> bool:
        if at_nodes:
            return "*TRANSFORM" in self.keywords
        return "*ORIENTATION" in self.keywords or self.has_shells

    def is_same_in_local_axes(self, component: str) -> bool:
        """A shell in the x-y plane has the global axes as its own, but for their signs."""
        is_normal = component in ("xx", "yy", "zz")
        return is_normal and "*ORIENTATION" not in self.keywords and self.extents[2:] == [0]

    def writes_surfaces(self, label: str, set_name: str | None, element: int | None) -> bool:
        """Whether the .frd file has a result on the faces of shells or beams among these."""
        sections = self.find("*SHELLSECTION", "*BEAMSECTION", "*BEAMGENERALSECTION")
        written = self.find(*ELEMENT_FILE)
        if (
            not sections
            or not any(label in card.entries() for card in written)
            or any("SECTIONFORCES" in card.parameters for card in written)
            or any(c.parameters.get("OUTPUT") == "2D" for c in written + self.find(*NODE_FILE))
        ):
            return False
        if not (set_name or element):
            return True
        try:
            chosen = {element} if element else self.element_sets[(set_name or "").upper()]
            return any(chosen & self.element_sets[c.parameters["ELSET"]] for c in sections)
        except (KeyError, RunFailure):
            return True

    @cached_property
    def node_sets(self) -> dict[str, set[int]]:
        return self._sets("NSET", "*NODE")

    @cached_property
    def element_sets(self) -> dict[str, set[int]]:
        return self._sets("ELSET", "*ELEMENT")

    def _sets(self, key: str, defining: str) -> dict[str, set[int]]:
        sets: dict[str, set[int]] = {}
        for card in self.find(f"*{key}", defining):
            if key not in card.parameters:
                continue
            members = sets.setdefault(card.parameters[key], set())
            try:
                if card.keyword == "*NODE":
                    members.update(int(row[0]) for row in card.rows())
                elif card.keyword == "*ELEMENT":
                    members.update(_element_numbers(card))
                elif "GENERATE" in card.parameters:
                    for first, last, *stride in (map(int, row) for row in card.rows()):
                        members.update(range(first, last + 1, *stride))
                else:
                    for entry in card.entries():
                        members.update(sets[entry] if entry in sets else [int(entry)])
            except (ValueError, TypeError):
                raise RunFailure(f"{card.where}: the members of this set cannot be read") from None
        return sets


def _element_numbers(card: Card) -> list[int]:
    """An element's nodes may run over several lines; their number is in the name of its type."""
    count = re.match(r"(?:[A-Z]+\dD|[A-Z]+)(\d+)", card.parameters.get("TYPE", ""))
    if count and "3D" in count[0] and int(count[1]) >= 8:
        nodes, numbers, missing = int(count[1]), [], 0
        for row in card.rows():
            if missing <= 0:
                numbers.append(int(row[0]))
                missing = nodes + 1
            missing -= len(row)
        return numbers
    return [int(row[0]) for row in card.rows()]


def _steps(cards: list[Card]) -> list[Step]:
    steps: list[Step] = []
    own: set[str] = set()
    for card in cards:
        if card.keyword == "*STEP":
            inherited = dict(steps[-1].output_cards) if steps else {}
            steps.append(Step(len(steps) + 1, output_cards=inherited))
            own = set()
        elif not steps:
            continue
        elif card.keyword in _PROCEDURES:
            steps[-1].card = card
        elif card.keyword == "*SELECTCYCLICSYMMETRYMODES":
            least, most = (card.parameters.get(key, "") for key in ("NMIN", "NMAX"))
            # No wheel has a thousand nodal diameters.
            stop = min(int(most), 1000) + 1 if most.isdigit() else 1000
            steps[-1].diameters = range(int(least) if least.isdigit() else 0, stop)
        elif card.keyword in OUTPUT_CARDS:
            if card.keyword not in own:
                steps[-1].output_cards[card.keyword] = []
                own.add(card.keyword)
            steps[-1].output_cards[card.keyword].append(card)
    # CalculiX passes over a *STEP at the very end.
    return steps[:-1] if cards and cards[-1].keyword == "*STEP" else steps
