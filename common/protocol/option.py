"""How a field of a dataclass declares an option. Its check and its flag follow from that."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from numbers import Integral, Real
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from common.errors import InputError, suggestion

OWN_CLASS = "FILE.py:Class"

_HIGHEST_NUMBER = 4
"""Of a numbered choice. With a higher α, the prices leave the range that a search covers."""

_T = TypeVar("_T")


class Heading(Enum):
    """What an option is about. `--help` lists options under these, in this order."""

    GENERAL = "Options"
    SCHEME = "The scheme"
    SEARCH = "Tuning the search"
    FADING = "Fading"
    TRACKING = "Tracking a channel that moves on a clock"
    RADIOS = "Imperfect and real radios"
    NODES = "Nodes and backhaul"
    FAULTS = "Faults"


@dataclass(frozen=True)
class Option:
    """All that is known of an option. `options_of` fills in the last three from its field."""

    default: Any
    help: str
    heading: Heading = Heading.GENERAL
    default_text: str | None = None
    """What a default of None comes to."""
    choices: tuple[str, ...] = ()
    numbered: str = ""
    """A further choice that takes a number, written as `alpha=A`."""
    between: tuple[float, float] | None = None
    """The least and the most that a number may be. Every number has them."""
    own_class: bool = False
    """It takes a user's class, besides any choices."""
    in_scheme: bool = False
    """Its choices are words in the name of a scheme."""
    also_in: tuple[str, ...] = ()
    """The commands that take it besides `run`: `sweep`, `mbs`, `hbs` or `oracle`."""
    name: str = ""
    kind: type = str
    """The type of one value: bool, int, float or str."""
    repeats: bool = False
    """It takes several values, as a field of type `tuple[kind, ...]` does."""

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def values(self) -> tuple[str, ...]:
        """What a user may choose from, as help shows it."""
        return *self.choices, *[self.numbered] * bool(self.numbered), *[OWN_CLASS] * self.own_class

    def is_numbered(self, value: Any) -> bool:
        return bool(self.numbered) and str(value).startswith(self.numbered[:-1])

    def checked(self, value: Any) -> Any:
        """The value as its field holds it. Raises InputError if it cannot be used."""
        if value is None and self.default is None:
            return None
        if not self.repeats:
            is_a_choice = type(value) is str and value in self.choices
            return value if is_a_choice else self._checked_one(value)
        is_several = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(map(self._checked_one, value if is_several else [value]))

    def _checked_one(self, value: Any) -> Any:
        if self.is_numbered(value):
            return self._checked_numbered(value)
        if self.between:
            least, most = self.between
            is_whole = self.kind is int
            is_number = isinstance(value, Integral if is_whole else Real)
            if not (is_number and least <= self.kind(value) <= most):
                raise InputError(
                    f"{self.flag}: {value!r} cannot be used. Give a {'whole ' * is_whole}number "
                    f"from {least:,} to {most:,}."
                )
            return self.kind(value)
        if self.choices and not self.names_a_class(value) and value not in self.choices:
            hint = suggestion(str(value), self.values)
            raise InputError(f"{self.flag}: {value!r} is unknown. {hint}")
        if self.kind is str and not self.own_class and not isinstance(value, str):
            raise InputError(f"{self.flag}: {value!r} is not text. {self.help}")
        return value

    def _checked_numbered(self, value: str) -> str:
        word, _, text = value.partition("=")
        with suppress(ValueError):
            if 0 <= float(text) <= _HIGHEST_NUMBER:
                return value
        raise InputError(
            f"{self.flag}: {value!r} cannot be used. Give a number from 0 to {_HIGHEST_NUMBER}, as "
            f"in {word}=0.5."
        )

    def names_a_class(self, value: Any) -> bool:
        """Whether the value stands for a user's class, and not for one of the choices."""
        if not (self.own_class and value):
            return False
        return isinstance(value, type) or not self.choices or ".py" in str(value)

    def arguments(self, value: Any) -> list[str]:
        """The words that give the option this value on a command line."""
        values = tuple(value) if self.repeats else (value,)
        if values == (self.default if self.repeats else (self.default,)):
            return []
        if self.kind is bool:
            return [self.flag] if value else []
        return [word for each in values for word in (self.flag, str(each))]


def option(default: _T, help: str, **details: Any) -> _T:
    """A dataclass field that is an option. `details` are further attributes of `Option`."""
    return field(default=default, metadata={"option": Option(default, help, **details)})


def options_of(holder: type) -> dict[str, Option]:
    """The options that a dataclass declares, by name and in order."""
    options = {}
    for each in fields(holder):
        repeats = get_origin(each.type) is tuple
        kind = get_args(each.type)[0] if repeats or isinstance(each.type, UnionType) else each.type
        declared = each.metadata["option"]
        options[each.name] = replace(declared, name=each.name, kind=kind, repeats=repeats)
    return options
