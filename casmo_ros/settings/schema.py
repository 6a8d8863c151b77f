"""How a setting is declared and checked. ROS parameters, YAML, the command line and the reference all use this."""

from __future__ import annotations

import dataclasses
import math
import numbers
import re
from typing import Any, ClassVar, cast

from casmo_ros.errors import SettingsError

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclasses.dataclass(frozen=True)
class Declaration:
    default: Any
    description: str
    unit: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    item: type
    group: int

    def check(self, value: Any) -> Any:
        """The value in its declared type. Text is parsed, since the command line and launch give nothing else."""
        if not isinstance(self.default, tuple):
            return self._check_item(value)
        items = tuple(self._check_item(item) for item in self._flatten(value))
        if self.group and self.default and len(items) != self.group:
            raise ValueError(f"needs {self.group} values, not {len(items)}")
        if self.group and len(items) % self.group:
            raise ValueError(f"needs values in groups of {self.group}, not {len(items)}")
        return items

    def _flatten(self, value: Any) -> list[Any]:
        if isinstance(value, str):
            text = value.strip().strip("[]")
            # Semicolons as separators leave the comma free to be a decimal one.
            separator = ";" if ";" in text else "," if self.item is str else r"[,\s\[\]]"
            return [part.strip(" '\"") for part in re.split(separator, text) if part.strip()]
        if isinstance(value, dict) or not hasattr(value, "__iter__"):
            return [] if value is None else [value]
        return [leaf for item in value for leaf in ([item] if isinstance(item, str) else self._flatten(item))]

    def _check_item(self, value: Any) -> Any:
        if self.item is bool:
            if str(value).strip().lower() not in _TRUTH:
                raise ValueError(f"must be true or false, not {value!r}")
            return _TRUTH[str(value).strip().lower()]
        return self._check_text(value) if self.item is str else self._check_number(value)

    def _check_text(self, value: Any) -> str:
        if isinstance(value, (bool, dict, list, tuple)):
            raise ValueError(f"must be text, not {value!r}")
        text = "" if value is None else str(value)
        if not self.choices:
            return text
        for choice in self.choices:
            if choice.lower() == text.strip().lower():
                return choice
        raise ValueError(f"must be one of {', '.join(self.choices)}, not {value!r}")

    def _check_number(self, value: Any) -> float:
        number = parse_number(value) if isinstance(value, str) else value
        if isinstance(number, bool) or not isinstance(number, numbers.Real) or not -1e300 < cast(float, number) < 1e300:
            raise ValueError(f"must be a finite number, not {value!r}")
        number = float(number)
        if self.item is int and number != math.floor(number):
            raise ValueError(f"must be a whole number, not {value!r}")
        if (self.low is not None and number < self.low) or (self.high is not None and number > self.high):
            raise ValueError(f"must be {self.range_text()} {self.unit}".rstrip() + f", not {value}")
        return self.item(number)

    def range_text(self) -> str:
        if self.choices:
            return ", ".join(self.choices)
        if self.low is not None and self.high is not None:
            return f"{self.low:g} to {self.high:g}"
        if self.low is not None:
            return f"at least {self.low:g}"
        return "" if self.high is None else f"at most {self.high:g}"


def parse_number(text: str) -> float:
    """A number with a decimal point or a decimal comma. Raises ValueError, with the cause."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text!r} is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"must be a number, not {text!r}") from None


def setting(
    default: Any,
    description: str,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    *,
    choices: tuple[str, ...] = (),
    item: type = float,
    group: int = 0,
) -> Any:
    """Declare a field of a Section. Its type is the default's; a tuple makes it a list.

    `item` is the element type of a list that is empty by default. `group` is the length of a list with a default,
    or the size of the groups (such as six numbers a box) of one without.
    """
    sample = default[0] if isinstance(default, tuple) and default else default
    kind = item if isinstance(sample, tuple) else type(sample)
    declaration = Declaration(default, description, unit, low, high, choices, kind, group)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclasses.dataclass(frozen=True)
class Section:
    """A group of settings, checked on construction."""

    SECTION: ClassVar[str]

    def __post_init__(self) -> None:
        for key, declaration in self.declarations().items():
            try:
                object.__setattr__(self, key, declaration.check(getattr(self, key)))
            except ValueError as error:
                raise SettingsError(f"{self.SECTION}.{key} {error}.") from None

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {field.name: field.metadata["declaration"] for field in dataclasses.fields(cls)}
