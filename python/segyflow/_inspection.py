"""`info` and `suggest`, which take the command's flags as keywords."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from . import _native
from ._flows import Path
from ._toml import value_text
from ._traces import warn


def _arguments(paths: Path | Sequence[Path], flags: Mapping[str, Any]) -> list[str]:
    arguments = []
    for key, value in flags.items():
        flag = "--" + key.replace("_", "-")
        if key == "select" and value:
            plain = {name: value_text(values).strip("[]").replace('"', "") for name, values in value.items()}
            arguments += [f"{flag}={name}={values}" for name, values in plain.items()]
        elif key == "define" and value:
            for name, field in value.items():
                parts = [
                    field.get("byte"),
                    field.get("type", "i32"),
                    *([field["scalar"]] if "scalar" in field else []),
                ]
                arguments.append(f"{flag}={name}={':'.join(map(str, parts))}")
        elif value is True:
            arguments.append(flag)
        elif value is not None and value is not False:
            arguments.append(f"{flag}={value}")
    listed: Sequence[Path] = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [*arguments, "--", *(os.fspath(path) for path in listed)]


def info(path: Path, *, scan: bool = False, **reading: object) -> dict[str, Any]:
    """How a file is laid out, and its text header: what `segyflow info --json` prints.

    Args:
        path: One file.
        scan: Whether to read every trace, for header ranges, amplitudes and likely gathers.
        **reading: `select`, `define` and the overrides, as for `read`.
    """
    objects = _native.info(_arguments(path, {"scan": scan, **reading}))
    if len(objects) != 1:
        raise ValueError(f"{path} matches {len(objects)} files; name one")
    facts: dict[str, Any] = json.loads(objects[0])
    return facts


def suggest(
    path: Path | Sequence[Path], *, stacked: bool | None = None, to_stack: bool = False, **reading: object
) -> str:
    """Tries flows on a few gathers, and returns the text of the best. Its comments give the reasons.

    Args:
        path: A file, a pattern, or a list of those.
        stacked: Whether the data is stacked, in place of a judgement from its headers and its decay.
        to_stack: Whether to write the flow of a whole line, with statics, velocities and the stack.
        **reading: `select`, `define` and the overrides, as for `read`.
    """
    flow = _native.suggest(
        (["--to-stack"] if to_stack else [])
        + _arguments(path, {"stacked": None if stacked is None else str(stacked).lower(), **reading})
    )
    for facts in map(json.loads, _native.info(_arguments(path, {**reading, "select": None}))):
        for message in facts["inferred"] + facts["warnings"]:
            warn(f"{facts['path']}: {message}")
    return flow
