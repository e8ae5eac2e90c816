"""Reading, processing and writing. Each is a flow, run by the program's own engine."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Table
from ._toml import flow_text, value_text
from ._traces import Headers, Traces, warn

Path = str | os.PathLike[str]
Step = Mapping[str, object]

_DATA, _RESULT = "<data>", "<result>"
_READ_AS_TRACES = {"reference", "signature", "wavelet", "filter"}


class _DataError(OSError, ValueError):
    """In `apply`, bad data may have come from a file or from an array."""


def _run(
    path: Path,
    text: str | None,
    *,
    inputs: Mapping[str, Traces] | None = None,
    kept: Sequence[str] = (),
    assignments: Sequence[tuple[str, str]] = (),
    threads: int | None = None,
    resume: bool = False,
) -> tuple[dict[str, Any], dict[str, Traces]]:
    if threads is not None and threads < 1:
        raise ValueError(f"`threads` must be 1 or more, not {threads}")
    text_of_record, made = _native.run(
        {
            "path": path,
            "text": text,
            "assignments": list(assignments),
            "threads": threads,
            "resume": resume,
            "inputs": {name: traces._parts() for name, traces in (inputs or {}).items()},
            "kept": list(kept),
        }
    )
    record: dict[str, Any] = json.loads(text_of_record)
    for message in record["inferred"] + record["warnings"]:
        warn(message)
    return record, {name: Traces._of(*parts) for name, parts in made.items()}


def _as_traces(
    data: Traces | ArrayLike,
    interval: str | float | None,
    headers: Table | None,
    define: Mapping[str, object] | None,
) -> Traces:
    if not isinstance(data, Traces):
        if interval is None:
            raise ValueError('an array needs its sample interval; add it, as in interval="4ms"')
        return Traces(data, interval, headers, define=define)
    if interval is not None or headers is not None:
        raise ValueError("Traces have their own interval and headers; change those, or give `traces.data`")
    return data


def read(
    path: Path | Sequence[Path], *, define: Mapping[str, object] | None = None, **reading: object
) -> Traces:
    """Reads SEG-Y or Seismic Unix traces into memory.

    Args:
        path: A file, a pattern, or a list of those.
        define: Headers of your own, as in {"pick": {"byte": 233, "type": "f32"}}.
        **reading: Parameters of the `input` module, such as select={"FFID": 4} or sort=["CDP", "OFFSET"].
    """
    steps: list[Step] = [{"module": "input", "path": path, **reading}, {"module": "output", "path": _RESULT}]
    return _run("<read>", flow_text(steps, define), kept=[_RESULT])[1][_RESULT]


def write(
    path: Path,
    data: Traces | ArrayLike,
    *,
    interval: str | float | None = None,
    headers: Table | None = None,
    define: Mapping[str, object] | None = None,
    **writing: object,
) -> None:
    """Writes SEG-Y, or Seismic Unix traces if the name ends in `.su`. The file appears whole or not at all.

    Args:
        path: The file.
        data: Traces, or an array as [trace, sample] or [inline, crossline, sample].
        interval: For an array, its sample interval.
        headers: For an array, header values by name: a dict, a data frame or a structured array.
        define: Headers of your own, as for `read`.
        **writing: Parameters of the `output` module, such as format="ibm".
    """
    steps: list[Step] = [
        {"module": "input", "path": _DATA, "ignore_trace_id": True},
        {"module": "output", "path": path, **writing},
    ]
    _run("<write>", flow_text(steps, define), inputs={_DATA: _as_traces(data, interval, headers, define)})


class _Memory:
    """Gives names in a flow to the traces that its steps read and make."""

    def __init__(self, data: Traces) -> None:
        self.inputs = {_DATA: data}
        self.sides: list[str] = []

    def step(self, step: Step) -> Step:
        if not isinstance(step, Mapping):
            raise TypeError(f'a step is a dict, as in {{"module": "gain", "agc": "500ms"}}, and not {step!r}')
        named = {key: self._value(step, str(key).lower(), value) for key, value in step.items()}
        if step.get("module") == "output" and "path" not in step:
            named["path"] = self._side(step, str(step.get("name", "output")))
        return named

    def _value(self, step: Step, key: str, value: object) -> object:
        if key.endswith("_out") and isinstance(value, bool):
            return self._side(step, key.removesuffix("_out")) if value else None
        if key not in _READ_AS_TRACES:
            return value
        is_numbers = (
            isinstance(value, list | tuple) and _arrays.unmasked(value, "the samples").dtype.kind in "fiu"
        )
        if not (is_numbers or isinstance(value, Traces | np.ndarray)):
            return value
        if not isinstance(value, Traces):
            data, array = self.inputs[_DATA], _arrays.rows(cast(ArrayLike, value))
            # A reference with a trace for each of the data's lies as they do.
            shares = key == "reference" and len(array) == len(data)
            value = Traces(array, f"{data.interval_ms}ms", data.headers if shares else None)
        name = f"<{key}>" if f"<{key}>" not in self.inputs else f"<{key} {len(self.inputs)}>"
        self.inputs[name] = value
        return name

    def _side(self, step: Step, name: str) -> str:
        if name in self.sides:
            name = f"{step.get('name', len(self.sides) + 1)}.{name}"
        self.sides.append(name)
        return f"<side {name}>"


def apply(
    data: Traces | ArrayLike,
    steps: Step | Sequence[Step],
    *,
    interval: str | float | None = None,
    headers: Table | None = None,
    threads: int | None = None,
    define: Mapping[str, object] | None = None,
    **reading: object,
) -> Traces:
    """Takes traces through steps, and gives the samples that the program would. `data` is left as it is.

    Args:
        data: Traces, or an array as [trace, sample] or [inline, crossline, sample].
        steps: Each as a flow has it: {"module": "lattice-pef", "length": "80ms"}. A `reference`, `signature`,
            `wavelet` or `filter` may be Traces, or an array at the data's interval. `"wavelet_out": True` puts that
            into the result's `side["wavelet"]`, and likewise for every `_out`. An `output` with no path goes
            there under its `name`.
        interval: For an array, its sample interval: "4ms", or a number of milliseconds.
        headers: For an array, header values by name: {"OFFSET": offsets}, a data frame or a structured array.
        threads: How many to use, in place of all.
        define: Headers of your own, as for `read`.
        **reading: Parameters of the `input` module. Without gather="FFID" or the like, all traces are one gather,
            or else each inline of a cube is.

    Raises:
        ValueError: For a mistake in a step, or in the shape of the data.
        OSError: For a file that cannot be read or written.
        MemoryError: If the traces or the work do not fit.
    """
    if not isinstance(data, Traces):
        data = _arrays.samples(data)
        # No filter should reach from the end of one inline to the start of the next.
        if data.ndim == 3 and reading.get("gather") is None and reading.get("sort") is None:
            reading["gather"] = data.shape[1] if isinstance(headers, Headers) else "ILINE_NO"
    memory = _Memory(_as_traces(data, interval, headers, define))
    named = [memory.step(step) for step in ([steps] if isinstance(steps, Mapping | str) else steps)]
    text = flow_text(
        [{"module": "input", "path": _DATA, **reading}, *named, {"module": "output", "path": _RESULT}], define
    )
    sides = {f"<side {name}>": name for name in memory.sides}
    try:
        made = _run("<apply>", text, inputs=memory.inputs, kept=[_RESULT, *sides], threads=threads)[1]
    except OSError as error:
        raise _DataError(str(error)) from None
    result = made.pop(_RESULT)
    result.side = {sides[name]: traces for name, traces in made.items()}
    return result


def run(
    flow: Path, *, set: Mapping[str, object] | None = None, threads: int | None = None, resume: bool = False
) -> dict[str, Any]:
    """Runs a flow file, and returns the run record.

    Args:
        flow: The TOML file.
        set: Variables and parameters, as `--set` takes them: {"survey": "line12.sgy", "decon.rate": 0.2}.
        threads: How many to use, in place of all.
        resume: Whether to carry on from where an earlier run stopped.
    """

    def assigned(value: object) -> str:
        text = value_text(value).replace("$${", "${")
        return str(json.loads(text)) if text.startswith('"') else text

    assignments = [(key, assigned(value)) for key, value in (set or {}).items()]
    return _run(flow, None, assignments=assignments, threads=threads, resume=resume)[0]
