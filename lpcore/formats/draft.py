"""`Draft`, in which the MPS, LP and textbook readers gather a problem, and the errors that they raise."""

from dataclasses import dataclass, field
from itertools import chain
from math import copysign, inf

import numpy as np
from scipy import sparse

from lpcore.core.arrays import Floats
from lpcore.core.errors import InputError
from lpcore.core.problem import Problem
from lpcore.core.sizes import SMALL_ENTRIES
from lpcore.core.wording import listed

INFINITE = 1e20  # MPS and LP files write "no limit" as a number of this size or more

Entries = dict[int, float]


class LineError(InputError):
    """Bad input at a known line."""

    def __init__(self, line: int, cause: object) -> None:
        text = str(cause)  # may quote a word of any length
        super().__init__(f"line {line}: {text if len(text) < 400 else f'{text[:150]} ... {text[-150:]}'}")
        self.line = line

    @classmethod
    def at(cls, text: str, place: int, cause: str) -> "LineError":
        return cls(text.count("\n", 0, place) + 1, cause)


class FinalError(LineError):
    """An error in what a file means, which reading it in another notation must not hide."""


@dataclass
class Draft:
    """What a file has said so far. Bounds are kept only where the file gives them."""

    sense: str = "min"
    constant: float = 0.0
    variables: dict[str, int] = field(default_factory=dict)
    constraints: dict[str, int] = field(default_factory=dict)
    costs: Entries = field(default_factory=dict)
    factors: list[tuple[Entries, float]] = field(default_factory=list)
    vectors: list[Entries] = field(default_factory=list)  # the matrix's rows, or its columns
    by_columns: bool = False
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    floors: list[int] = field(default_factory=list)  # the rows that were written with >=
    lower: Entries = field(default_factory=dict)
    upper: Entries = field(default_factory=dict)
    integers: dict[str, int] = field(default_factory=dict)  # the line that says so
    warnings: list[str] = field(default_factory=list)
    is_textbook: bool = False

    def set_bound(self, name: str, lower: float | None = None, upper: float | None = None) -> None:
        """Record a variable's bounds. Two that differ are refused, since tools disagree on which to keep."""
        column = self.variables[name]
        for side, bounds, value, closed in (
            ("lower", self.lower, lower, inf),
            ("upper", self.upper, upper, -inf),
        ):
            if value == closed:
                raise InputError(f"the {side} bound of {name!r} is {value}")
            if value is not None and bounds.setdefault(column, value) != value:
                both = f"{bounds[column]:g} and {value:g}"
                raise InputError(f"repeated entry: {name!r} has two {side} bounds, {both}")

    def drop_default_lower(self, upper_below: float | None = None) -> list[str]:
        """Remove x ≥ 0 where only an upper bound is given, perhaps under a value. Return those names."""
        only_upper = self.upper.keys() - self.lower.keys()
        columns = {column for column in only_upper if upper_below is None or self.upper[column] < upper_below}
        self.lower.update(dict.fromkeys(columns, -inf))
        return [name for name, column in self.variables.items() if column in columns]

    def problem(self, name: str, relax: bool) -> Problem:
        if self.integers and not relax:
            raise LineError(
                min(self.integers.values()),
                f"integer variables ({listed(list(self.integers))}) are not supported; "
                "--relax solves the LP relaxation (relax = true in a job, relax=True in Python)",
            )
        if not self.variables:
            raise InputError("the problem has no variables")
        factors = [np.append(self._dense(entries, 0.0), constant) for entries, constant in self.factors]
        is_floor = np.zeros(len(self.row_lower), bool)
        is_floor[self.floors] = True
        return Problem(
            None if factors else self._dense(self.costs, 0.0),
            self._matrix(),
            relations=np.where(is_floor, ">=", "<=").tolist(),
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=self._dense(self.lower, 0.0),
            upper=self._dense(self.upper, inf),
            sense=self.sense,
            constant=self.constant,
            factors=factors or None,
            name=name,
            variables=list(self.variables),
            constraints=list(self.constraints),
        )

    def _dense(self, entries: Entries, default: float) -> Floats:
        vector = np.full(len(self.variables), default)
        vector[list(entries)] = list(entries.values())
        return vector

    def _matrix(self) -> sparse.sparray | Floats:
        starts = np.cumsum([0, *map(len, self.vectors)])
        indices = np.fromiter(chain.from_iterable(self.vectors), np.int64, starts[-1])
        values = np.fromiter(chain.from_iterable(map(dict.values, self.vectors)), np.float64, starts[-1])
        shape = len(self.constraints), len(self.variables)
        if shape[0] * shape[1] > SMALL_ENTRIES:
            return (sparse.csc_array if self.by_columns else sparse.csr_array)(
                (values, indices, starts), shape
            )
        # Making and converting a sparse matrix would take as long as reading a small file.
        A, lines = np.zeros(shape), np.arange(len(self.vectors)).repeat(starts[1:] - starts[:-1])
        (A.T if self.by_columns else A)[lines, indices] = values
        return A


def as_limit(value: float, infinite: float = INFINITE) -> float:
    return value if abs(value) < infinite else copysign(inf, value)
