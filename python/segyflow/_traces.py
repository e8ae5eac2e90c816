"""Traces in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

_MILLISECONDS = {"": 1.0, "ms": 1.0, "s": 1e3, "us": 1e-3, "µs": 1e-3, "ns": 1e-6}
_COORDINATES = {"sou_x", "sou_y", "rec_x", "rec_y", "cdp_x", "cdp_y", "sx", "sy", "gx", "gy", "cdpx", "cdpy"}
_SCALARS = {"scalco", "scalel", "scalsp", "sctrh"}
_MOST_DRAWN = 2000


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


def _rows(data: ArrayLike) -> NDArray[np.floating[Any]]:
    if np.ma.isMaskedArray(data):
        raise TypeError("a masked array would lose its mask; give `data.filled(0)`")
    array = np.asarray(data)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"samples must be real numbers, and these are {array.dtype}")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"samples must have the shape [trace, sample], and these have {array.shape}")
    is_usable = array.dtype in (np.float32, np.float64) and array.flags.aligned
    is_usable = is_usable and all(stride % array.itemsize == 0 for stride in array.strides)
    return np.atleast_2d(array if is_usable else array.astype(np.float32))


class Headers(Mapping[str, NDArray[Any]]):
    """Trace headers by their ProMAX or Seismic Unix names, with the scalars applied.

    `headers["OFFSET"]` is a read-only array, of integers if all its values are whole.
    `headers["OFFSET"] = values` stores one value for all traces, or one for each.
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
        array = np.array(values, dtype=np.float64)
        if array.ndim > 1:
            raise ValueError(f"`{name}` has the shape {array.shape}; give one value, or one for each trace")
        self._native.set(name, array if array.ndim else np.full(self._native.count(), array))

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


def _headers_for(count: int, given: Mapping[str, ArrayLike] | None) -> Headers:
    if isinstance(given, Headers):
        return Headers(given._native.pick(list(range(given._native.count()))))
    headers, values = Headers(_native.Headers(count)), dict(given or {})
    coordinates = [np.asarray(value, float) for name, value in values.items() if name.lower() in _COORDINATES]
    if any((value % 1 != 0).any() for value in coordinates):
        headers["scalco"] = -100
    for name in sorted(values, key=lambda name: name.lower() not in _SCALARS):
        headers[name] = values[name]
    return headers


class Traces:
    """Traces of one length. They show as a picture in a notebook, and `traces[10:20]` picks some.

    Args:
        data: The samples, as [trace, sample], or those of one trace.
        interval: The sample interval: "4ms", or a number of milliseconds.
        headers: Another's headers, or values by name, as in {"OFFSET": offsets}.

    Attributes:
        data: The samples, as [trace, sample]. It may be changed, or replaced.
        interval_ms: The sample interval.
        headers: The trace headers, as in `traces.headers["OFFSET"]`.
        side: The side results of the `apply` that made these traces, such as `side["wavelet"]`.
    """

    def __init__(
        self, data: ArrayLike, interval: str | float, headers: Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.data: NDArray[np.floating[Any]] = _rows(data)
        self.interval_ms: float = milliseconds(interval)
        self.headers: Headers = _headers_for(len(self.data), headers)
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
        rows = _rows(self.data)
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
        return len(self.data)

    def __getitem__(self, which: int | slice | ArrayLike) -> Traces:
        if isinstance(which, tuple):
            raise IndexError("an index picks whole traces; for times, apply `trim`, or index `traces.data`")
        rows, interval_ms, headers = self._parts()
        picked = np.atleast_1d(np.arange(len(rows))[which])  # type: ignore[index]
        if picked.size == 0:
            raise IndexError("that picks no trace")
        return Traces._of(rows[picked], interval_ms, headers.pick(picked.tolist()))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        return f"<{len(self)} trace{'s' * (len(self) != 1)} of {np.shape(self.data)[-1]} samples at {self.interval_ms:g} ms>"

    def _repr_png_(self) -> bytes:
        return _native.picture(self[:: -(-len(self) // _MOST_DRAWN)]._parts())
