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
    from nutpie.compile_pymc import CompiledPyMCModel
    from pytensor.graph import traversal

STATISTICS = ("diverging", "depth", "n_steps", "step_size", "energy", "logp", "mean_tree_accept")
UNCOMPILED = pytensor.compile.mode.Mode("py", None)


@contextmanager
def without_compiler() -> Iterator[None]:
    """PyTensor 2 would start a C compiler to fold each constant in a graph."""
    with pytensor.config.change_flags(cxx=""):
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


@dataclasses.dataclass(frozen=True)
class _Native(CompiledPyMCModel):
    """nutpie's wrapper of two C functions, here ours. It has no public way in for one, hence its pin."""

    def _make_model(self, init_mean: Any) -> Any:
        from nutpie import _lib

        n, (program, counter) = self.n_dim, self.user_data
        return _lib.PyMcModel(
            _lib.LogpFunc(self.compiled_logp_func.address, program.ctypes.data, self),
            _lib.ExpandFunc(n, n, self.compiled_expand_func.address, counter.ctypes.data, self),
            _lib.PyVariable.new_variables(["u"], ["float64"], [(n,)], {"position": n}, {"u": ["position"]}),
            n,
            {"position": n},
            {},
            self.initial_point_func,
            None,
        )


def nutpie_model(
    density: Any, keep: Any, program: np.ndarray, counter: np.ndarray, start: Callable[[int], np.ndarray]
) -> Any:
    """Something that `nutpie.sample` takes. Its draws come back as the one variable `u`."""
    unused = {field.name: None for field in dataclasses.fields(CompiledPyMCModel)}
    given = {
        "compiled_logp_func": density,
        "compiled_expand_func": keep,
        "initial_point_func": start,
        "user_data": (program, counter),
        "_n_dim": len(start(0)),
        "_coords": {},
        "dims": {},
    }
    return _Native(**(unused | given))


def as_trace(posterior: xr.Dataset) -> Any:
    """Draws in the container that this PyMC expects."""
    if az.__version__.startswith("0."):
        return az.InferenceData(posterior=posterior)
    return xr.DataTree.from_dict({"posterior": posterior})
