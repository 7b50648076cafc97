"""Frozen dataclasses that pydantic validates, and that refuse bad input with InputError."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, TypeVar, dataclass_transform

import pydantic

from parwg.errors import InputError
from parwg.support.wording import listed, quoted, suggestion

T = TypeVar("T")


class BadValue(InputError):
    """A refusal that keeps its key and its cause apart, so that a case file can give its own place."""

    def __init__(self, message: str, key: str | None = None, cause: str = "") -> None:
        super().__init__(message)
        self.key = key
        self.cause = cause or message


def bad_value(key: str | None, cause: str) -> BadValue:
    """The refusal for a class's own checks. With no key, the fault lies with its keys as a whole."""
    return BadValue(cause, key)


def keys_of(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def unknown_key(key: str, known: Iterable[str]) -> str:
    known = list(known)
    return f"{quoted(key)} is not a key here.{suggestion(key, known)} The keys are {listed(known)}."


@dataclass_transform(kw_only_default=True, frozen_default=True)
def validated(kind: type[T]) -> type[T]:
    config = pydantic.ConfigDict(extra="forbid", arbitrary_types_allowed=True)
    checked: Any = pydantic.dataclasses.dataclass(kind, frozen=True, kw_only=True, config=config)
    initialise = checked.__init__

    @functools.wraps(initialise)
    def __init__(self: T, *positional: Any, **values: Any) -> None:
        try:
            initialise(self, *positional, **values)
        except pydantic.ValidationError as errors:
            key, cause = _first_fault(errors, checked)
            place = f"{kind.__name__}({key}=…)" if key in keys_of(checked) else kind.__name__
            raise BadValue(f"{place}: {cause}", key, cause) from None

    checked.__init__, checked.__repr__ = __init__, _short_repr
    return checked


def _short_repr(self: Any) -> str:
    given = {key: value for key in keys_of(type(self)) if (value := getattr(self, key)) is not None}
    return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in given.items())})"


def _first_fault(errors: pydantic.ValidationError, kind: type) -> tuple[str | None, str]:
    # A misspelt key explains the missing one, so it goes first.
    fault = min(errors.errors(), key=lambda fault: not fault["type"].startswith("unexpected"))
    key = str(fault["loc"][0]) if fault["loc"] else None
    raised = fault.get("ctx", {}).get("error")
    if fault["type"] == "unexpected_positional_argument":
        return None, f"give each argument by its name. The names are {listed(keys_of(kind))}."
    if fault["type"] == "unexpected_keyword_argument":
        return key, unknown_key(str(key), keys_of(kind))
    if fault["type"] == "missing":
        return None, f"{key} is missing."
    if isinstance(raised, BadValue):
        return key or raised.key, raised.cause
    return key, str(raised or f"{fault['msg']}, and {quoted(fault['input'])} is not.")
