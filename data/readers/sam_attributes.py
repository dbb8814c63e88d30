"""The attributes that SAM reads from comments in a Lowestoft file.

A line such as `#' @weight` names an attribute, and the lines after it that begin with `#'` are R code for
its value. That code is never run. Only the few functions that write out a matrix of numbers are understood.
"""

import ast
import re
from collections.abc import Iterable

import numpy as np

from yearclass.data import limits

_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "NA": np.nan, "NA_real_": np.nan}


def read_attributes(lines: Iterable[str]) -> dict[str, str]:
    """Collect the R code of each attribute in some lines of a file, by the attribute's name."""
    attributes: dict[str, str] = {}
    name = None
    for line in lines:
        if match := re.match(r"\s*#'\s*@([\w.-]{1,40})(.*)", line):
            name = match[1]
            attributes[name] = match[2]
        elif name and (match := re.match(r"\s*#'([^#]*)", line)):
            attributes[name] += f" {match[1]}"
    return attributes


def weight_matrix(code: str, shape: tuple[int, int]) -> np.ndarray | None:
    """Evaluate the weights of a table of years by ages, or give None if the code is not understood.

    As in SAM, NA leaves an observation unweighted.
    """
    # Apart from these, R's syntax for calls and arithmetic is Python's.
    python = re.sub(r"(?<=\d)L\b", "", code.strip()).replace(".Dim", "dim")
    try:
        with np.errstate(all="raise"):
            weights = _evaluate(ast.parse(python, mode="eval").body)
    except SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, RecursionError, MemoryError:
        return None
    if weights.ndim == 1 and len(weights) == shape[0] * shape[1]:
        weights = weights.reshape(shape, order="F")
    if weights.shape != shape or (weights < 0).any() or np.isinf(weights).any():
        return None
    # A weight of 0 would mean an infinite variance.
    return np.maximum(np.nan_to_num(weights, nan=1.0), 1e-6)


def _evaluate(node: ast.expr) -> np.ndarray:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.array([float(number)])
        case ast.Name(id=name):
            return np.array([_CONSTANTS[name]])
        case ast.BinOp(left=left, op=operator, right=right):
            operands = _evaluate(left), _evaluate(right)
            if operands[0].shape == operands[1].shape or min(operand.size for operand in operands) == 1:
                return np.asarray(_OPERATORS[type(operator)](*operands))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            function = {"c": _concatenate, "rep": _repeat, "matrix": _matrix, "structure": _structure}[name]
            named = {str(keyword.arg): _evaluate(keyword.value) for keyword in keywords}
            return function(*map(_evaluate, arguments), **named)  # type: ignore[operator,no-any-return]
    raise ValueError("not a matrix of numbers")


def _check_size(size: float) -> int:
    if not 0 <= size <= limits.MAX_STOCK_CELLS:
        raise ValueError("too many numbers")
    return int(size)


def _concatenate(*parts: np.ndarray) -> np.ndarray:
    _check_size(sum(part.size for part in parts))
    return np.concatenate([part.ravel(order="F") for part in parts])


def _repeat(x: np.ndarray, times: np.ndarray | None = None, each: np.ndarray | None = None) -> np.ndarray:
    n_each, times = 1 if each is None else each.item(), np.ones(1) if times is None else times
    _check_size(x.size * n_each)
    values = np.repeat(x.ravel(order="F"), int(n_each))
    if times.size > 1:
        _check_size(times.sum())
        return np.repeat(values, times.astype(int))
    _check_size(values.size * times.item())
    return np.tile(values, int(times.item()))


def _matrix(
    data: np.ndarray,
    nrow: np.ndarray | None = None,
    ncol: np.ndarray | None = None,
    byrow: np.ndarray | None = None,
) -> np.ndarray:
    n_columns = 1 if ncol is None else ncol.item()
    n_rows = data.size / n_columns if nrow is None else nrow.item()
    n_columns = data.size / n_rows if ncol is None else n_columns
    # R recycles the data until they fill the matrix.
    values = np.resize(data.ravel(order="F"), _check_size(n_rows * n_columns))
    return values.reshape((int(n_rows), int(n_columns)), order="C" if byrow and byrow.item() else "F")


def _structure(data: np.ndarray, dim: np.ndarray) -> np.ndarray:
    return data.reshape(dim.astype(int).tolist(), order="F")
