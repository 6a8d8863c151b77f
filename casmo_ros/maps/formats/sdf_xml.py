"""XML as Gazebo's parser takes it, and the values in it. Each element knows its file and line."""

from __future__ import annotations

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from casmo_ros.errors import MapError
from casmo_ros.files import text_encoding

# Gazebo lets pass `--` in a comment, anything before the declaration, and a bare `&`. A strict parser does not.
_IGNORED = re.compile(r"(<!\[CDATA\[.*?\]\]>)|<!--.*?-->|<\?.*?\?>", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\w+);)")


class _Located(Element):
    place = ""


def read_xml(path: Path) -> Element:
    """Prefixes such as `gz:` stay part of the name, since Gazebo's files seldom declare them."""
    try:
        data = path.read_bytes()
    except OSError as cause:
        raise MapError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    text = data.decode(text_encoding(data), "replace").replace("\r\n", "\n").replace("\r", "\n")
    text = _IGNORED.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text.replace("\N{NO-BREAK SPACE}", " "))
    parser, builder = expat.ParserCreate(), TreeBuilder(element_factory=_Located)

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = builder.start(tag, attributes)
        if isinstance(element, _Located):
            element.place = f"{path}: line {parser.CurrentLineNumber}"

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, builder.end, builder.data
    try:
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", text), True)
    except expat.ExpatError as cause:
        raise MapError(f"{path}: is cut off or is not valid XML ({cause}). Mend it, or save it again.") from cause
    return builder.close()


def error_at(element: Element, problem: str) -> MapError:
    return MapError(f"{element.place}: {problem}" if isinstance(element, _Located) else problem)


def text_of(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def is_true(text: str | None) -> bool:
    return (text or "").strip().lower() in ("true", "1")


def numbers(element: Element | None, *default: float) -> tuple[float, ...]:
    """As many numbers as the default has, which stands for a missing or empty element."""
    if element is None or not (element.text or "").strip():
        return default
    words = (element.text or "").split()
    try:
        values = tuple(float(word) for word in words)
    except ValueError:
        values = ()
    if len(values) != len(default) or not all(map(math.isfinite, values)):
        wanted = "one number" if len(default) == 1 else f"{len(default)} numbers, parted by spaces"
        raise error_at(element, f"<{element.tag}> holds {' '.join(words)[:80]!r}. Give {wanted}, with decimal points.")
    return values


def version_of(element: Element) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d{1,9}", element.get("version", "")))
