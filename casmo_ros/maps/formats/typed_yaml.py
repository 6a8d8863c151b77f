"""YAML as people type it: keys in any case, and numbers with decimal points or decimal commas."""

from __future__ import annotations

import difflib
import math
import re
from pathlib import Path
from typing import Callable, NamedTuple, Sequence

import yaml

from casmo_ros.errors import MapError
from casmo_ros.files import read_text
from casmo_ros.maps.decimal_commas import number_parser

_MAX_BYTES = 16 * 2**20
_COMMA_ADVICE = "With decimal commas, part the numbers by semicolons: [1,5; 2; 0]"


class _Source(NamedTuple):
    text: str
    parse_number: Callable[[str], float]


class Entry:
    """One value of a YAML file, which can say where it stands."""

    def __init__(self, node: yaml.Node, name: str, source: _Source) -> None:
        self._node, self.name, self._source = node, name, source

    @classmethod
    def from_file(cls, path: Path) -> Entry:
        if path.stat().st_size > _MAX_BYTES:
            raise MapError(f"is over {_MAX_BYTES >> 20} MB, the limit for YAML. Crop it, or export a mesh instead.")
        # YAML allows neither of the spaces that word processors and some editors put in.
        text = read_text(path, MapError).replace("\N{NO-BREAK SPACE}", " ")
        if not re.search(r"^ +[^\s#]", text, re.MULTILINE):  # beside spaces, a tab's depth would be a guess
            text = text.expandtabs(2)
        try:
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as cause:
            detail = " ".join(str(cause).replace('in "<unicode string>",', "at").split())
            raise MapError(f"is cut off or is not valid YAML ({detail}). Mend it.") from None
        if root is None:
            raise MapError("holds only comments. Write the map below them.")
        return cls(root, "the file", _Source(text, number_parser(text)))

    @property
    def line(self) -> int:
        return self._node.start_mark.line + 1

    @property
    def is_mapping(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    def error(self, complaint: str) -> MapError:
        return MapError(f"line {self.line}: {self.name} {complaint}.")

    def fields(self, allowed: Sequence[str] | None = None) -> dict[str, Entry]:
        """A mapping's values by lower-case key. With `allowed`, any other key is an error."""
        if not self.is_mapping:
            raise self.error("must be `key: value` pairs")
        fields: dict[str, Entry] = {}
        for key_node, node in self._node.value:
            key = re.sub(r"[\s-]+", "_", Entry(key_node, "a key", self._source).text().lower())
            entry = Entry(node, f"`{key}`", self._source)
            if key in fields:
                raise entry.error("is given twice. Keep one")
            if allowed is not None and key not in allowed:
                near = difflib.get_close_matches(key, allowed, n=1) or allowed
                raise entry.error(f"is not known here. Write {' or '.join(near)}")
            fields[key] = entry
        return fields

    def items(self) -> list[Entry]:
        """A list's entries. A lone value, or a flat list of numbers, is a list of one."""
        if self._node.tag.endswith(":null"):
            return []
        if not isinstance(self._node, yaml.SequenceNode):
            return [self]
        flat = all(isinstance(node, yaml.ScalarNode) for node in self._node.value)
        if self._node.value and flat and (self._node.flow_style or " " not in self._node.value[0].value):
            return [self]
        return [Entry(node, self.name, self._source) for node in self._node.value]

    def text(self) -> str:
        if not isinstance(self._node, yaml.ScalarNode):
            raise self.error("must be a single value")
        return self._node.value.strip()

    def number(self) -> float:
        return self._parsed(self.text())

    def numbers(self, *counts: int) -> list[float]:
        """A list whose length is one of `counts`."""
        words = self._words(counts)
        if len(words) not in counts:
            advice = f". {_COMMA_ADVICE}" if len(words) > min(counts) else ""
            raise self.error(f"needs {' or '.join(map(str, counts))} numbers, not {len(words)}{advice}")
        return [self._parsed(word) for word in words]

    def _words(self, counts: Sequence[int]) -> list[str]:
        node = self._node
        if isinstance(node, yaml.SequenceNode):
            words = [Entry(item, self.name, self._source).text() for item in node.value]
            if not node.flow_style or any(item.style for item in node.value):
                return words
            # YAML has already split `[1,5; 2]` at the comma, so go back to what was typed.
            text = re.sub(r"#.*", "", self._source.text[node.start_mark.index : node.end_mark.index])
            text = text.partition("[")[2].rstrip("]")
        else:
            text = self.text()
        if re.search("[;xX\N{MULTIPLICATION SIGN}]", text):
            return [word for word in re.split("[;xX\N{MULTIPLICATION SIGN}]", text) if word.strip()]
        unevenly_spaced = re.search(r"\d,\d", text) and re.search(r"\d,?\s+[-+\d]", text) and "." not in text
        three_or_six = len(counts) > 1 and re.fullmatch(r"\s*[1-9]\d*,\d+(,[1-9]\d*,\d+){2}\s*", text)
        if unevenly_spaced or three_or_six:
            raise self.error(f"is ambiguous: a comma in {text.strip()!r} may be a decimal one. {_COMMA_ADVICE}")
        return text.replace(",", " ").split()

    def _parsed(self, word: str) -> float:
        try:
            number = self._source.parse_number(word)
        except ValueError as cause:
            raise self.error(str(cause)) from None
        if not math.isfinite(number) or abs(number) > 1e12:
            raise self.error(f"must be a finite number, not {word.strip()!r}")
        return number
