"""ProMAX-style deconvolution flows on SEG-Y surveys, and on arrays.

>>> traces = segyflow.read("shots.sgy", select={"FFID": 4})
>>> result = segyflow.apply(traces, [{"module": "lattice-pef", "length": "80ms"}])
>>> segyflow.write("out.sgy", result)

`segyflow modules` lists the modules and their parameters.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION

__all__ = ["FlowWarning", "Headers", "Traces", "apply", "info", "read", "run", "suggest", "write"]
__version__: str = VERSION

if TYPE_CHECKING:
    from ._flows import apply, read, run, write
    from ._inspection import info, suggest
    from ._traces import FlowWarning, Headers, Traces
else:
    # The command passes through this file too, and must not wait for numpy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'segyflow' has no attribute {name!r}")
        modules = (import_module(f".{module}", __name__) for module in ("_traces", "_flows", "_inspection"))
        return next(getattr(module, name) for module in modules if hasattr(module, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
