"""The basic events of a risk model, as SAPHIRE's MAR-D flat files (version 7)."""

from prodaf.risk.model import RiskModel
from prodaf.risk.names import ascii_text, legal_names

LONGEST_NAME = 24
LONGEST_DESCRIPTION = 120


def saphire_names(model: RiskModel) -> list[str]:
    names = legal_names((event.name for event in model.events), LONGEST_NAME)
    return [name.upper() for name in names]


def rates_text(model: RiskModel) -> str:
    """The .BEI file: name, calc, udC, udT, udV, prob, lambda, tau, mission, init, Flag, udV2."""
    rows, zero = [], _number(0)
    for name, event in zip(saphire_names(model), model.events, strict=True):
        law = ["L", _number(event.error_factor)] if event.error_factor else ["", zero]
        rows.append([name, "1", "", *law, _number(event.mean), zero, zero, zero, "", "", zero])
    return _file(model, rows)


def descriptions_text(model: RiskModel) -> str:
    """The .BED file, which gives each event its original name as a description."""
    pairs = zip(saphire_names(model), model.events, strict=True)
    return _file(model, [[name, _description(event.name)] for name, event in pairs])


def _description(text: str) -> str:
    # The format has no quoting, and a comma would start a new field.
    return ascii_text(text).replace(",", ";")[:LONGEST_DESCRIPTION]


def _number(value: float) -> str:
    return f"{value:.6E}"


def _file(model: RiskModel, rows: list[list[str]]) -> str:
    project = legal_names([model.title or "prodaf"], LONGEST_NAME)[0].upper()
    return "".join(f"{line}\r\n" for line in (f"{project} =", *(", ".join(row) for row in rows)))
