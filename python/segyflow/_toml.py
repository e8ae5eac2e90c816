"""Python's values as a flow's text."""

import json
import os
from collections.abc import Mapping, Sequence

import numpy as np


def value_text(value: object) -> str:
    """As TOML, in which nothing is taken for a variable."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, range) and value:
        value = f"{min(value[0], value[-1])}..{max(value[0], value[-1])} by {abs(value.step)}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str):
        # JSON's escapes are TOML's too.
        return json.dumps(value.replace("${", "$${"), ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, list | tuple | set):
        return "[" + ", ".join(map(value_text, value)) + "]"
    raise TypeError(
        f"a flow cannot hold {value!r}; give a number, a text, a path, or a list or dict of those"
    )


def _entries(table: Mapping[str, object]) -> list[str]:
    def key_text(key: str) -> str:
        return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)

    return [
        f"{key_text(str(key))} = {value_text(value)}" for key, value in table.items() if value is not None
    ]


def flow_text(steps: Sequence[Mapping[str, object]], define: Mapping[str, object] | None) -> str:
    """With a line for each parameter, for messages to point at."""
    tables = [("[[step]]", step) for step in steps] + ([("[headers]", define)] if define else [])
    return "".join("\n".join([heading, *_entries(table), "", ""]) for heading, table in tables)
