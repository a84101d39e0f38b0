"""A Model, with its present values, as a model file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fracepi.files import write_text
from fracepi.model.model import Model
from fracepi.model.source import printable
from fracepi.model.toml_reader import read_toml


def write_model(
    model: Model,
    path: Path,
    note: str,
    span: tuple[float, float],
    time_unit: str,
    ranges: Mapping[str, tuple[float, float]],
) -> None:
    """The original file's comments are not kept; `note` becomes the first line."""
    system = model._system
    content: dict[str, Any] = {"format": 1} | read_toml(system.source.text, system.source.name)[0]
    content |= {"span": list(span), "operator": model.operator, "initial_jump": model.initial_jump}
    content |= {"time_unit": time_unit} if time_unit else {}
    content |= {} if model._order is None else {"order": model._order}
    limits = {model._input(name): ends for name, ends in ranges.items() if ends[0] < ends[1]}
    for table in ("parameters", "controls", "initial"):
        for name, entry in content.get(table, {}).items():
            if name in model._values:
                entry = (entry if isinstance(entry, dict) else {}) | {"value": model._values[name]}
                entry |= (
                    {"range": list(limits[name])} if name in limits and table != "controls" else {}
                )
                content[table][name] = entry if len(entry) > 1 else entry["value"]
    write_text(path, f"# {printable(note)}\n{tomli_w.dumps(content)}")
