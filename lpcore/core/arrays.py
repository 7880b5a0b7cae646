"""Array types, and the checks that turn a user's numbers into arrays."""

import mmap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, so that a kernel that indexes by them tests for no sign
Codes: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

_FEW = 10_000
_MAPPED_BYTES = 1 << 18

signed: Any = np.int64  # for arithmetic on an entry of Indices
unsigned: Any = np.uint64  # for an index in a hot loop, which numba would otherwise test for its sign


def floats(name: str, values: Any, *, none: float | None = None) -> Floats:
    """`values` as the one array type that kernels are compiled for, with None standing for `none`."""
    try:
        array = np.asarray(values)
        if array.dtype == np.float64 and array.flags.carray:
            return array
        if array.dtype == object and none is not None:
            array = np.where(np.equal(array, np.array(None)), none, array)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.require(array, np.float64, ("C", "A", "W"))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None


def refuse(name: str, values: Floats, bad: Mask, labels: Sequence[str] | None = None) -> None:
    """Raise an error that names the first bad entry, if there is one."""
    if np.count_nonzero(bad):
        index = np.unravel_index(np.argmax(bad), bad.shape)
        place = ", ".join(map(str, index)) if labels is None else repr(labels[int(index[-1])])
        value = "NaN" if np.isnan(values[index]) else values[index]
        raise InputError(f"{name}[{place}] is {value}" if index else f"{name} is {value}")


def require_finite(name: str, values: Floats, labels: Sequence[str] | None = None) -> None:
    if values.size > _FEW:
        with np.errstate(all="ignore"):
            if np.isfinite(values.sum()):  # one pass and no temporary, in the usual case
                return
    if np.count_nonzero(finite := np.isfinite(values)) < values.size:
        refuse(name, values, ~finite, labels)


def require_limits(name: str, values: Floats, open_end: float, labels: Sequence[str] | None = None) -> None:
    """Limits may be infinite on their open side only."""
    refuse(name, values, np.isnan(values) | (values == -open_end), labels)


def ranges(first: Ints, last: Ints) -> Ints:
    """first[0] … last[0] − 1, then first[1] … last[1] − 1, and so on."""
    ends = np.cumsum(last - first)
    return np.repeat(last - ends, last - first) + np.arange(ends[-1] if len(ends) else 0)


def by_row(extreme: np.ufunc, values: Floats, indptr: Ints, none: float) -> Floats:
    """The least or the largest size in each row of CSR matrices, or `none` for a row that has only zeros."""
    sizes = np.zeros((*values.shape[:-1], len(indptr) - 1))
    if len(filled := np.flatnonzero(np.diff(indptr))):
        sizes[..., filled] = extreme.reduceat(np.abs(values), indptr[filled], axis=-1)
    return np.where(sizes > 0, sizes, none)


def scatter(wholes: Sequence[Any], members: Ints, parts: Sequence[Any]) -> None:
    """Write each array of `parts` into its counterpart, at `members`."""
    for whole, part in zip(wholes, parts, strict=True):
        whole[members] = part


def reserved(length: int, kind: type = np.float64) -> Any:
    """Zeros, of which most may never be used. NumPy would clear a large array in pages of 2 MB, or whole."""
    if (size := length * np.dtype(kind).itemsize) < _MAPPED_BYTES:
        return np.zeros(length, kind)
    try:
        return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), kind)
    except OSError as error:
        raise MemoryError(f"no room for {size:,} bytes") from error


def new_record(**fields: type) -> Any:
    """Named scalars that kernels can change."""
    return np.zeros(1, np.dtype(list(fields.items()), align=True)).view(np.recarray)[0]
