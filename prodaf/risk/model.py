"""What a result has to offer a risk model: fault trees, basic events and warnings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from prodaf.errors import InputError
from prodaf.risk.events import BasicEvent, uncertain_event
from prodaf.sections import SECTIONS
from prodaf.systems.logic import Gate

Answer = Mapping[str, Any]  # result.json, or a part of it
_INDEPENDENT = "risk-assessment tools treat basic events as independent"
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Tree:
    name: str
    label: str
    top: Gate
    events: Mapping[str, BasicEvent]  # by the names in `top`


@dataclass(kw_only=True)
class RiskModel:
    title: str
    origin: str
    trees: list[Tree] = field(default_factory=list)
    events: list[BasicEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def risk_model(result: Answer, allow_unconverged: bool) -> RiskModel:
    """A tree for each event that an analysis defines; with none, for each limit state."""
    origin = f"Written by prodaf from a result with seed {result['seed']}"
    if result.get("study_hash"):
        origin += f" and study hash {result['study_hash']}"
    builder = _Builder(RiskModel(title=result["title"], origin=f"{origin}."), allow_unconverged)
    # An event's section has a Pf, and its tree shows as much of its logic as the section records.
    events = {key: part for key, part in result.items() if _is_event(part)}
    for key, part in sorted(events.items(), key=lambda item: "sequences" in item[1]):
        if "gates" in part:
            builder.add_system(part, result)
        elif "sequences" in part:
            builder.add_collapse(part)
        elif "independent" in part:
            builder.add_series(part)
        elif not any(
            other is not part and part.items() <= other.items() for other in events.values()
        ):
            builder.add_whole(key, part)  # unless it only repeats another's headline
    if not builder.model.trees:
        builder.add_limit_states(result["limit_states"])
    model = builder.model
    model.warnings += [warning for event in model.events for warning in event.warnings]
    model.warnings += result["warnings"]
    return model


def _is_event(part: Any) -> bool:
    return isinstance(part, Mapping) and "pf" in part and isinstance(part.get("converged"), bool)


@dataclass
class _Builder:
    model: RiskModel
    allow_unconverged: bool

    def add_system(self, system: Answer, result: Answer) -> None:
        top = _top_gate(system["gates"])
        answers = {each.event: result[key] for key, each in SECTIONS.items() if key in result}
        answers |= result["limit_states"]
        # The system's Pf for a limit state counts all its design points.
        events = {
            name: BasicEvent(name, part["pf"])
            if part["fixed"]
            else self._event(name, {**answers[name], "pf": part["pf"]})
            for name, part in system["events"].items()
        }
        whole = self._event("system-as-one-event", system)
        self.model.trees.append(Tree("system", "The system fails", top, events))
        self.model.events += [*events.values(), whole]
        self.model.warnings.append(
            f"{_INDEPENDENT}: {_change(system['independent_pf'], system['pf'])}. "
            f"The basic event {whole.name} has the Pf with dependence"
        )

    def add_series(self, series: Answer) -> None:
        event = self._event("series-as-one-event", series)
        label = f"Any of {series['members']} members fails in {series['limit_state']}"
        self.model.trees.append(Tree("series", label, Gate(1, ("any",)), {"any": event}))
        self.model.events.append(event)
        note = f"{_INDEPENDENT}, so the members of the series are written as one event"
        if independent := series["independent"]:
            note += f"; with an event for each, {_change(independent['pf'], series['pf'])}"
        self.model.warnings.append(note)

    def add_collapse(self, collapse: Answer) -> None:
        whole = self._event("collapse-as-one-event", collapse)
        pf = collapse["pf"]
        sequences = [
            uncertain_event(
                " then ".join(each["order"]) or "intact",
                {"pf": each["probability"], "pf_interval": each.get("interval")},
            )
            for each in collapse["sequences"]
        ]
        rest = pf - math.fsum(event.mean for event in sequences)
        if rest > _ROUNDING * pf or not sequences:
            sequences.append(BasicEvent("other sequences", max(rest, 0.0)))
        independent = _any_of(event.mean for event in sequences)
        if collapse.get("confidence") and whole.sigma:
            sequences = [each.as_part_of(whole, pf) for each in sequences]
            self.model.warnings.append(
                f"each sequence has the error factor of {whole.name}, and its share of that mean. "
                "They err together, so a tool that samples them apart understates the spread"
            )
        events = {str(number): event for number, event in enumerate(sequences)}
        top = Gate(1, tuple(events))
        self.model.trees.append(Tree("collapse", "The structure collapses", top, events))
        self.model.events += [*sequences, whole]
        self.model.warnings.append(
            f"{_INDEPENDENT}, but collapse sequences exclude each other: "
            f"{_change(independent, pf)}. The basic event {whole.name} has their sum"
        )
        if cut_off := collapse.get("truncated_probability"):
            note = f"sequences that the search cut off are left out, and may add {cut_off:.3g}"
            self.model.warnings.append(note)

    def add_whole(self, name: str, answer: Answer) -> None:
        event = self._event(name, answer)
        self.model.events.append(event)
        self.model.trees.append(Tree(f"{name}-fails", name, Gate(1, (name,)), {name: event}))

    def add_limit_states(self, limit_states: Mapping[str, Answer]) -> None:
        for name, answer in limit_states.items():
            self.add_whole(name, answer)
        pfs = [answer["pf"] for answer in limit_states.values()]
        note = ", so this one must not share a load or a strength with another in the risk model"
        if len(pfs) > 1:
            note = (
                f": they give {_any_of(pfs):.4g} for any limit state failing, where the truth is "
                f"from {max(pfs):.4g} to {min(sum(pfs), 1):.4g}, and {math.prod(pfs):.4g} for all, "
                f"where it may be up to {min(pfs):.4g}. A [system] section measures the difference"
            )
        self.model.warnings.append(_INDEPENDENT + note)

    def _event(self, name: str, answer: Answer) -> BasicEvent:
        reasons = _reasons(answer)
        if answer.get("pf") is None:
            raise InputError(f"{name} has no Pf to export: {reasons}")
        notes = tuple(f"{name}: {warning}" for warning in answer["warnings"])
        if answer.get("negligible") and not answer["converged"]:
            note = f"{name} has only a rough Pf, because it is negligible in this system"
            return uncertain_event(name, answer, (note,))
        if not answer["converged"]:
            notes = (self._unconverged(name, reasons),)
        if (bound := answer.get("confidence")) and not bound.get("converged", True):
            notes += (self._unconverged(f"the confidence bound of {name}", _reasons(bound)),)
        return uncertain_event(name, answer, notes)

    def _unconverged(self, subject: str, reasons: str) -> str:
        """The warning, if it may be exported at all."""
        if not self.allow_unconverged:
            raise InputError(
                f"{subject} did not converge: {reasons}\nTo export it all the same, give "
                "--allow-unconverged (in Python, allow_unconverged=True)"
            )
        return f"{subject} did NOT converge: {reasons}"


def _reasons(answer: Answer) -> str:
    return "; ".join(answer.get("warnings", ())) or "no reason is recorded"


def _top_gate(rows: Iterable[Answer]) -> Gate:
    gates: list[Gate] = []
    for row in rows:
        inputs = (part if isinstance(part, str) else gates[part] for part in row["inputs"])
        gates.append(Gate(row["needed"], tuple(inputs)))
    return gates[-1]


def _any_of(probabilities: Iterable[float]) -> float:
    union = 0.0
    for probability in probabilities:
        union += probability * (1 - union)
    return union


def _change(independent: float, pf: float) -> str:
    ratio = f" ({independent / pf:.3g} times as much)" if pf else ""
    return f"that gives Pf = {independent:.4g} in place of {pf:.4g}{ratio}"
