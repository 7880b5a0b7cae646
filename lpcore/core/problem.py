"""One problem as a user holds it: validated, with names, and with its matrix in SciPy's form.

It is to optimise cᵀx + constant over row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper. Methods never
take a `Problem`: they take a `Batch` of them (batch.py), whose numbers kernels read as `Models` (model.py).
"""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from math import isinf
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, Mask, floats, require_finite, require_limits
from .errors import InputError, unknown

SIGNS = {"min": 1.0, "max": -1.0}
RELATIONS = ("<=", ">=", "=", "range")
NO_LIMIT = 1e18  # an upper limit from here on, or a lower one below its negative, stands for none


class Problem:
    """A linear programme, or a product of two linear forms over a polyhedron.

    The arguments are the keys of a JSON problem file. `A` may be dense or sparse; it is kept as CSR.
    The rows are given by `b` and `relations` (a "range" has `[low, high]` in `b`), or else by
    `row_lower` and `row_upper`. None is no bound. A product has `factors` in place of `c`: two rows,
    each the coefficients followed by the constant. A ">=" row whose side is −∞ is switched off, and keeps its
    direction for a scenario that switches it on.
    """

    def __init__(
        self,
        c: Any = None,
        A: Any = None,
        b: Any = None,
        *,
        relations: str | Sequence[str] | None = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = 0.0,
        upper: Any = None,
        sense: str = "min",
        constant: float = 0.0,
        factors: Any = None,
        name: str = "problem",
        variables: Sequence[str] | None = None,
        constraints: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.sense = sense
        self.sign = sign_of(sense)
        self.factors = None if factors is None else _factors(factors)
        self.c = _costs(c, self.factors)
        self.constant = float(_vector("constant", constant, 1, np.nan)[0])
        self.A = _matrix(A, len(self.c))
        self.rows: int = self.A.shape[0]
        self.columns: int = self.A.shape[1]
        self.variables = _names("variables", variables, "x", self.columns)
        self.constraints = _names("constraints", constraints, "r", self.rows)
        if b is not None:
            if row_lower is not None or row_upper is not None:
                raise InputError("give either b or row_lower and row_upper, not both")
            row_lower, row_upper = _sides(b, relations, self.rows)
        elif self.rows and row_lower is None and row_upper is None:
            raise InputError("b is missing")
        self.row_lower = _vector("row_lower", row_lower, self.rows, -np.inf)
        self.row_upper = _vector("row_upper", row_upper, self.rows, np.inf)
        self.lower = _vector("lower", lower, self.columns, -np.inf)
        self.upper = _vector("upper", upper, self.columns, np.inf)
        self._check_numbers()
        self._off_floors = _off_floors(relations, self.row_lower, self.row_upper)
        self._as_made = dict(vars(self))  # by which the cache tells whether an attribute was replaced

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.sense}, {self.rows} rows, {self.columns} columns>"

    def _arguments(self) -> dict[str, Any]:
        """The arguments that make this problem."""
        fields = "A row_lower row_upper lower upper sense constant factors name variables constraints"
        own = {field: getattr(self, field) for field in fields.split()}
        relations = self.relations if self._off_floors else None
        return own | {"c": self.c if self.factors is None else None, "relations": relations}

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed."""
        kept = self._arguments()
        if changes.keys() & {"row_lower", "row_upper"} and "b" not in changes:
            if len(kept["relations"] or ()) != np.shape(changes.get("A", self.A))[0]:
                kept["relations"] = None  # the rows are others
        elif "b" in changes or changes.get("relations") is not None:
            del kept["row_lower"], kept["row_upper"]
            kept["relations"] = self.relations
            kept["b"] = None if "b" in changes else self._sides_under(changes["relations"])
        kept["c"] = self.c if changes.get("factors", self.factors) is None else None
        return Problem(**kept | changes)

    @property
    def relations(self) -> list[str]:
        """Each row's relation. A row with no limit counts as "<=" infinity, unless it was given as ">="."""
        sides = zip(self.row_lower.tolist(), self.row_upper.tolist(), strict=True)
        kinds = [
            "<=" if isinf(low) else ">=" if isinf(high) else "=" if low == high else "range"
            for low, high in sides
        ]
        for row in self._off_floors:
            kinds[row] = ">="
        return kinds

    @property
    def content_hash(self) -> str:
        """32 hex digits of everything but the problem's name. Stored run ids depend on it."""
        digest = hashlib.blake2b(digest_size=16)
        digest.update(json.dumps([self.sense, self.variables, self.constraints]).encode())
        digest.update(json.dumps(self._off_floors).encode() if self._off_floors else b"")
        objective = self.c if self.factors is None else self.factors
        A = self.A if self.A is self._as_made["A"] and self.A.data.all() else _matrix(self.A, self.columns)
        matrix = (A.indptr, A.indices, A.data)
        limits = (self.row_lower, self.row_upper, self.lower, self.upper)
        for part in (self.constant, objective, *matrix, *limits):
            digest.update((np.asarray(part) + 0.0).astype("<f8").tobytes())  # -0.0 + 0.0 is 0.0
        return digest.hexdigest()

    def _sides_under(self, relations: str | Sequence[str]) -> list[Any]:
        """`b` for other relations: each row's right-hand side, or both its ends if it is to be a range."""
        relations = [relations] * self.rows if isinstance(relations, str) else list(relations)
        sides: list[Any] = right_hand_sides(self).tolist()
        for row, (old, new) in enumerate(zip(self.relations, relations, strict=False)):
            if new == "range":
                sides[row] = [self.row_lower[row], self.row_upper[row]]
            elif old == "range" and new == ">=":
                sides[row] = self.row_lower[row]
            elif old == "range" and new == "=":
                raise InputError(f"{self.constraints[row]} has two sides, so give b to make it an equality")
        return sides

    def _check_numbers(self) -> None:
        rising = np.concatenate([self.c, self.A.data, [self.constant], self.lower, self.row_lower])
        falling = np.concatenate([rising[: len(self.c) + len(self.A.data) + 1], self.upper, self.row_upper])
        if rising.max() < np.inf and falling.min() > -np.inf:  # the usual case, in few calls
            return
        require_finite("c", self.c, self.variables)
        require_finite("constant", np.array(self.constant))
        for entry in np.flatnonzero(~np.isfinite(self.A.data))[:1]:
            row = self.constraints[int(np.searchsorted(self.A.indptr, entry, side="right")) - 1]
            column = self.variables[self.A.indices[entry]]
            require_finite(f"A[{row!r}, {column!r}]", np.array(self.A.data[entry]))
        require_limits("b", self.row_lower, -np.inf, self.constraints)
        require_limits("b", self.row_upper, np.inf, self.constraints)
        require_limits("lower", self.lower, -np.inf, self.variables)
        require_limits("upper", self.upper, np.inf, self.variables)


def floors(problem: Problem) -> Mask:
    """The rows whose right-hand side is their lower side. A side such as 1e30 counts as none."""
    low, high = problem.row_lower, problem.row_upper
    is_floor = (low > -np.inf) & ((high == np.inf) | ((high >= NO_LIMIT) & (np.abs(low) < NO_LIMIT)))
    is_floor[list(problem._off_floors)] = True
    return is_floor


def right_hand_sides(problem: Problem) -> Floats:
    """Each row's right-hand side, which a scenario's `rhs:` sets. That of a ranged row is its upper end."""
    return np.where(floors(problem), problem.row_lower, problem.row_upper)


def sign_of(sense: str) -> float:
    """The factor that turns the objective into one to minimise."""
    if not isinstance(sense, str) or sense not in SIGNS:
        raise unknown("sense", sense, SIGNS)
    return SIGNS[sense]


def _off_floors(relations: str | Sequence[str] | None, low: Floats, high: Floats) -> tuple[int, ...]:
    """The ">=" rows that have no limit."""
    if relations is None or not (is_free := (low == -np.inf) & (high == np.inf)).any():
        return ()
    if np.shape(relations) not in ((), low.shape):
        raise InputError(f"relations has {len(relations)} entries, but A has {len(low)} rows")
    return tuple(np.flatnonzero(is_free & (np.asarray(relations) == ">=")).tolist())


def _factors(factors: Any) -> Floats:
    array = floats("factors", factors).copy()
    if array.ndim != 2 or len(array) != 2:
        raise InputError("factors must be two linear forms of equal length")
    require_finite("factors", array)
    return array


def _costs(c: Any, factors: Floats | None) -> Floats:
    if (c is None) == (factors is None):
        raise InputError("give either c or factors")
    costs = floats("c", c).copy() if factors is None else np.zeros(max(factors.shape[1] - 1, 0))
    if costs.ndim != 1 or not len(costs):
        raise InputError("c must be a list with a number for each variable")
    return costs


def _matrix(A: Any, columns: int) -> sparse.csr_array:
    if not sparse.issparse(A):
        A = floats("A", [] if A is None else A)
        A = A.reshape(0, columns) if A.shape == (0,) else A
    if A.ndim != 2:
        raise InputError("A must be a list of rows")
    if A.shape[1] != columns:
        raise InputError(f"A has {A.shape[1]} columns, but there are {columns} variables")
    if not sparse.issparse(A) and A.size < 2**31:  # SciPy's own conversion takes three times as long
        rows, indices = A.nonzero()
        indptr = rows.searchsorted(np.arange(len(A) + 1))
        return sparse.csr_array(
            (A[rows, indices], indices.astype(np.int32), indptr.astype(np.int32)), A.shape
        )
    matrix = sparse.csr_array(A, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _vector(name: str, values: Any, length: int, none: float) -> Floats:
    array = floats(name, values, none=none)
    if array.shape not in ((), (length,)):
        raise InputError(f"{name} has {array.size} entries, but {length} are needed")
    return array.copy() if array.shape else np.full(length, array)


def _names(kind: str, names: Sequence[str] | None, prefix: str, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{number}" for number in range(1, count + 1))
    if len(names) != count or not all(isinstance(name, str) for name in names):
        raise InputError(f"{kind} must be {count} names")
    if len(set(names)) < count:
        raise InputError(f"{kind} has the name {Counter(names).most_common(1)[0][0]!r} more than once")
    return tuple(names)


def _sides(b: Any, relations: str | Sequence[str] | None, rows: int) -> tuple[Floats, Floats]:
    if relations is None or isinstance(relations, str):
        relations = [relations or "<="] * rows
    b = np.asarray(b) if hasattr(b, "__array__") else b  # such as a pandas Series
    relations = list(relations) if hasattr(relations, "__array__") else relations
    for name, values in (("b", b), ("relations", relations)):
        if not isinstance(values, Sequence | np.ndarray) or getattr(values, "ndim", 1) == 0:
            raise InputError(f"{name} must be a list with an entry for each row")
        if len(values) != rows:
            raise InputError(f"{name} has {len(values)} entries, but A has {rows} rows")
    low, high = np.full(rows, -np.inf), np.full(rows, np.inf)
    is_plain = isinstance(b, np.ndarray) and b.ndim == 1 and b.dtype == np.float64
    if is_plain and set(map(str, relations)) == {"<="}:
        return low, floats("b", b)
    for row, (relation, side) in enumerate(zip(relations, b, strict=True)):
        if relation not in RELATIONS:
            raise unknown("relation", relation, RELATIONS)
        value = floats(f"b[{row}]", side)
        if value.shape != ((2,) if relation == "range" else ()):
            raise InputError(f"b[{row}] must be {'[low, high]' if relation == 'range' else 'a number'}")
        if relation != "<=":
            low[row] = value.flat[0]
        if relation != ">=":
            high[row] = value.flat[-1]
    return low, high
