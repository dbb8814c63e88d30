"""Recognise a saved figure that new management settings have left unchanged.

Each SVG file ends with a checksum of its content and of everything from which it was drawn.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Result
from yearclass.reports.blocks import Picture

_CHECKSUM = re.compile(rb"<!-- ([0-9a-f]{64}) -->\n\Z")


def fingerprint(picture: Picture, *circumstances: object) -> bytes:
    """A digest of the function and arguments that draw a picture. It is empty for a finished figure.

    `circumstances` are whatever else the figure shows, such as its language. A `Result` among the arguments
    stands for its fit, without the advice.
    """
    if not isinstance(draw := picture.figure, partial):
        return b""
    function = (draw.func.__module__, draw.func.__qualname__, matplotlib.__version__)
    digest = hashlib.sha256()
    for part in _contents((function, draw.args, draw.keywords, circumstances)):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.digest()


def with_checksum(svg: bytes, inputs: bytes) -> bytes:
    """Add the checksum by which `saved_figure` knows a figure with the fingerprint `inputs`."""
    return svg + b"<!-- %b -->\n" % _checksum(svg, inputs) if inputs else svg


def saved_figure(file: Path, inputs: bytes) -> bytes | None:
    """The content of an SVG file, if it was drawn from the same inputs and has not been edited since."""
    try:
        svg = file.read_bytes()
    except OSError:
        return None
    saved = _CHECKSUM.search(svg, max(len(svg) - 100, 0))
    return svg if inputs and saved and saved[1] == _checksum(svg[: saved.start()], inputs) else None


def _checksum(svg: bytes, inputs: bytes) -> bytes:
    return hashlib.sha256(inputs + svg).hexdigest().encode()


def _contents(value: object) -> Iterator[bytes]:
    """A value as a series of bytes that saving and loading it does not change."""
    match value:
        case Result():
            # The draws are rounded when they are saved, so their summaries identify the fit.
            yield value.spec.model_dump_json(exclude={"management"}).encode()
            yield from _contents([value.tables.get("timeseries"), value.tables.get("parameters")])
        case xr.DataArray():
            yield from _contents(value.to_dataset(name="values"))
        case xr.Dataset():
            for name in sorted(value.variables, key=str):
                variable = value.variables[name]
                yield from _contents((name, variable.dims, variable.attrs.get("units"), variable.values))
        case pd.DataFrame():
            yield from _contents([(name, column.to_numpy()) for name, column in value.items()])
        case np.ndarray() if value.dtype.kind in "biuf":
            yield from (repr(value.shape).encode(), value.astype(float).tobytes())
        case np.ndarray() | np.generic():
            yield repr(value.tolist()).encode()
        case Mapping():
            yield from _contents(list(value.items()))
        case list() | tuple():
            yield b"%d items" % len(value)
            for item in value:
                yield from _contents(item)
        case str() | int() | float() | None:
            yield repr(value).encode()
        case _:
            raise TypeError(f"a figure's inputs cannot include a {type(value).__name__}")
