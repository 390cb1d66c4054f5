"""Fill the docs' tables of constants from the tuning classes. Run it after changing one:

python -m scripts.write_tuning_docs
"""

import re
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_TABLE = re.compile(r"<!-- tuning: (\w+) -->\n(?:\|.*\n)*")
PAGES = [path for path in sorted(ROOT.glob("docs/*.md")) if _TABLE.search(path.read_text(encoding="utf-8"))]


def tuning_class(name: str) -> type:
    """`RtkTuning` is in positioning/rtk/tuning.py, and `Tuning` in positioning/tuning.py."""
    folder = name.removesuffix("Tuning").lower()
    module = import_module(".".join(filter(None, ("gnss_ekf_node.positioning", folder, "tuning"))))
    return getattr(module, name)


def _shown(value: Any) -> str:
    return ", ".join(map(_shown, value)) if isinstance(value, tuple) else f"{value:.4g}"


def table(name: str) -> str:
    """The fields that the class itself declares."""
    tuning = tuning_class(name)
    lines = [f"<!-- tuning: {name} -->", "| Field | Value | Origin | Meaning |", "|---|---|---|---|"]
    for field in fields(tuning):
        if field.name in tuning.__annotations__:
            unit, origin, meaning = field.metadata["annotation"]
            value = f"{_shown(field.default)} {unit}".strip()
            lines.append(f"| `{field.name}` | {value} | {origin} | {meaning} |")
    return "\n".join(lines) + "\n"


def filled(path: Path) -> str:
    return _TABLE.sub(lambda match: table(match[1]), path.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page), encoding="utf-8")
