"""Write config/gnss_ekf.yaml and docs/parameters.md from Config. Run it after changing a parameter:

python -m scripts.write_parameter_docs
"""

import json
import textwrap
from pathlib import Path
from typing import Any

from gnss_ekf_node.config.declaration import MODES, Parameter
from gnss_ekf_node.config.parameters import PARAMETERS

ROOT = Path(__file__).resolve().parents[1]

YAML_OPENING = """\
# Every parameter of the node, at its default. Copy this file, and keep the lines that you change.
# `gnss-ekf solve --params-file` reads it too. ROS cannot type an empty list, so those are commented out.
# Made by scripts/write_parameter_docs.py.
/**:
  ros__parameters:
"""

PAGE_OPENING = """\
# Parameters

<!-- Made by scripts/write_parameter_docs.py from gnss_ekf_node/config/parameters.py. -->

The node, `gnss-ekf solve` and Python's `Config` take the same parameters.
[`config/gnss_ekf.yaml`](../config/gnss_ekf.yaml) is a file to start from, and
[Commands](commands.md#parameters) gives the forms that a file may take.
Those marked *live* can be changed while the node runs. A bad value is refused with its reason,
and a misspelt name is reported with the nearest real one. *Modes* names the solvers that a parameter
acts on. The standalone solver also starts RTK and PPP, and stands in for them.
"""


def as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    text = json.dumps(value)
    # YAML 1.1 reads 1e-05 as text, and 1.0e-05 as a number.
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text


def accepted(parameter: Parameter, quote: str = "") -> str:
    if parameter.choices:
        return ", ".join(f"{quote}{choice}{quote}" for choice in parameter.choices)
    limits = "{:g} to {:g}".format(*parameter.limits) if parameter.limits else ""
    return f"{limits} {parameter.unit}".strip()


def groups() -> dict[str, dict[str, Parameter]]:
    grouped: dict[str, dict[str, Parameter]] = {}
    for name, parameter in PARAMETERS.items():
        grouped.setdefault(parameter.group, {})[name] = parameter
    return grouped


def annotated_yaml() -> str:
    lines = []
    for group, parameters in groups().items():
        lines += ["", f"# ---- {group} ".ljust(100, "-")]
        for name, parameter in parameters.items():
            label = "Choices" if parameter.choices else "Range" if parameter.limits else "Unit"
            notes = [parameter.meaning]
            notes += [f"{label}: {accepted(parameter)}."] if accepted(parameter) else []
            notes += [f"Modes: {', '.join(parameter.modes)}."] if parameter.modes != MODES else []
            notes += ["May change while the node runs."] if parameter.tunable else []
            lines += ["", *textwrap.wrap(" ".join(notes), 100, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"{'# ' if parameter.default == () else ''}{name}: {as_yaml(parameter.default)}")
    return YAML_OPENING + textwrap.indent("\n".join(lines), "    ") + "\n"


def reference_page() -> str:
    lines = []
    for group, parameters in groups().items():
        lines += [
            "",
            f"## {group}",
            "",
            "| Name | Default | Values | Live | Modes | Meaning |",
            "|---|---|---|---|---|---|",
        ]
        for name, parameter in parameters.items():
            values = "`true`, `false`" if isinstance(parameter.default, bool) else accepted(parameter, "`")
            live = "yes" if parameter.tunable else ""
            modes = "all" if parameter.modes == MODES else ", ".join(parameter.modes)
            cells = (f"`{name}`", f"`{as_yaml(parameter.default)}`", values, live, modes, parameter.meaning)
            lines.append(f"| {' | '.join(cells)} |")
    return PAGE_OPENING + "\n".join(lines) + "\n"


FILES = {ROOT / "config/gnss_ekf.yaml": annotated_yaml, ROOT / "docs/parameters.md": reference_page}

if __name__ == "__main__":
    for path, make in FILES.items():
        path.write_text(make(), encoding="utf-8")
