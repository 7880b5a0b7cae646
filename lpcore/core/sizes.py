"""The sizes at which one layout or solver takes over from another. Nothing here imports numpy."""

from typing import Any

TINY_ENTRIES = 2_500  # rows × columns; up to here a whole tableau is quicker than any factors
SMALL_ENTRIES = 40_000  # rows × columns; up to here even a sparse matrix is laid out densely
DENSE_SHARE = 0.25  # of non-zeros, from which a larger one is
TABLEAU_ENTRIES = 8_000_000  # the most that the textbook simplex keeps
SPARSE_TABLEAU_ENTRIES = 250_000  # for a sparse matrix, a sparse LU is faster by far beyond this
QUICK_ENTRIES = 4_000_000  # the most for which the quick simplex beats HiGHS on a dense matrix
_MANY_BOXED = 10  # for each row
# From this size on, a sparse problem usually takes HiGHS's interior-point solver less time than its simplex.
INTERIOR_ROWS, INTERIOR_NONZEROS = 900, 25_000


def is_dense(rows: int, columns: int, nonzeros: Any) -> Any:
    """Whether a matrix is laid out densely. `nonzeros` may be an array."""
    return (rows * columns <= SMALL_ENTRIES) | (nonzeros >= DENSE_SHARE * rows * columns)


def fits_tableau(rows: int, columns: int) -> bool:
    return rows * columns <= TABLEAU_ENTRIES


def beyond_tableau(method: str, rows: int, columns: int, other: str) -> str:
    """Why a method skips a problem that does not fit its tableau, and which `other` takes it."""
    most = f"at most {TABLEAU_ENTRIES:,} entries"
    return f"{method} keeps a dense tableau of {most}, not {rows}×{columns}; use {other}"


def suits_textbook_simplex(rows: int, columns: int, dense: bool) -> bool:
    """Whether it is quicker than HiGHS from a given point."""
    return rows * columns <= (TABLEAU_ENTRIES if dense else SPARSE_TABLEAU_ENTRIES)


def suits_quick_simplex(rows: int, columns: int, nonzeros: Any) -> Any:
    """Whether it is quicker than HiGHS from a cold start. `nonzeros` may be an array."""
    return is_dense(rows, columns, nonzeros) & (rows * columns <= QUICK_ENTRIES)


def suits_dense_warm_start(rows: int, columns: int, nonzeros: int, boxed: int = 0) -> bool:
    """Whether scenarios are solved sooner from their base model's whole tableau than from its factors.

    `boxed` variables have two bounds. Only the sparse simplex flips many of them in one pivot.
    """
    is_full = rows * columns <= TINY_ENTRIES or (
        nonzeros >= DENSE_SHARE * rows * columns and boxed < _MANY_BOXED * rows
    )
    return is_full and fits_tableau(rows, columns)
