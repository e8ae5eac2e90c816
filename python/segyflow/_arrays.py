"""Samples and header values, in the forms that users hold them in."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_CUBE_AXES = (("ilineno", "iline"), ("xlineno", "xline"))


class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...
    def __getitem__(self, name: Any, /) -> Any: ...


Table: TypeAlias = Mapping[str, ArrayLike] | NDArray[np.void] | _Frame


def _hides_values(values: object) -> bool:
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | memoryview):
        # Looking at the types alone keeps a long list of numbers quick.
        is_nested = any(issubclass(kind, Sequence | np.ma.MaskedArray) for kind in set(map(type, values)))
        return is_nested and any(map(_hides_values, values))
    return np.ma.is_masked(values) if isinstance(values, np.ma.MaskedArray) else False


def unmasked(values: Any, what: str) -> NDArray[Any]:
    """As a plain array. Numpy would drop a mask without a word, also that of a row in a list."""
    if _hides_values(values) or _hides_values(array := np.asanyarray(values)):
        raise TypeError(f"{what} would lose their mask; give each masked array as `array.filled(0)`")
    return np.asarray(array)


def samples(data: ArrayLike) -> NDArray[Any]:
    """As [trace, sample], or as [inline, crossline, sample]."""
    array = unmasked(data, "the samples")
    if array.dtype.kind not in "fiu":
        raise TypeError(f"samples must be real numbers, and these are {array.dtype}")
    if array.ndim not in (1, 2, 3) or array.size == 0:
        raise ValueError(
            f"samples must have the shape [trace, sample] or [inline, crossline, sample], and these have {array.shape}"
        )
    return np.atleast_2d(array)


def rows(data: ArrayLike) -> NDArray[np.floating[Any]]:
    """As [trace, sample], in a form that the engine can copy."""
    array = samples(data)
    is_usable = array.dtype in (np.float32, np.float64) and array.flags.aligned
    is_usable = is_usable and all(stride % array.itemsize == 0 for stride in array.strides)
    array = array if is_usable else array.astype(np.float32, order="C")
    return array if array.ndim == 2 else array.reshape(-1, array.shape[-1])


def _axis(name: str) -> int | None:
    """That of a cube which this header numbers."""
    folded = "".join(filter(str.isalnum, name.lower()))
    return next((axis for axis, names in enumerate(_CUBE_AXES) if folded in names), None)


def column(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A header's value for each trace, where the traces lie in this `shape`."""
    array = unmasked(values, f"the values of `{name}`")
    try:
        if array.dtype.kind in "cmMV":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            f"`{name}` must hold a real number for every trace; convert it, or leave it out"
        ) from None
    axis = _axis(name) if len(shape) == 2 else None
    if axis is not None and array.shape == (shape[axis],):
        array = np.expand_dims(array, 1 - axis)
    # The count of a plain list is checked as it is stored.
    if array.ndim == 1:
        return array
    if array.ndim > len(shape) or any(
        own not in (1, size) for own, size in zip(array.shape, shape, strict=False)
    ):
        raise ValueError(
            f"`{name}` has the shape {array.shape}, and the traces {shape}; give one value, or one for each trace"
        )
    return np.broadcast_to(array, shape).flatten()


def columns(table: Any, known: Container[str], shape: tuple[int, ...]) -> dict[str, ArrayLike]:
    """The values by name, of a mapping, a data frame or a structured array. A cube's axes are numbered from 1."""
    if table is None:
        named = {}
    elif getattr(getattr(table, "dtype", None), "names", None):
        named = {name: table[name] for name in table.dtype.names}
    elif hasattr(table, "columns"):
        named = {name: table[name] for name in getattr(table, "column_names", table.columns)}
        # As after `set_index("CDP")`.
        for name in getattr(getattr(table, "index", None), "names", ()):
            if isinstance(name, str) and name in known:
                named.setdefault(name, table.index.get_level_values(name))
    else:
        try:
            named = dict(table)
        except (TypeError, ValueError):
            named = {None: None}
    if not all(isinstance(name, str) for name in named):
        raise TypeError(
            'headers go by name; give a dict such as {"OFFSET": offsets}, a data frame or a structured array'
        )
    for axis, name in enumerate(("ILINE_NO", "XLINE_NO") if len(shape) == 2 else ()):
        if axis not in map(_axis, named):
            named[name] = np.arange(shape[axis]) + 1
    return named
