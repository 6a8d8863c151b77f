"""Settings in YAML: reading what people write, and writing ROS parameter files."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Container, Iterator, Mapping

import yaml

from casmo_ros.errors import SettingsError
from casmo_ros.files import read_text, write_text

_MAX_DEPTH = 6


def read_settings_file(path: str | Path, sections: Container[str]) -> dict[str, Any]:
    """Values by full name, still as text: YAML's own typing reads a serial number with a leading 0 as octal."""
    text = read_text(path, SettingsError).replace("\N{NO-BREAK SPACE}", " ").expandtabs(2)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise SettingsError(f"{path}: is not valid YAML: {cause}") from None
    if not isinstance(root, yaml.MappingNode):
        raise SettingsError(f"{path}: holds no settings. Write lines such as `mission: {{budget_s: 300}}`.")
    values: dict[str, Any] = {}
    for name, node in _leaves(path, root, ()):
        if name in values:
            raise SettingsError(f"{path}: line {node.start_mark.line + 1} sets {name} a second time. Keep one.")
        value = _plain(path, node)
        if value is not None or name not in sections:  # a section whose keys are all commented out
            values[name] = value
    values.pop("use_sim_time", None)  # ROS's own; the graph decides it
    return values


def _leaves(path: str | Path, node: yaml.Node, keys: tuple[str, ...], depth: int = 0) -> Iterator[tuple[str, Any]]:
    if not isinstance(node, yaml.MappingNode):
        yield ".".join(keys), node
        return
    _check_depth(path, depth)
    for key_node, child in node.value:
        key = str(key_node.value).strip().lower()
        # What stands above ros__parameters names nodes, and every node takes the same settings.
        yield from _leaves(path, child, () if key == "ros__parameters" else (*keys, key), depth + 1)


def _plain(path: str | Path, node: yaml.Node, depth: int = 0) -> Any:
    _check_depth(path, depth)
    if isinstance(node, yaml.SequenceNode):
        if node.flow_style and any(";" in str(item.value) for item in node.value):
            return ",".join(str(item.value) for item in node.value)  # YAML split [1,5; 2] at its decimal comma
        return [_plain(path, item, depth + 1) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        raise SettingsError(f"{path}: line {node.start_mark.line + 1} has a mapping in a list. Write plain values.")
    return None if node.tag.endswith(":null") else node.value


def _check_depth(path: str | Path, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise SettingsError(f"{path}: is nested too deeply to be a settings file. Check the path.")


def ros_value(value: Any) -> Any:
    """A setting as a ROS parameter holds it. ROS cannot type an empty list, so that is empty text."""
    return (list(value) or "") if isinstance(value, tuple) else value


class _QuotingDumper(yaml.SafeDumper):
    """rcl reads bare text such as `y` or `1e3` as another type."""


_QuotingDumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))


def write_ros_parameters(path: str | Path, values: Mapping[str, Any]) -> None:
    parameters = {name: ros_value(value) for name, value in values.items()}
    document = {"/**": {"ros__parameters": parameters}}
    write_text(path, yaml.dump(document, Dumper=_QuotingDumper, allow_unicode=True, width=2**20))
