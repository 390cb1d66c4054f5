"""How a parameter is declared, and how a user's value is read and checked."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..errors import InputError

Value = TypeVar("Value")
MODES = ("standalone", "rtk", "ppp")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Parameter:
    default: Any
    meaning: str
    group: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    item: type | None = None  # the element type of a list
    tunable: bool = False  # may change while the filter runs
    modes: tuple[str, ...] = MODES  # the solvers that it acts on
    from_text: Callable[[str], Iterable[float]] | None = None  # reads a list of numbers as people type it
    check: Callable[[Any], Any] | None = None  # returns the value tidied, or raises ValueError

    def parse(self, name: str, value: Any) -> Any:
        """The value in its declared type. Forgives letter case, `1` for `1.0` and numbers in quotes."""
        try:
            if self.item is None:
                parsed = self._scalar(type(self.default), value)
            else:
                parsed = tuple(self._scalar(self.item, item) for item in self._items(value))
            return self.check(parsed) if self.check else parsed
        except ValueError as error:
            raise InputError(f"parameter {name}: {value!r} is not accepted: {error}") from None

    def _items(self, value: Any) -> Iterable[Any]:
        items = _listed(value)
        if self.item is not float or not any(isinstance(item, str) for item in items):
            return items
        if self.from_text:
            return self.from_text("; ".join(map(str, items)))
        return re.split(r"\s*[,;\s]\s*", items[0].strip(" []()")) if len(items) == 1 else items

    def _scalar(self, kind: type, value: Any) -> Any:
        if kind is bool:
            return _boolean(value)
        if kind is str:
            return self._text(value)
        number = _number(value)
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            raise ValueError(f"it must be from {self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip())
        if kind is int and number != int(number):
            raise ValueError("it must be a whole number")
        return kind(number)

    def _text(self, value: Any) -> str:
        if self.choices:
            choice = str(value).strip().lower().replace("-", "_")
            if choice not in self.choices:
                raise ValueError(f"the choices are {', '.join(self.choices)}")
            return choice
        if not isinstance(value, str):
            raise ValueError("it must be text")
        return value.strip()


def declare(default: Value, meaning: str, group: str, **details: Any) -> Value:
    """A dataclass field that carries its Parameter."""
    return field(default=default, metadata={"parameter": Parameter(default, meaning, group, **details)})


def unknown_name(name: str, known: Iterable[str]) -> InputError:
    import difflib

    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.0)
    return InputError(f"unknown parameter {name}; the nearest is {nearest[0]}")


def _listed(value: Any) -> list[Any]:
    # ROS cannot type an empty list, so "" and [""] stand for one.
    if value is None or isinstance(value, str):
        value = [value or ""]
    if not isinstance(value, Iterable) or isinstance(value, dict):
        raise ValueError("it must be a list, such as [a, b]")
    return [item for item in value if item != ""]


def _boolean(value: Any) -> bool:
    text = str(value).strip().lower()
    if text in ("0", "1"):
        return text == "1"
    if text not in _TRUTH:
        raise ValueError("it must be true or false")
    return _TRUTH[text]


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("it must be a number, written with a decimal point, such as 1.5 or 1e-3")
    return number
