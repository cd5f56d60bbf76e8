"""The definitions in Open-PSA Model Exchange Format files, and what their references point to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prodaf.errors import InputError, suggestion
from prodaf.text import decode, read_bytes

Element = Any  # lxml's, which has no type annotations
EVENT_KINDS = ("gate", "basic-event", "house-event")
ORIGINAL_NAME = "prodaf-name"  # the attribute that holds a name which the format does not allow

_DESCRIPTIVE = ("label", "attributes")
_DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENT_KINDS, "parameter")}
# These use fault trees without changing them.
_OF_EVENT_TREES = ("define-event-tree", "define-initiating-event", "define-rule")


@dataclass(frozen=True, eq=False)
class Definition:
    kind: str
    name: str
    scope: str  # the names of the fault tree and components around it, joined by dots
    element: Element

    @property
    def path(self) -> str:
        return f"{self.scope}.{self.name}" if self.scope else self.name

    @property
    def body(self) -> Element | None:
        parts = [child for child in self.element if child.tag not in _DESCRIPTIVE]
        if len(parts) > 1:
            raise fault(parts[1], f"{self.name!r} takes one formula or expression, not several")
        return parts[0] if parts else None


class Document:
    """One model, which may be spread over several files."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.definitions: list[Definition] = []
        self.common_causes: dict[str, Element] = {}  # the group of each member
        self._by_name: dict[tuple[bool, str], Definition] = {}
        self._by_path: dict[tuple[bool, str], Definition] = {}
        for path in paths:
            self._collect(_parse(path), "", "public")

    def find(self, reference: Element, scope: str) -> Definition | None:
        """Look in the referring container first, and then among public names and full paths."""
        return self.named(required(reference, "name"), scope, reference.tag == "parameter")

    def named(self, name: str, scope: str = "", is_parameter: bool = False) -> Definition | None:
        return (
            self._by_path.get((is_parameter, f"{scope}.{name}"))
            or self._by_name.get((is_parameter, name))
            or (self._by_path.get((is_parameter, name)) if "." in name else None)
        )

    def undefined(self, reference: Element, kind: str) -> InputError:
        name = required(reference, "name")
        known = (each.path if each.name == name else each.name for each in self.of_kind(kind))
        return fault(reference, f"there is no {kind} {name!r}; {suggestion(name, known)}")

    def of_kind(self, kind: str) -> list[Definition]:
        return [each for each in self.definitions if each.kind == kind]

    def references(self) -> Iterator[Definition | None]:
        for gate in self.of_kind("gate"):
            for reference in gate.element.iter("gate", "event"):
                yield self.find(reference, gate.scope)

    def _collect(self, container: Element, scope: str, role: str) -> None:
        for child in container:
            if child.tag in _DEFINITIONS:
                self._define(child, scope, child.get("role", role))
            elif child.tag in ("define-fault-tree", "define-component"):
                inner = f"{scope}.{required(child, 'name')}".removeprefix(".")
                self._collect(child, inner, child.get("role", role))
            elif child.tag == "model-data":
                self._collect(child, scope, role)
            elif child.tag == "define-CCF-group":
                members = child.iterfind("members/basic-event")
                self.common_causes |= {required(member, "name"): child for member in members}
            elif child.tag not in (*_DESCRIPTIVE, *_OF_EVENT_TREES):
                raise fault(child, f"<{child.tag}> is not supported here")

    def _define(self, element: Element, scope: str, role: str) -> None:
        new = Definition(_DEFINITIONS[element.tag], required(element, "name"), scope, element)
        places = [(self._by_path, new.path)] + [(self._by_name, new.name)] * (role != "private")
        for table, name in places:
            first = table.setdefault((new.kind == "parameter", name), new)
            if first is not new:
                raise fault(element, f"{name!r} is already defined at {place(first.element)}")
        self.definitions.append(new)


def place(element: Element) -> str:
    return f"{element.getroottree().docinfo.URL}, line {element.sourceline}"


def fault(element: Element, cause: str) -> InputError:
    return InputError(f"{place(element)}: {cause}")


def required(element: Element, attribute: str) -> str:
    if not (value := element.get(attribute, "").strip()):
        raise fault(element, f'<{element.tag}> needs {attribute}="..."')
    return value


def truth(element: Element) -> bool:
    value = required(element, "value")
    if value not in ("true", "false", "1", "0"):
        raise fault(element, f"expected true or false, not {value!r}")
    return value in ("true", "1")


def _parse(path: Path) -> Element:
    from lxml import etree

    def parsed(data: bytes, encoding: str | None) -> Element:
        parser = etree.XMLParser(
            encoding=encoding,
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
        )
        return etree.fromstring(data, parser, base_url=ascii(path.name)[1:-1])

    data = read_bytes(path)
    try:
        root = parsed(data, None)
    except etree.XMLSyntaxError:
        try:  # editors change a file's encoding, and leave its declaration as it was
            root = parsed(decode(data).encode(), "utf-8")
        except etree.XMLSyntaxError as error:
            cause = f"not valid XML: {error.msg}"
            raise InputError(f"{path.name}, line {error.lineno}: {cause}") from None
    declarations = root.getroottree().docinfo.internalDTD
    if (declarations is not None and declarations.entities()) or list(root.iter(etree.Entity)):
        raise fault(root, "XML entities are not read; write their text in place")
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("opsa-mef", "open-psa"):
        raise fault(root, f"an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
    return root
