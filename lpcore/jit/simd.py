"""Four doubles in one register, for loops that are too short or too branchy for LLVM to vectorise.

Compiled, `Lanes` is an LLVM vector, on any processor; under NUMBA_DISABLE_JIT=1 it is an array of four,
and the Python bodies below are what runs. Arithmetic, `abs`, comparisons and `&` work lane by lane, and
a float stands for four of itself. An array that is loaded from must be padded to a multiple of WIDTH.
"""

import operator
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 4
MARKS = 32  # bytes in a register
ALL_LANES = 2**WIDTH - 1  # as `bits`
Floats: TypeAlias = NDArray[np.float64]
Lanes: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_SPLITTER = 2.0**27 + 1.0
_DOUBLES, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, element: str) -> None:
        super().__init__(f"Lanes({element})")


_LANES, _MASK = _Vector("double"), _Vector("bool")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH))


def padded(length: Any) -> Any:
    """Of a length, or of an array of them."""
    return -(-length // WIDTH) * WIDTH


def _lowered(
    result: Any, parameters: tuple[Any, ...], emit: Callable[..., Any]
) -> Callable[[Function], Function]:
    """Compile calls to a function as `emit(builder, *arguments)`, with arrays as their data pointers."""

    def register(function: Function) -> Function:
        def typer(*kinds: Any) -> Any:
            fits = len(kinds) == len(parameters) and all(map(isinstance, kinds, parameters))
            return result if fits else None

        names = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in "abcd"[: len(parameters)]]
        typer.pysig = Signature(names)  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)

        @lower_builtin(function, *parameters)
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def plain(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return context.make_array(kind)(context, builder, value).data
                return _spread(builder, value) if kind == types.float64 else value

            value = emit(builder, *map(plain, signature.args, arguments))
            return context.get_dummy_value() if result == types.none else value

        return function

    return register


def _hold_loop(builder: Any) -> None:
    """LLVM leaves alone a loop with assembly in it, even none. Unrolling would only slow short loops."""
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=("readnone", "nounwind"))


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(builder: Any, number: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_DOUBLES(ir.Undefined), number, _INDEX(0)), [0] * WIDTH)


def _join(builder: Any, *spreads: Any) -> Any:
    lanes = spreads[0]
    for lane in range(1, WIDTH):
        lanes = builder.insert_element(lanes, builder.extract_element(spreads[lane], _INDEX(0)), _INDEX(lane))
    return lanes


def _address(builder: Any, data: Any, index: Any) -> Any:
    _hold_loop(builder)
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


def _read_each(builder: Any, data: Any, index: Any) -> Any:
    first = builder.gep(data, [index])
    return cgutils.pack_array(builder, [builder.load(cgutils.gep(builder, first, k)) for k in range(WIDTH)])


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            lanes = combine(builder, lanes, _shuffled(builder, lanes, order))
        return builder.extract_element(lanes, _INDEX(0))

    return emit


def _absolute(builder: Any, lanes: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64"), [lanes]
    )


def _places(builder: Any, first: Any) -> Any:
    return builder.fadd(
        _spread(builder, builder.sitofp(first, ir.DoubleType())), _DOUBLES([0.0, 1.0, 2.0, 3.0])
    )


@_lowered(_LANES, (types.Array, types.Integer), lambda b, data, j: b.load(_address(b, data, j), align=8))
def load(array: Floats, first: int) -> Lanes:
    return array[first : first + WIDTH].copy()


@_lowered(types.containers.UniTuple(types.float64, WIDTH), (types.Array, types.Integer), _read_each)
def load_each(array: Floats, first: int) -> tuple[float, ...]:
    """The same four entries, each on its own."""
    return tuple(array[first : first + WIDTH])


@_lowered(
    types.none,
    (types.Array, types.Integer, _Vector),
    lambda b, data, j, lanes: b.store(lanes, _address(b, data, j), align=8),
)
def store(array: Floats, first: int, lanes: Lanes) -> None:
    array[first : first + WIDTH] = lanes


@_lowered(types.none, (), _hold_loop)
def short_loop() -> None:
    """Call it inside a scalar loop to keep that from being unrolled or vectorised."""


@_lowered(_LANES, (types.Float,), lambda builder, lanes: lanes)
def spread(number: float) -> Lanes:
    return np.full(WIDTH, number)


@_lowered(_LANES, (types.Float,) * WIDTH, _join)
def joined(a: float, b: float, c: float, d: float) -> Lanes:
    return np.array([a, b, c, d])


@_lowered(_LANES, (types.Integer,), _places)
def places(first: int) -> Lanes:
    return np.arange(first, first + WIDTH, dtype=np.float64)


@_lowered(_LANES, (_Vector, _Vector, _Vector), ir.IRBuilder.select)
def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


@_lowered(_LANES, (_Vector, _Vector), _choice(">"))
def larger(a: Lanes, b: Lanes) -> Lanes:
    """b where either is NaN."""
    return np.where(a > b, a, b)


@_lowered(_LANES, (_Vector, _Vector), _choice("<"))
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """b where either is NaN."""
    return np.where(a < b, a, b)


@_lowered(types.float64, (_Vector,), _across(_choice(">")))
def greatest(lanes: Lanes) -> float:
    return lanes.max()


@_lowered(types.float64, (_Vector,), _across(_choice("<")))
def least(lanes: Lanes) -> float:
    return lanes.min()


@_lowered(types.float64, (_Vector,), _across(ir.IRBuilder.fadd))
def summed(lanes: Lanes) -> float:
    return lanes.sum()


@_lowered(types.int64, (_Vector,), lambda b, mask: b.zext(b.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)))
def bits(mask: Lanes) -> int:
    """A number whose bit k is set if lane k is true."""
    return int(mask @ 2 ** np.arange(WIDTH))


def _marked(builder: Any, data: Any, index: Any) -> Any:
    kind = ir.VectorType(ir.IntType(8), MARKS)
    marks = builder.load(builder.bitcast(builder.gep(data, [index]), kind.as_pointer()), align=1)
    packed = builder.bitcast(builder.icmp_unsigned("!=", marks, kind(None)), ir.IntType(MARKS))
    return builder.zext(packed, ir.IntType(64))


@_lowered(types.int64, (types.Array, types.Integer), _marked)
def marked(marks: NDArray[np.uint8], first: int) -> int:
    """A number whose bit k is set if marks[first + k] is, for k up to MARKS."""
    return int((marks[first : first + MARKS] != 0) @ 2 ** np.arange(MARKS))


@_lowered(types.int64, (types.Integer,), lambda builder, number: builder.cttz(number, ir.IntType(1)(1)))
def lowest_bit(number: int) -> int:
    """The place of the lowest bit that is set in a positive 64-bit number."""
    return int(number & -number).bit_length() - 1


def _product_error(builder: Any, a: Any, b: Any) -> Any:
    a, b = (builder.extract_element(each, _INDEX(0)) for each in (a, b))
    return builder.fma(a, b, builder.fneg(builder.fmul(a, b)))


@_lowered(types.float64, (types.Float, types.Float), _product_error)
def product_error(a: float, b: float) -> float:
    """What rounding takes from ab, exactly: by one fused operation, or in Python by Dekker's splitting."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_lowered(_LANES, (_Vector,), _absolute)(abs)
for _operator, _result, _emit in (
    (operator.add, _LANES, ir.IRBuilder.fadd),
    (operator.sub, _LANES, ir.IRBuilder.fsub),
    (operator.mul, _LANES, ir.IRBuilder.fmul),
    (operator.truediv, _LANES, ir.IRBuilder.fdiv),
    (operator.and_, _MASK, ir.IRBuilder.and_),
    (operator.gt, _MASK, _comparison(">")),
    (operator.le, _MASK, _comparison("<=")),
    (operator.eq, _MASK, _comparison("==")),
):
    for _operands in ((_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector)):
        _lowered(_result, _operands, _emit)(_operator)
