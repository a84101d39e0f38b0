"""Exchange between neighbours, written so that people leave at both ends of the group."""

import re
from collections.abc import Mapping
from typing import Any

_EXCHANGE = re.compile(r"(\w+)\[(\w+)([-+])1\]-(?:2\*)?\1\[\2\]")


def about_open_ends(content: Mapping[str, Any]) -> list[str]:
    found = []
    for key, written in content.get("equations", {}).items():
        text = "".join(str(written).split())
        if (match := _EXCHANGE.search(text)) and "if(" not in text:
            name, index, sign = match.groups()
            if f"{name}[{index}{'+' if sign == '-' else '-'}1]" in text:
                found.append(
                    f"In the equation for {key}, {name}[{index} - 1] is 0 for the first member but "
                    f"{name}[{index}] is not, so people leave at both ends. To close them, write "
                    f"if({index} > first, {name}[{index} - 1] - {name}[{index}], 0), and the like "
                    "for the last."
                )
    return found[:1]
