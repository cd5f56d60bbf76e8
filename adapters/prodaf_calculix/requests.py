"""Additions to a deck's output requests. They change what is written, never the model."""

import re

from prodaf_calculix.deck import OUTPUT_CARDS, Deck

_PRINT_CARD = re.compile(rb"^[ \t]*\*[ \t]*(?:NODE|EL)[ \t]*PRINT[^\r\n]*", re.I | re.M)
_END_STEP = re.compile(rb"^(?=[ \t]*\*[ \t]*END[ \t]*STEP)", re.I | re.M)
_NODE_FILE_CARD = re.compile(rb"^[ \t]*\*[ \t]*NODE[ \t]*(?:FILE|OUTPUT)", re.I | re.M)


def with_global_axes(text: bytes) -> bytes:
    """The deck with GLOBAL=YES on each print request that does not choose its axes."""

    def complete(card: re.Match[bytes]) -> bytes:
        if b",GLOBAL=" in b"".join(card[0].upper().split()):
            return card[0]
        return card[0].rstrip(b", \t") + b",GLOBAL=YES"

    return _PRINT_CARD.sub(complete, text)


def hides_mechanism(deck: Deck) -> bool:
    """Whether the static steps write results, but no displacements."""
    cards = [card for step in deck.steps if step.is_static for card in step.cards(*OUTPUT_CARDS)]
    return bool(cards) and not any("U" in card.entries() for card in cards)


def with_displacements(text: bytes, deck: Deck) -> bytes:
    """The deck with U written to the .frd file, if its steps are not in included files."""
    *steps, rest = _END_STEP.split(text)
    if len(steps) != len(deck.steps):
        return text
    is_binary = not deck.keywords.isdisjoint({"*NODEOUTPUT", "*ELEMENTOUTPUT"})
    request = b"*NODE OUTPUT\nU\n" if is_binary else b"*NODE FILE\nU\n"
    for index, step in enumerate(steps):
        # A later step inherits the request, unless it has such a card of its own.
        if index == 0 or _NODE_FILE_CARD.search(step):
            steps[index] += request
    return b"".join([*steps, rest])
