"""The one module that knows how the PyMC 5 and PyMC 6 stacks differ."""

import dataclasses
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor at every import.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az
    import pytensor
    from pytensor.graph import traversal

# Those whose private calling convention is known. A wrong guess at it would crash, not raise.
NATIVE_NUTPIE = ("0.16.8", "0.16.10", "0.16.11")
UNCOMPILED = pytensor.compile.mode.Mode("py", None)


@contextmanager
def without_compiler() -> Iterator[None]:
    """PyTensor 2 would start a C compiler to fold each constant in a graph.

    It would also note the call stack for each variable, which takes a quarter of the time to build one.
    """
    with pytensor.config.change_flags(cxx="", traceback__limit=0):
        yield


def toposort(outputs: Sequence[Any], known: Collection[Any]) -> list[Any]:
    """The operations between the known variables and the outputs, each after those it needs."""
    return list(traversal.toposort(outputs, blockers=list(known)))


def group(trace: Any, name: str) -> xr.Dataset:
    """A group of an InferenceData or of a DataTree, as a plain Dataset."""
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def mixing(draws: xr.Dataset) -> dict[str, xr.Dataset]:
    """Rank-normalised R-hat, and bulk and tail ESS."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = {
            "rhat": az.rhat(draws),
            "ess_bulk": az.ess(draws, method="bulk"),
            # The two versions look at different tails by default.
            "ess_tail": az.ess(draws, method="tail", prob=(0.05, 0.95)),
        }
    return {k: v.to_dataset() if isinstance(v, xr.DataTree) else v for k, v in found.items()}


def nutpie_model(
    density: Any, keep: Any, program: np.ndarray, counter: np.ndarray, start: Callable[[int], np.ndarray]
) -> Any:
    """Two C functions as something that `nutpie.sample` takes. Its draws come back as the one variable `u`.

    nutpie has no public way in for them, so this is only for the versions in `NATIVE_NUTPIE`.
    """
    from nutpie import _lib
    from nutpie.compile_pymc import CompiledPyMCModel

    n = len(start(0))

    class Native(CompiledPyMCModel):
        def _make_model(self, init_mean: Any) -> Any:
            variables = _lib.PyVariable.new_variables(
                ["u"], ["float64"], [(n,)], {"position": n}, {"u": ["position"]}
            )
            logp = _lib.LogpFunc(density.address, program.ctypes.data, self)
            expand = _lib.ExpandFunc(n, n, keep.address, counter.ctypes.data, self)
            return _lib.PyMcModel(logp, expand, variables, n, {"position": n}, {}, start, None)

    unused = {field.name: None for field in dataclasses.fields(CompiledPyMCModel)}
    return Native(**(unused | {"user_data": (program, counter), "_n_dim": n, "_coords": {}, "dims": {}}))


def as_trace(posterior: xr.Dataset, **others: xr.Dataset) -> Any:
    """Draws in the container that this PyMC expects."""
    if az.__version__.startswith("0."):
        return az.InferenceData(posterior=posterior, **others)
    return xr.DataTree.from_dict({"posterior": posterior, **others})
