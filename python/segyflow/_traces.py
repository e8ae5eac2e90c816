"""Traces in memory."""

from __future__ import annotations

import math
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Table
from ._toml import flow_text

_MILLISECONDS = {"": 1.0, "ms": 1.0, "s": 1e3, "us": 1e-3, "µs": 1e-3, "ns": 1e-6}
_MOST_DRAWN = 2000


class FlowWarning(UserWarning):
    """What the program would print as a warning, or as a note on what it inferred of a file."""


def warn(message: str) -> None:
    """At the line that called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FlowWarning, stacklevel=level)


def milliseconds(interval: str | float) -> float:
    """A sample interval, written as in a flow."""
    found = re.fullmatch(r"\s*([\d.]+(?:e[+-]?\d+)?)\s*([a-zµ]*)\s*", str(interval).lower())
    if not found or found[2] not in _MILLISECONDS:
        raise ValueError(f'`interval` = {interval!r} is not a time; write "4ms", "0.004s" or "500us"')
    number = float(found[1])
    # Headers hold microseconds and most packages take seconds, so both slips are common.
    if not found[2] and not 0.02 <= number < 100:
        unit = "s" if number < 1 else "us"
        raise ValueError(
            f'a bare `interval` is in milliseconds, and {interval} is unlikely; write the unit, as in "{interval}{unit}"'
        )
    return number * _MILLISECONDS[found[2]]


class Headers(Mapping[str, NDArray[Any]]):
    """Trace headers by their ProMAX or Seismic Unix names, with the scalars applied.

    `headers["OFFSET"]` is a read-only array, of integers if all its values are whole.
    `headers["OFFSET"] = values` stores one value for all traces, or one for each. A scalar that will not do is
    changed, and values that have to be rounded give a `FlowWarning`.
    """

    def __init__(self, native: _native.Headers) -> None:
        self._native = native

    def __getitem__(self, name: str) -> NDArray[Any]:
        try:
            values: NDArray[Any] = self._native.get(name)
        except ValueError as error:
            raise KeyError(str(error)) from None
        if np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
            values = values.astype(np.int64)
        values.flags.writeable = False
        return values

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        self._fill({name: values}, (self._native.count(),))

    def _fill(self, columns: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> None:
        arrays = [(name, _arrays.column(name, values, shape)) for name, values in columns.items()]
        for message in self._native.fill(arrays):
            warn(message)

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.names())

    def __len__(self) -> int:
        return len(self._native.names())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Headers)
            and list(self) == list(other)
            and all(np.array_equal(self[name], other[name]) for name in self)
        )

    def __repr__(self) -> str:
        return f"<headers of {self._native.count()} traces; in use: {', '.join(name for name in self if self[name].any())}>"

    def __getstate__(self) -> bytes:
        return self._native.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._native = _native.Headers.from_bytes(state)


def _headers_for(shape: tuple[int, ...], given: Table | None, define: Mapping[str, object] | None) -> Headers:
    is_copy = isinstance(given, Headers)
    headers = Headers(
        given._native.copy() if isinstance(given, Headers) else _native.Headers(math.prod(shape))
    )
    if define:
        headers._native.define(flow_text([], define))
    if not is_copy:
        headers._fill(_arrays.columns(given, headers, shape), shape)
    return headers


class Traces:
    """Traces of one length. They show as a picture in a notebook, and `traces[10:20]` picks some.

    Args:
        data: The samples, as [trace, sample], or those of one trace. A cube, as [inline, crossline, sample], is
            laid out inline after inline, and gets `ILINE_NO` and `XLINE_NO` from 1 unless they are given.
        interval: The sample interval: "4ms", or a number of milliseconds.
        headers: Another's headers, or values by name: {"OFFSET": offsets}, a data frame or a structured array.
        define: Headers of your own, as in {"pick": {"byte": 233, "type": "f32"}}.

    Attributes:
        data: The samples, as [trace, sample]. It may be changed, or replaced.
        interval_ms: The sample interval.
        headers: The trace headers, as in `traces.headers["OFFSET"]`.
        side: The side results of the `apply` that made these traces, such as `side["wavelet"]`.
    """

    def __init__(
        self,
        data: ArrayLike,
        interval: str | float,
        headers: Table | None = None,
        *,
        define: Mapping[str, object] | None = None,
    ) -> None:
        samples = _arrays.samples(data)
        self.data: NDArray[np.floating[Any]] = _arrays.rows(samples)
        self.interval_ms: float = milliseconds(interval)
        self.headers: Headers = _headers_for(samples.shape[:-1], headers, define)
        self.side: dict[str, Traces] = {}
        self._parts()

    @classmethod
    def _of(cls, samples: NDArray[np.floating[Any]], interval_ms: float, headers: _native.Headers) -> Traces:
        traces = cls.__new__(cls)
        traces.data, traces.interval_ms = samples.reshape(headers.count(), -1), interval_ms
        traces.headers, traces.side = Headers(headers), {}
        return traces

    def _parts(self) -> _native._Traces:
        """As they stand now, checked again."""
        rows = _arrays.rows(self.data)
        if not isinstance(self.headers, Headers):
            raise TypeError(
                '`headers` must stay a Headers; set one at a time, as in headers["OFFSET"] = offsets'
            )
        if len(rows) != self.headers._native.count():
            raise ValueError(
                f"there are {len(rows)} traces and {self.headers._native.count()} headers; pick both at once, as in traces[:10]"
            )
        return rows, float(self.interval_ms), self.headers._native

    def __len__(self) -> int:
        return math.prod(np.shape(self.data)[:-1])

    def __getitem__(self, which: int | slice | ArrayLike) -> Traces:
        if isinstance(which, tuple):
            raise IndexError("an index picks whole traces; for times, apply `trim`, or index `traces.data`")
        rows, interval_ms, headers = self._parts()
        picked = np.atleast_1d(np.arange(len(rows))[which])  # type: ignore[index]
        if picked.size == 0:
            raise IndexError("that picks no trace")
        return Traces._of(rows[picked], interval_ms, headers.pick(picked.astype(np.uintp)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        return f"<{len(self)} trace{'s' * (len(self) != 1)} of {np.shape(self.data)[-1]} samples at {self.interval_ms:g} ms>"

    def _repr_png_(self) -> bytes:
        return _native.picture(self[:: -(-len(self) // _MOST_DRAWN)]._parts())
