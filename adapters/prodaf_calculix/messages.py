"""The errors and warnings that CalculiX prints, and which of them leave the model as written."""

import re

from prodaf.adapters import RunFailure
from prodaf_calculix.deck import Deck

# A message runs to a blank line or the next message, but the quoted card belongs to it.
_MESSAGE = re.compile(
    r"\*(?:ERROR|WARNING).*(?:\n(?![ \t]*$| *\*(?:ERROR|INFO|WARNING(?!.*Card image:))).*)*", re.M
)
# Any other warning is taken to change the model.
_HARMLESS = re.compile(
    "|".join(
        [
            # How the solution is reached.
            r"no time increment nor step is specified",
            r"the minimum increment .* is smaller th[ae]n",
            r"a time point precedes the initial time increment",
            r"unknown solver; the default solver is used",
            r"the iterative (scaling|Cholesky)",
            r"number of data points: .* are taken instead",
            r"initial mass flow could not be determined",
            r"in subroutine initialnet.f (gas iteration|no pressure gradient)",
            # What is printed. An output that asks for something left out fails by itself.
            r"^\*WARNING reading \*(NODE PRINT|EL PRINT|CONTACT PRINT|SECTION PRINT|NODE/EL/CONTACT"
            r" FILE):.* (parameter not recognized|label not applicable|only makes?|has no)",
            r"parameter not recognized: .* Card image: \*(NODE|EL|CONTACT)PRINT",
            r"output requested, yet",
            r"selection of CEEQ or CE or PE",
            # Remarks.
            r"is obsolete please use",
            r"no degrees of freedom in the model",  # every one is prescribed
            r"too many modal damping coefficients",  # for modes that were not computed
            r"it is advised to define the temperature at all inlets",
            r"parameter not recognized: DEFINITION=COORDINATES",  # the only kind there is
            r"\*NSET/ELSET: (end )?value .* > n[ke]",  # members that do not exist are left out
        ]
    )
)
_MISSING_PROPERTY = re.compile(r"in calinput: no [a-z ]+ assigned to material (\S+)")


def find_messages(printed: str) -> list[str]:
    return [" ".join(found.split()) for found in _MESSAGE.findall(printed)]


def check_messages(printed: str, deck: Deck, allow_warnings: list[str]) -> None:
    """Raise RunFailure for an error, a warning that changes the model, or an unfinished job."""
    allowed = [" ".join(text.lower().split()) for text in allow_warnings]
    for message in sorted(find_messages(printed), key=lambda m: not m.startswith("*ERROR")):
        if message.startswith("*ERROR"):
            raise RunFailure(f"CalculiX reported {message:.400}")
        if not _is_harmless(message, deck) and not any(text in message.lower() for text in allowed):
            raise RunFailure(
                f"CalculiX reported {message:.400} "
                "(if that is harmless, put some of its words in `allow_warnings`)"
            )
    if "Job finished" not in printed:
        raise RunFailure('CalculiX did not print "Job finished" to standard output')


def _is_harmless(message: str, deck: Deck) -> bool:
    if missing := _MISSING_PROPERTY.search(message):
        # It is also said of a network's fluid, a contact's interaction and an unused material.
        return not any(
            missing[1] in (card.parameters.get("MATERIAL"), *card.entries())
            for card in deck.cards
            if card.keyword.endswith("SECTION") and card.keyword != "*FLUIDSECTION"
        )
    return _HARMLESS.search(message) is not None
