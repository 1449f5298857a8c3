"""`LANES` numbers that compiled code treats as one, in the processor's vector registers.

A filter cannot be vectorised along time, but it can for many sets of its parameters. Numba does
that only through memory, which is about twice as slow. So lanes are a type of their own, real or
complex, with `+`, `-` and `*` and the functions below. In plain Python they are NumPy arrays.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import HAS_NUMBA

LANES = 16  # a residual and its derivatives by the loop model's 15 parameters
Lanes = Any
_LINE = 8  # numbers in a cache line


def lanes_table(rows: int) -> Floats:
    """Zeros, with each row on cache lines of its own, which saves a quarter of a loop's time."""
    spare = np.zeros(rows * LANES + _LINE)
    first = -spare.__array_interface__["data"][0] // spare.itemsize % _LINE
    return spare[first : first + rows * LANES].reshape(rows, LANES)


def lanes_at(table: Floats, index: int) -> Lanes:
    """A row of a contiguous (n, `LANES`) table, or the numbers from `index` on in a flat one.

    As everywhere in compiled code, nothing checks that they are in the table.
    """
    return (table[index] if table.ndim == 2 else table[index : index + LANES]).copy()


def put_lanes(table: Floats, index: int, lanes: Lanes) -> None:
    """Where `lanes_at` reads. Complex lanes take twice the room: east, and then north."""
    flat = np.concatenate([lanes.real, lanes.imag]) if np.iscomplexobj(lanes) else lanes
    start = index * LANES if table.ndim == 2 else index
    table.reshape(-1)[start : start + len(flat)] = flat


def everywhere(value: complex) -> Lanes:
    return np.full(LANES, value)


def planar(east: Lanes, north: Lanes) -> Lanes:
    return east + 1j * north


def first_of(vectors: Lanes) -> complex:
    return complex(vectors[0])


def inner(a: Lanes, b: Lanes) -> Lanes:
    """The dot product of horizontal vectors."""
    return a.real * b.real + a.imag * b.imag


def limited(vectors: Lanes, most: Lanes) -> Lanes:
    """The same directions, no longer than `most`."""
    size = np.abs(vectors)
    return vectors * np.divide(most, size, out=np.ones(LANES), where=size > most)


if HAS_NUMBA:
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.core.types.misc import unliteral
    from numba.core.typing.templates import AbstractTemplate, infer_global
    from numba.extending import lower_builtin, models, register_model

    _VECTOR = ir.VectorType(ir.DoubleType(), LANES)
    _FUSED = ("contract",)
    # The machine code below takes and gives a number as a list: its real and any imaginary part.
    Parts = list[Any]

    class _LanesType(types.Type):
        def __init__(self, parts: int) -> None:
            self.parts = parts
            super().__init__(f"Lanes{parts}")

    class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, kind: _LanesType) -> None:
            super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))

    register_model(_LanesType)(_LanesModel)
    _REAL, _COMPLEX = _LanesType(1), _LanesType(2)

    def _parts_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        """A single number is repeated in every lane. A table and an index stay single."""
        if isinstance(kind, types.Array):
            data = context.make_array(kind)(context, builder, value).data
            return builder.bitcast(data, _VECTOR.as_pointer()) if kind.ndim == 2 else data
        if isinstance(kind, types.Integer):
            return value
        if kind == types.float64:
            return [_repeated(builder, value)]
        parts = cgutils.unpack_tuple(builder, value, getattr(kind, "parts", 2))
        return parts if isinstance(kind, _LanesType) else [_repeated(builder, p) for p in parts]

    def _repeated(builder: Any, value: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    def _define(
        function: Any, results: dict[tuple[Any, ...], Any], emit: Callable[..., Any]
    ) -> None:
        """Teach Numba `function`, given the type of its result for each tuple of arguments."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            parts = emit(builder, *(_parts_of(context, builder, *pair) for pair in pairs))
            if signature.return_type == types.complex128:
                return cgutils.pack_struct(builder, parts)
            return cgutils.pack_array(builder, parts) if parts else context.get_dummy_value()

        _declare(function, results)
        for kinds in results:
            lower_builtin(function, *kinds)(lower)

    def _declare(function: Any, results: dict[tuple[Any, ...], Any]) -> None:
        class Template(AbstractTemplate):  # type: ignore[misc]
            key = function

            def generic(self, given: tuple[Any, ...], _: Any) -> Any:
                kinds = tuple(map(unliteral, given))
                return results[kinds](*kinds) if kinds in results else None

        infer_global(function)(Template)

    def _address(builder: Any, table: Any, start: Any) -> Any:
        return builder.bitcast(builder.gep(table, [start]), _VECTOR.as_pointer())

    def _load(builder: Any, table: Any, start: Any) -> Parts:
        return [builder.load(_address(builder, table, start), align=8)]

    def _store(builder: Any, table: Any, start: Any, lanes: Parts) -> None:
        for offset, part in enumerate(lanes):
            address = builder.gep(_address(builder, table, start), [start.type(offset)])
            builder.store(part, address, align=8)

    def _first(builder: Any, lanes: Parts) -> Parts:
        return [builder.extract_element(part, ir.IntType(32)(0)) for part in lanes]

    def _add(builder: Any, a: Parts, b: Parts) -> Parts:
        return [builder.fadd(x, y, flags=_FUSED) for x, y in zip(a, b, strict=True)]

    def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
        return [builder.fsub(x, y, flags=_FUSED) for x, y in zip(a, b, strict=True)]

    def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
        terms = [builder.fmul(x, y, flags=_FUSED) for x in a for y in b]
        if len(terms) < 4:
            return terms
        return _subtract(builder, terms[:1], terms[3:]) + _add(builder, terms[1:2], terms[2:3])

    def _inner(builder: Any, a: Parts, b: Parts) -> Parts:
        return _add(builder, _multiply(builder, a[:1], b[:1]), _multiply(builder, a[1:], b[1:]))

    def _limit(builder: Any, vectors: Parts, most: Parts) -> Parts:
        """Mostly no lane is over, and the root and the division are spared."""
        (square,), before = _inner(builder, vectors, vectors), builder.block
        over = builder.fcmp_ordered(">", square, _multiply(builder, most, most)[0])
        bits = builder.bitcast(over, ir.IntType(LANES))
        with builder.if_then(cgutils.is_not_null(builder, bits)):
            form = ir.FunctionType(_VECTOR, [_VECTOR])
            root = cgutils.get_or_insert_function(builder.module, form, f"llvm.sqrt.v{LANES}f64")
            share = builder.fdiv(most[0], builder.call(root, [square]))
            share = builder.select(over, share, _VECTOR([1.0] * LANES))
            shortened, inside = _multiply(builder, vectors, [share]), builder.block
        results = [builder.phi(_VECTOR) for _ in vectors]
        for result, whole, short in zip(results, vectors, shortened, strict=True):
            result.add_incoming(whole, before)
            result.add_incoming(short, inside)
        return results

    def _pairs(lanes: Any, single: Any) -> dict[tuple[Any, ...], Any]:
        return dict.fromkeys([(lanes, lanes), (lanes, single), (single, lanes)], lanes)

    _ALIKE = _pairs(_REAL, types.float64) | _pairs(_COMPLEX, types.complex128)
    _SCALED = [(_REAL, _COMPLEX), (_REAL, types.complex128), (types.float64, _COMPLEX)]
    _MIXED = dict.fromkeys(_SCALED + [pair[::-1] for pair in _SCALED], _COMPLEX)
    _TABLES = [types.Array(types.float64, dimensions, "C") for dimensions in (1, 2)]
    _define(operator.add, _ALIKE, _add)
    _define(operator.sub, _ALIKE, _subtract)
    _define(operator.mul, _ALIKE | _MIXED, _multiply)
    _define(lanes_at, {(table, types.intp): _REAL for table in _TABLES}, _load)
    _define(
        put_lanes,
        dict.fromkeys(product(_TABLES, [types.intp], [_REAL, _COMPLEX]), types.none),
        _store,
    )
    _define(everywhere, {(types.float64,): _REAL, (types.complex128,): _COMPLEX}, lambda _, a: a)
    _define(planar, {(_REAL, _REAL): _COMPLEX}, lambda _, east, north: east + north)
    _define(first_of, {(_COMPLEX,): types.complex128}, _first)
    _define(inner, dict.fromkeys(_pairs(_COMPLEX, types.complex128), _REAL), _inner)
    _define(limited, {(_COMPLEX, _REAL): _COMPLEX}, _limit)
