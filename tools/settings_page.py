"""Writes the reference page of the settings from their declarations: python tools/settings_page.py FILE"""

import inspect
import json
import sys
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cscfg_tracker_ros.settings import Settings, declarations
from cscfg_tracker_ros.settings.declaration import Declaration

INTRODUCTION = """\
# Settings

<!-- `make docs` writes this page from cscfg_tracker_ros/settings/. Edit the declarations there. -->

A setting has one name everywhere. An unknown name or a value out of range is refused, with the reason.

| where | how |
|---|---|
| a command | `--set radar.sigma_range=5`, with the value in YAML, or `--config FILE` |
| a launch file | `params_file:=FILE` |
| a running node | `ros2 param set /meta_tracker NAME VALUE`, for the settings marked live |

FILE is a ROS parameter file or plain YAML, with nested or dotted names:

```yaml
/**:
  ros__parameters:
    radar:
      sigma_range: 5
    grammar.classes: [normal, patrol]
```

ROS has no empty list, so write `['']` for one in a parameter file. The range of a list applies to each item.
"""

KINDS = {bool: "true or false", int: "whole number", float: "number", str: "text"}
LISTS = {int: "list of whole numbers", float: "list of numbers", str: "list of text"}


def page() -> str:
    """Return the page, with a table for each section."""
    lines = [INTRODUCTION]
    for prefix, section in typing.get_type_hints(Settings).items():
        lines += [f"## {prefix}\n", f"{inspect.getdoc(section)}\n"]
        lines += ["| setting | type | default | unit | range | live | meaning |", "|---" * 7 + "|"]
        lines += [row(found) for name, found in declarations().items() if name.startswith(f"{prefix}.")]
        lines += [""]
    return "\n".join(lines)


def row(declaration: Declaration) -> str:
    name, kind = declaration.name, declaration.kind
    if declaration.is_mapping:
        name, kind = f"{name}.NAME", typing.get_args(kind)[1]
    cells = (
        f"`{name}`",
        KINDS.get(kind) or LISTS[typing.get_args(kind)[0]],
        "" if declaration.default == {} else f"`{as_yaml(declaration.default)}`",
        declaration.unit,
        declaration.allowed,
        "yes" if declaration.live else "",
        declaration.help,
    )
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def as_yaml(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {as_yaml(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    return value if isinstance(value, str) and value.isidentifier() else json.dumps(value)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
