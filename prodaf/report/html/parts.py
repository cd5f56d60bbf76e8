"""What the page is made of. All of it is plain text, which the template escapes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from prodaf.report.cells import number, probability
from prodaf.report.html.tables import Table, page_wide

Data = Mapping[str, Any]  # a piece of result.json
MOST_ROWS = 100


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str  # a data: address
    is_wide: bool


@dataclass
class Part:
    """A section of the page. `place` is the path to its `answer` in result.json."""

    title: str
    place: tuple[str, ...]
    answer: Data = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    listing: str = ""

    @property
    def status(self) -> str:
        if self.answer.get("negligible"):
            return "negligible in the system"
        return {True: "converged", False: "not converged", None: ""}[self.answer.get("converged")]

    @property
    def warnings(self) -> Sequence[str]:
        return self.answer.get("warnings", ())

    @property
    def is_empty(self) -> bool:
        return not (self.answer or self.facts or self.notes or self.tables or self.pictures)

    def fact(self, label: str, text: object) -> None:
        if text not in (None, "", "-"):
            self.facts[label] = str(text)

    def estimate(self, answer: Data) -> None:
        self.fact("Method", answer.get("method"))
        self.fact("Pf", probability(answer["pf"]))
        self.fact("β", index(answer["beta"]))
        self.fact("95% interval of Pf", interval(answer.get("pf_interval")))

    def table(
        self,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        labels: int = 1,
        total: int = 0,
        most: int = MOST_ROWS,
    ) -> None:
        """Add a table, without its empty columns. `total` counts rows that were never given."""
        rest = iter(rows)
        if shown := list(islice(rest, most)):
            omitted = max(sum(1 for _ in rest), total - len(shown))
            self.tables += page_wide(caption, header, shown, labels, omitted)


def value(x: float | None) -> str:
    return number(x, ".6g")


def index(x: float | None) -> str:
    return number(x, ".4f")


def share(x: float | None) -> str:
    return number(x, ".1%")


def interval(ends: Sequence[float] | None, spec: str = "") -> str:
    return " to ".join(number(x, spec) if spec else probability(x) for x in ends or ()) or "-"


def assignments(values: Data) -> str:
    """The numbers among `values`, by name.

    >>> assignments({"b": 2.5, "h": 4})
    'b = 2.5, h = 4'
    """
    return ", ".join(f"{k} = {value(x)}" for k, x in values.items() if isinstance(x, int | float))


def estimate_cells(answer: Data) -> tuple[str, str, str]:
    return probability(answer["pf"]), index(answer["beta"]), interval(answer.get("pf_interval"))


ESTIMATE_HEADER = ("Pf", "β", "95% interval of Pf")


def doubt(answer: Data) -> str:
    if answer.get("extrapolated"):
        return "extrapolated"
    return "" if answer["converged"] else "not converged"


def likeliest_first(limit_states: Data) -> list[str]:
    """Those without an estimate lead, because they could be the worst."""
    pfs = {name: each["pf"] for name, each in limit_states.items()}
    return sorted(pfs, key=lambda name: -2 if pfs[name] is None else -pfs[name])
