"""Reading 1,125 where the rest of the file shows what its commas mean."""

from __future__ import annotations

import re
from typing import Callable

from casmo_ros.settings.schema import parse_number

# A whole cell, parted from the others by something other than a comma, that no thousands separator could give.
_DECIMAL_COMMA = re.compile(r'(?:^|[;\t|\[])[ "]*[-+]?(?:\d+,\d\d?|\d+,\d{4,}|0,\d+)[ "]*(?:[;\t|\]]|$)', re.MULTILINE)


def number_parser(text: str) -> Callable[[str], float]:
    """The parser for the numbers in this text. It raises ValueError with the cause."""
    if _DECIMAL_COMMA.search(text):
        return lambda word: parse_number(re.sub(r"^([^,.]*\d),(\d{3}\s*)$", r"\1.\2", word))
    return parse_number
