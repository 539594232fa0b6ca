"""A value for kernels that holds WIDTH complex numbers in vector registers.

Arithmetic on it is element by element, so a kernel reads like scalar code and is vectorised whatever its loop
counts are. In memory such values are the last two axes, (2, WIDTH), of a C-contiguous real array: real parts,
then imaginary parts. LLVM maps the operations to whatever vector unit the machine has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cfaccess.jit import FAST_MATH

WIDTH = 16
Lanes = Any
"""Inside a kernel, supports +, − and ×, and the functions of this module."""

_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        vector = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH)
        super().__init__(manager, lanes, ir.LiteralStructType([vector, vector]))


register_model(_LanesType)(_LanesModel)


class _Emitter:
    """Writes the instructions of one operation."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.types, self.values = context, builder, signature.args, arguments
        self.vector = ir.VectorType(context.get_value_type(self.types[0].dtype), WIDTH)

    def parts(self, argument: int) -> list[Any]:
        return [self.builder.extract_value(self.values[argument], part) for part in range(2)]

    def join(self, real: Any, imaginary: Any) -> Any:
        return cgutils.make_anonymous_struct(self.builder, [real, imaginary])

    def do(self, instruction: str, *operands: Any) -> Any:
        return getattr(self.builder, instruction)(*operands, flags=FAST_MATH)

    def constant(self, value: float) -> Any:
        return ir.Constant(self.vector, [value] * WIDTH)

    def shuffle(self, vector: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
        )

    def pointers(self) -> list[Any]:
        """Return where the two parts of array[index] are, the array and index being the first arguments."""
        context, builder, (array_type, index_type) = self.context, self.builder, self.types[:2]
        array = context.make_array(array_type)(context, builder, self.values[0])
        place = context.get_constant(types.intp, 0)
        index = cgutils.unpack_tuple(builder, self.values[1])
        for value, kind, size in zip(
            index, index_type, cgutils.unpack_tuple(builder, array.shape), strict=False
        ):
            place = builder.add(builder.mul(place, size), context.cast(builder, value, kind, types.intp))
        first = builder.mul(place, place.type(2 * WIDTH))
        offsets = first, builder.add(first, place.type(WIDTH))
        return [
            builder.bitcast(builder.gep(array.data, [offset]), self.vector.as_pointer()) for offset in offsets
        ]


def _typed(result: Any, arguments: tuple[Any, ...], emit: Callable[[_Emitter], Any]) -> Any:
    return result(*arguments), lambda *call: emit(_Emitter(*call))


def _indexes(array: Any, index: Any) -> bool:
    return bool(array.layout == "C" and array.ndim == len(index) + 2)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        return e.join(*(e.builder.load(pointer, align=4) for pointer in e.pointers()))

    return _typed(_LanesType(array.dtype), (array, index), emit) if _indexes(array, index) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        for part, pointer in zip(e.parts(2), e.pointers(), strict=True):
            e.builder.store(part, pointer, align=4)
        return e.context.get_dummy_value()

    return _typed(types.none, (array, index, value), emit) if _indexes(array, index) else None


def _splat(_: Any, like: Any, number: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        parts = []
        for part in range(2):
            scalar = e.context.cast(
                e.builder, e.builder.extract_value(e.values[1], part), types.float64, like.dtype
            )
            parts.append(e.shuffle(e.builder.insert_element(e.constant(0), scalar, _INDEX(0)), [0] * WIDTH))
        return e.join(*parts)

    return _typed(_LanesType(like.dtype), (like, types.complex128), emit)


def _conj(_: Any, value: Any) -> Any:
    return _typed(value, (value,), lambda e: e.join(e.parts(0)[0], e.do("fneg", e.parts(0)[1])))


def _scaled(_: Any, value: Any, factor: Any) -> Any:
    return _typed(
        value, (value, factor), lambda e: e.join(*(e.do("fmul", x, e.parts(1)[0]) for x in e.parts(0)))
    )


def _power(_: Any, value: Any) -> Any:
    return _typed(
        value,
        (value,),
        lambda e: e.join(e.do("fadd", *(e.do("fmul", x, x) for x in e.parts(0))), e.constant(0)),
    )


def _with_product(sign: int) -> Callable[..., Any]:
    def emit(e: _Emitter) -> Any:
        name = f"llvm.fmuladd.v{WIDTH}f{e.types[0].dtype.bitwidth}"
        fused = cgutils.get_or_insert_function(
            e.builder.module, ir.FunctionType(e.vector, [e.vector] * 3), name
        )

        def add(start: Any, x: Any, y: Any, direction: int) -> Any:
            return e.builder.call(fused, [x if direction > 0 else e.do("fneg", x), y, start])

        (real, imaginary), (a, b), (c, d) = e.parts(0), e.parts(1), e.parts(2)
        return e.join(add(add(real, a, c, sign), b, d, -sign), add(add(imaginary, a, d, sign), b, c, sign))

    return lambda _, start, one, other: _typed(start, (start, one, other), emit)


def _inverse_root(_: Any, value: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        real, one = e.parts(0)[0], e.constant(1)
        name = f"llvm.sqrt.v{WIDTH}f{value.dtype.bitwidth}"
        sqrt = cgutils.get_or_insert_function(e.builder.module, ir.FunctionType(e.vector, [e.vector]), name)
        root = e.builder.call(sqrt, [e.builder.select(e.builder.fcmp_ordered(">", real, one), real, one)])
        return e.join(e.builder.fdiv(one, root), e.constant(0))

    return _typed(value, (value,), emit)


def _total(_: Any, value: Any) -> Any:
    def emit(e: _Emitter) -> Any:
        sums = []
        for vector in e.parts(0):
            while (half := vector.type.count // 2) > 0:
                vector = e.do(
                    "fadd", e.shuffle(vector, range(half)), e.shuffle(vector, range(half, 2 * half))
                )
            sums.append(
                e.context.cast(
                    e.builder, e.builder.extract_element(vector, _INDEX(0)), value.dtype, types.float64
                )
            )
        return e.join(*sums)

    return _typed(types.complex128, (value,), emit)


load: Callable[[Any, tuple[Any, ...]], Lanes] = intrinsic(_load)
"""Return array[index]. The index is not checked, and cannot be negative."""
store: Callable[[Any, tuple[Any, ...], Lanes], None] = intrinsic(_store)
"""Set array[index]."""
splat: Callable[[Any, complex], Lanes] = intrinsic(_splat)
"""Return one number in every lane, at the precision of an array."""
conj: Callable[[Lanes], Lanes] = intrinsic(_conj)
"""Return the conjugates."""
scaled: Callable[[Lanes, Lanes], Lanes] = intrinsic(_scaled)
"""Return the first value times the real part of the second."""
power: Callable[[Lanes], Lanes] = intrinsic(_power)
"""Return the squared magnitudes."""
plus_product: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_with_product(1))
"""Return x + y·z in four fused operations, which need no spare registers."""
minus_product: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_with_product(-1))
"""Return x − y·z likewise."""
inverse_root: Callable[[Lanes], Lanes] = intrinsic(_inverse_root)
"""Return 1/√max(real part, 1)."""
total: Callable[[Lanes], complex] = intrinsic(_total)
"""Return the sum over the lanes."""


def _by_parts(instruction: str) -> Callable[[_Emitter], Any]:
    return lambda e: e.join(*(e.do(instruction, x, y) for x, y in zip(e.parts(0), e.parts(1), strict=True)))


def _product(e: _Emitter) -> Any:
    (a, b), (c, d) = e.parts(0), e.parts(1)
    real = e.do("fsub", e.do("fmul", a, c), e.do("fmul", b, d))
    return e.join(real, e.do("fadd", e.do("fmul", a, d), e.do("fmul", b, c)))


def _define(operations: tuple[Callable[..., Any], ...], emit: Callable[[_Emitter], Any]) -> None:
    for operation in operations:
        type_callable(operation)(lambda _: lambda x, y: x if isinstance(x, _LanesType) and x == y else None)
        lower_builtin(operation, _LanesType, _LanesType)(lambda *call: emit(_Emitter(*call)))


_define((operator.add, operator.iadd), _by_parts("fadd"))
_define((operator.sub, operator.isub), _by_parts("fsub"))
_define((operator.mul,), _product)
