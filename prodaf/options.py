"""Frozen, validated option classes: one declaration serves Python and the study file."""

import dataclasses
import functools
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic

from prodaf.errors import InputError, suggestion

T = TypeVar("T")


def refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


_NOT_BOOLEAN = pydantic.BeforeValidator(refuse_boolean)
Number = Annotated[float, pydantic.Field(allow_inf_nan=False), _NOT_BOOLEAN]
Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False), _NOT_BOOLEAN]
Count = Annotated[int, pydantic.Field(ge=0), _NOT_BOOLEAN]
PositiveCount = Annotated[int, pydantic.Field(ge=1), _NOT_BOOLEAN]

_CONFIG = pydantic.ConfigDict(extra="forbid", arbitrary_types_allowed=True)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def options(cls: type[T]) -> type[T]:
    """Make `cls` a frozen, keyword-only dataclass that checks its fields and raises InputError.

    Parameters
    ----------
    cls : type
        A class with annotated fields.
    """
    checked: Any = pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=True, config=_CONFIG)
    validate = checked.__init__

    @functools.wraps(validate)
    def init(self: Any, /, *args: Any, **settings: Any) -> None:
        if args:
            raise InputError(f"{cls.__name__} takes its options by name, as in name=value")
        refuse_unknown(settings, option_names(checked))
        try:
            validate(self, **settings)
        except pydantic.ValidationError as error:
            raise _first_fault(error, settings) from None

    checked.__init__ = init
    return checked


def option_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if field.init]


def refuse_unknown(settings: Any, valid: list[str]) -> None:
    """Raise InputError at the first key of `settings` that is not in `valid`."""
    for key in settings:
        if key not in valid:
            raise InputError(f"unknown key; {suggestion(str(key), valid)}", (key,))


def _first_fault(error: pydantic.ValidationError, settings: dict[str, Any]) -> InputError:
    fault = error.errors()[0]
    key = _given_part(fault["loc"], settings)
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        return InputError(raised.cause, (*key, *raised.key))
    if fault["type"] == "missing":
        return InputError("this key is required", fault["loc"])
    cause = str(raised) if raised else fault["msg"].replace("Input should", "should")
    return InputError(f"{cause} (got {fault['input']!r:.80})" if key else cause, key)


def _given_part(location: tuple[str | int, ...], given: Any) -> tuple[str | int, ...]:
    """The part of pydantic's location that the user wrote, without the labels of union members."""
    key = []
    for part in location:
        is_item = isinstance(given, list | tuple) and isinstance(part, int) and part < len(given)
        if is_item or (isinstance(given, dict) and part in given):
            key.append(part)
            given = given[part]
    return tuple(key)
