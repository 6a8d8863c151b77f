"""`casmo settings`: the reference page, from the declarations."""

from __future__ import annotations

import argparse
from typing import Any

from casmo_ros.cli.options import add_config_options, settings_from
from casmo_ros.settings import Settings

_INTRODUCTION = """\
# Settings

`casmo settings > docs/settings.md` writes this page.

Each setting is a ROS parameter of every node, a key in a YAML file (`--config FILE`, or `params_file:=FILE` at launch),
and `--set NAME=VALUE` on the command line. Flags win over `--set`, which wins over files. A name that does not exist
is an error. A ROS parameter file works as well as this form:

```yaml
mission:
  budget_s: 300
  targets: [person, "chair:3"]
```
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    print(reference_page(settings_from(arguments)), end="")
    return 0


def reference_page(settings: Settings) -> str:
    lines = _INTRODUCTION.splitlines()
    for name, section in vars(settings).items():
        lines += ["", f"## {name}", "", "| Name | Value | Unit | Range | Meaning |", "|---|---|---|---|---|"]
        for key, declared in section.declarations().items():
            cells = [_text(getattr(section, key)), declared.unit, declared.range_text(), declared.description]
            lines.append(f"| `{name}.{key}` | " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
