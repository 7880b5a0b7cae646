"""Clocks for time limits and for a run's times, which all leave out compilation.

A run's `seconds` are on the wall clock. Its processor time is those, less the seconds for which it *waited*:
for a core, for the GIL, or asleep.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

HAS_PROCESSOR_CLOCK = hasattr(time, "CLOCK_THREAD_CPUTIME_ID")  # Windows's ticks only 64 times a second


class _Corrections(threading.local):
    wall = 0.0  # seconds: less those spent compiling
    processor = 0.0  # likewise, and with those that other threads used for this one


_corrections = _Corrections()


@contextmanager
def compiling() -> Iterator[None]:
    """Take the time spent inside off this thread's `work_clock` and `Stopwatch`."""
    wall, processor = work_clock(), _work_on_processor()
    try:
        yield
    finally:
        _corrections.processor = processor - processor_now()
        _corrections.wall = wall - now()


def work_clock() -> float:
    """Seconds, for Python code, on a clock that stops while this thread compiles or loads kernels."""
    return now() + _corrections.wall


def _work_on_processor() -> float:
    return processor_now() + _corrections.processor


class Stopwatch:
    """Times Python code, in the thread that made it."""

    def __init__(self) -> None:
        self._used, self._started = _work_on_processor(), work_clock()

    def read(self) -> tuple[float, float]:
        """The seconds so far, and how many of them the thread waited."""
        seconds, used = work_clock() - self._started, _work_on_processor() - self._used
        return seconds, max(seconds - used, 0.0)


def count_as_own(processor_seconds: float) -> None:
    """Count another thread's processor time as that of this one, which waited for its result."""
    _corrections.processor += processor_seconds


def processor_now() -> float:
    """This thread's seconds on the processor, for kernels; or `now`, where threads have no such clock.

    A call takes about 700 ns, and on a busy machine the thread often loses its core in it. So read this
    before the wall clock at a start, and after it at an end.
    """
    return time.thread_time() if HAS_PROCESSOR_CLOCK else time.perf_counter()


def now() -> float:
    """Monotonic seconds, for kernels. A call takes about 30 ns."""
    return time.perf_counter()


# Python's own clock needs no GIL, and exists on every system. It became public in 3.13.
_IS_PUBLIC = sys.version_info >= (3, 13)
_COUNTER = "PyTime_PerfCounterRaw" if _IS_PUBLIC else "_PyTime_GetPerfCounter"
binding.add_symbol(_COUNTER, ctypes.cast(ctypes.pythonapi[_COUNTER], ctypes.c_void_p).value)
if HAS_PROCESSOR_CLOCK:
    binding.add_symbol("clock_gettime", ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value)
type_callable(now)(lambda context: lambda: types.float64)
type_callable(processor_now)(lambda context: lambda: types.float64)


@lower_builtin(now)
def _read_counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    int64, double = ir.IntType(64), ir.DoubleType()
    if _IS_PUBLIC:
        kind = ir.FunctionType(ir.IntType(32), [int64.as_pointer()])
        slot = cgutils.alloca_once(builder, int64)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _COUNTER), [slot])
        nanoseconds = builder.load(slot)
    else:
        kind = ir.FunctionType(int64, [])
        nanoseconds = builder.call(cgutils.get_or_insert_function(builder.module, kind, _COUNTER), [])
    return builder.fmul(builder.sitofp(nanoseconds, double), double(1e-9))


@lower_builtin(processor_now)
def _read_processor_time(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    int32, int64, double = ir.IntType(32), ir.IntType(64), ir.DoubleType()
    if not HAS_PROCESSOR_CLOCK:
        return _read_counter(context, builder, signature, arguments)
    timespec = cgutils.alloca_once(builder, ir.LiteralStructType([int64, int64]))
    read = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(int32, [int32, timespec.type]), "clock_gettime"
    )
    builder.call(read, [int32(time.CLOCK_THREAD_CPUTIME_ID), timespec])
    whole, nano = (builder.sitofp(builder.extract_value(builder.load(timespec), i), double) for i in (0, 1))
    return builder.fadd(whole, builder.fmul(nano, double(1e-9)))
