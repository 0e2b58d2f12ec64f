"""Numbers and arrays that behave as NumPy's do, and write what is done with them on a tape."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from . import algebra
from .tape import ARITHMETIC, LOGIC, PLAIN, Tape

_MOST_ELEMENTS = 1024  # a larger result is a table, whose arithmetic would swell the FMU
_ON_BOOLS = {np.bitwise_and: np.logical_and, np.bitwise_or: np.logical_or, np.invert: np.logical_not}
_REARRANGING = {
    np.atleast_1d, np.atleast_2d, np.broadcast_to, np.column_stack, np.concatenate, np.copy, np.diag, np.hstack,
    np.ravel, np.repeat, np.reshape, np.squeeze, np.stack, np.tile, np.transpose, np.vstack,
}  # fmt: skip
_OF_THE_SHAPE_ALONE = {np.empty_like, np.ndim, np.ones_like, np.shape, np.size, np.zeros_like}


class Traced(NDArrayOperatorsMixin):
    """An array `value`, and the tape's node for each of its elements. A view of it is a view of both.

    The sign of a node's number is free for the owner's use. Every write makes it positive.
    """

    def __init__(self, tape: Tape, value: Any, nodes: Any) -> None:
        self.tape, self.value, self.nodes = tape, np.asarray(value), np.asarray(nodes)

    @property
    def leaves(self) -> int:
        return self.tape.leaves_of(np.abs(self.nodes).flat)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None, **keywords: Any) -> Any:
        if method == "__call__" and not keywords and ufunc is np.matmul:
            result = _product(*inputs)
        elif method == "__call__" and not keywords:
            result = elementwise(ufunc, *inputs)
        elif method == "reduce" and keywords.keys() <= {"axis", "keepdims"} and ufunc in ARITHMETIC:
            result = _reduced(ufunc, inputs[0], **{"axis": 0, **keywords})
        else:
            held = {"out": pinned(out)} if out and "where" in keywords else {}
            result = getattr(ufunc, method)(*pinned(inputs), **pinned(keywords), **held)
        if out is None or (isinstance(out[0], Traced) and not out[0].ndim):  # `x += 1` makes a new number
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in _OF_THE_SHAPE_ALONE:
            return function(*values_of(arguments), **keywords)
        if function in _REARRANGING and arguments and not find_traced((*arguments[1:], *keywords.values())):
            return rearranged(lambda array: function(array, *arguments[1:], **keywords), arguments[0])
        if function in _FUNCTIONS:
            try:
                return _FUNCTIONS[function](*arguments, **keywords)
            except TypeError:  # it has an argument that is not followed
                pass
        return function(*pinned(arguments), **pinned(keywords))

    def __getitem__(self, index: Any) -> Any:
        index = pinned(index)
        part = Traced(self.tape, self.value[index], self.nodes[index])
        return part if part.ndim else simplest(Traced(self.tape, part.value.copy(), part.nodes.copy()))

    def __setitem__(self, index: Any, new: Any) -> None:
        index = pinned(index)
        if not np.can_cast(np.asarray(values_of(new)).dtype, self.value.dtype):
            new = pinned(new)
        nodes = np.maximum(np.abs(_nodes_of(new)), PLAIN)
        self.value[index], self.nodes[index] = values_of(new), nodes

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        truth = bool(self.value)
        self.tape.guard(abs(self.nodes.item()))
        return truth

    def __int__(self) -> int:
        return int(bool(self) if self.value.dtype == bool else pinned(self))

    def __index__(self) -> int:
        return self.value.__index__() if self.value.dtype == float else int(self)

    def __float__(self) -> float:
        return float(pinned(self))

    def __round__(self, digits: int | None = None) -> Any:
        return round(pinned(self), digits)

    def __hash__(self) -> int:
        return hash(pinned(self))

    def __format__(self, specification: str) -> str:
        return format(pinned(self), specification)

    def __repr__(self) -> str:
        return repr(pinned(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(pinned(self), dtype, copy=copy or None)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __getattr__(self, name: str) -> Any:
        """The attributes of an array. Any that is not followed pins."""
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "dtype", "nbytes"):
            return getattr(self.value, name)
        if name == "T":
            return rearranged(np.transpose, self)
        if name in ("copy", "flatten", "ravel", "reshape", "squeeze", "transpose"):
            return lambda *given: rearranged(lambda array: getattr(array, name)(*given), self)
        if name in ("all", "any", "clip", "dot", "max", "min", "sum"):
            return partial(getattr(np, name), self)
        if name == "fill":
            return partial(self.__setitem__, ...)
        if name == "item" and self.size == 1:
            return lambda: self[(0,) * self.ndim]
        return getattr(pinned(self), name)


def _mapped(function: Callable[[Traced], Any], thing: Any) -> Any:
    if isinstance(thing, dict):
        return {key: _mapped(function, one) for key, one in thing.items()}
    if isinstance(thing, list | tuple) and find_traced(thing):
        return (list if isinstance(thing, list) else tuple)(_mapped(function, one) for one in thing)
    return function(thing) if isinstance(thing, Traced) else thing


def find_traced(thing: Any) -> list[Traced]:
    """All that are within nested lists and tuples."""
    if isinstance(thing, list | tuple):
        return [found for one in thing for found in find_traced(one)]
    return [thing] if isinstance(thing, Traced) else []


def values_of(thing: Any) -> Any:
    """With plain numbers and arrays in the place of traced ones."""
    return _mapped(lambda traced: traced.value if traced.ndim else traced.value[()], thing)


def pinned(thing: Any) -> Any:
    """The same, for a use that the tape cannot follow."""
    _mapped(lambda traced: traced.tape.pin(traced.leaves), thing)
    return values_of(thing)


def simplest(traced: Traced) -> Any:
    """A plain number or array, unless a leaf is behind it."""
    return traced if traced.leaves else values_of(traced)


def _nodes_of(thing: Any) -> Any:
    if isinstance(thing, Traced):
        return thing.nodes
    is_nested = isinstance(thing, list | tuple) and find_traced(thing)
    return [_nodes_of(one) for one in thing] if is_nested else np.full(np.shape(thing), PLAIN)


def rearranged(function: Callable[[Any], Any], thing: Any) -> Any:
    """The result of a function that only moves elements about. It is a view if the function makes one."""
    return Traced(find_traced(thing)[0].tape, function(values_of(thing)), function(_nodes_of(thing)))


def gathered(thing: Any) -> Any:
    """One traced array for a list or a tuple with traced numbers in it. Anything else stays as it is."""
    return rearranged(np.array, thing) if isinstance(thing, list | tuple) and find_traced(thing) else thing


def elementwise(operation: Any, *operands: Any) -> Any:
    traced, result = find_traced(operands), operation(*values_of(operands))
    kind = np.asarray(result).dtype
    if kind == np.dtype(bool):
        operation = _ON_BOOLS.get(operation, operation)
    is_followed = (kind == np.dtype(float) and operation in ARITHMETIC) or (kind.kind == "b" and operation in LOGIC)
    if not (is_followed and any(one.leaves for one in traced) and np.size(result) <= _MOST_ELEMENTS):
        pinned(operands)
        return result
    tape, shape = traced[0].tape, np.shape(result)
    pairs = [[np.broadcast_to(part(one), shape) for part in (_nodes_of, values_of)] for one in operands]
    made = Traced(tape, result, np.full(shape, PLAIN))
    for index in np.ndindex(shape):
        inputs = [(abs(int(nodes[index])), values[index]) for nodes, values in pairs]
        if any(tape.is_live(node) for node, _ in inputs):
            numbers = [node if tape.is_live(node) else tape.add(None, (), value) for node, value in inputs]
            made.nodes[index] = tape.add(operation, numbers, made.value[index])
    return made


def _reduced(ufunc: Any, array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """Folds an axis, or all of them, from its first element on."""
    plain = ufunc.reduce(values_of(array), axis=axis, keepdims=keepdims)
    if not isinstance(array, Traced) or not array.leaves:
        return plain
    if isinstance(axis, tuple) or not array.ndim or (array.dtype != float and ufunc not in LOGIC):
        return array if not array.ndim else ufunc.reduce(pinned(array), axis=axis, keepdims=keepdims)
    rows = rearranged(np.ravel if axis is None else lambda one: np.moveaxis(one, axis, 0), array)
    folded = reduce(partial(elementwise, ufunc), rows.copy())
    return np.reshape(folded, np.shape(plain)) if np.ndim(plain) else folded


def _product(left: Any, right: Any) -> Any:
    if not {np.ndim(left), np.ndim(right)} <= {1, 2}:
        return np.matmul(*pinned((left, right)))
    if np.ndim(right) == 1:
        return _reduced(np.add, elementwise(np.multiply, left, right), -1)
    return _reduced(np.add, elementwise(np.multiply, np.reshape(left, (*np.shape(left), 1)), right), -2)


def _norm(array: Any, *, axis: int | None = None, keepdims: bool = False) -> Any:
    return np.sqrt(_reduced(np.add, array * array, axis, keepdims=keepdims))


def _close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return np.logical_or(a == b, np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b))


def _by_formula(function: Callable[..., Any], formula: Callable[..., Any], *arrays: Any) -> Any:
    """Follows a NumPy function by a formula for it. The value is the function's own, to the bit."""
    plain = function(*values_of(arrays))
    if not any(one.leaves for one in find_traced(arrays)):
        return plain
    result = formula(*(gathered(one) if find_traced(one) else np.asarray(one) for one in arrays))
    return Traced(result.tape, plain, result.nodes) if isinstance(result, Traced) else plain


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.all: lambda array, axis=None: _reduced(np.logical_and, array != 0, axis),
    np.any: lambda array, axis=None: _reduced(np.logical_or, array != 0, axis),
    np.sum: partial(_reduced, np.add),
    np.max: partial(_reduced, np.maximum),
    np.min: partial(_reduced, np.minimum),
    np.clip: lambda array, least, most: np.minimum(np.maximum(array, least), most),
    np.where: lambda condition, then, otherwise: elementwise(np.where, condition, then, otherwise),
    np.dot: lambda left, right: _product(left, right) if np.ndim(left) and np.ndim(right) else left * right,
    np.linalg.norm: _norm,
    np.cross: partial(_by_formula, np.cross, algebra.cross),
    np.linalg.det: partial(_by_formula, np.linalg.det, algebra.determinant),
    np.linalg.inv: partial(_by_formula, np.linalg.inv, algebra.inverse),
    np.linalg.eigvalsh: partial(_by_formula, np.linalg.eigvalsh, algebra.eigenvalues),
    np.isclose: _close,
    np.allclose: lambda *arguments, **keywords: np.all(_close(*arguments, **keywords)),
}
