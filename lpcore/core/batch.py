"""Many problems of one shape, its *members*: what every method solves. A `Problem` is a batch of one.

A `Batch` is the Python side of its `Models` (model.py): it builds them, takes parts of them, and knows
which `Problem` (problem.py) they come from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Mask, floats, require_finite, require_limits
from .cache import cached, snapshot
from .chains import NO_CHAINS, Chains
from .edits import NO_EDITS, Cursor, Edits, mark_crossed, new_cursor, offsets
from .errors import InputError, unknown
from .model import Models
from .problem import Problem, sign_of
from .roundoff import NOT_FINITE, SMALL, TINY, scan, scan_models
from .sizes import is_dense

_PER_MEMBER = ("c", "A", "values", "row_lower", "row_upper", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Batch:
    """`size` members, which share every array whose leading axis has length 1.

    `base` is the problem that they all come from, if any. They are that problem itself, or its
    `scenarios`. Product objectives are in `factors`, members × 2 × (columns + 1), with the constants last.

    Scenarios are held as `edits` to one model, `unedited`. Kernels visit them through a `cursor`, and
    `models` writes them out only when it is asked for. Any other batch has no edits. Scenarios that differ in
    the objective's constant have it in `constants`, which the runner applies, and kernels do not see.

    A member's answer must not depend on the other members, since a sweep cuts its batches anywhere. So
    scenarios that start from their neighbours in a table bring those along, in `chains`. Only a
    batch that the user put together `may_share_start`, which is then worked out from all of them.
    """

    unedited: Models
    size: int
    base: Problem | None = None
    scenarios: bool = False
    factors: Floats | None = None
    edits: Edits = NO_EDITS
    constants: Floats | None = None
    chains: Chains = NO_CHAINS
    may_share_start: bool = False
    has_plain_matrix: bool = False  # known to hold no small entry, which saves reading a large one twice

    @cached_property
    def models(self) -> Models:
        return self.unedited if self.edits is NO_EDITS else self.edits.applied_to(self.unedited)

    @cached_property
    def extremes(self) -> int:
        """TINY if some number may be round-off, SMALL if a coefficient is, and FAR if a limit may be far."""
        found = scan_models(self.unedited, self.edits.value, self.has_plain_matrix)
        return found if self.factors is None else found | scan(self.factors.reshape(-1)) & TINY

    def cursor(self) -> Cursor:
        return new_cursor(self.unedited, self.edits)

    @property
    def rows(self) -> int:
        return self.unedited.row_lower.shape[1]

    @property
    def columns(self) -> int:
        return self.unedited.c.shape[1]

    @property
    def owner(self) -> Any:
        """What the cache keeps work under, so that all runs on the same problems share it."""
        return self if self.base is None or self.scenarios else self.base

    @property
    def names(self) -> tuple[Sequence[str], Sequence[str]]:
        """The names of the variables, and those of the constraints."""
        problem = self.base or self.problem(0)
        return problem.variables, problem.constraints

    def take(self, members: Ints) -> "Batch":
        """Some of the members, given in increasing order."""
        if len(members) == self.size:
            return self

        def pick(array: Floats) -> Floats:
            return array if len(array) == 1 else array[members]

        picked: dict[str, Any] = {name: pick(getattr(self.unedited, name)) for name in _PER_MEMBER}
        models = self.unedited._replace(**picked)
        edits = NO_EDITS if self.edits is NO_EDITS else self.edits.take(members)
        factors = None if self.factors is None else pick(self.factors)
        constants = None if self.constants is None else self.constants[members]
        return replace(
            self,
            unedited=models,
            size=len(members),
            factors=factors,
            edits=edits,
            constants=constants,
            chains=self.chains.take(members),
        )

    def with_numbers(self, models: Models, factors: Floats | None = None) -> "Batch":
        """The same members with other numbers."""
        new = replace(
            self, unedited=models, factors=self.factors if factors is None else factors, edits=NO_EDITS
        )
        return (
            new if self.base is None or self.scenarios else batch_of(replace(new, scenarios=True).problem(0))
        )

    def with_vectors(self, **vectors: Floats) -> "Batch":
        """The same members, with some of their vectors replaced by one for all."""
        changed: dict[str, Any] = {name: vector[None] for name, vector in vectors.items()}
        return Batch(self.models._replace(**changed), self.size, factors=self.factors)

    def densified(self) -> "Batch":
        """The same members with `models.A` filled in."""
        if self.unedited.dense:
            return self
        old, edits, first = self.unedited, self.edits, offsets(self.unedited)["values"]
        cells = np.repeat(np.arange(self.rows) * self.columns, np.diff(old.indptr)) + old.indices
        A = np.zeros((len(old.values), self.rows * self.columns))
        A[:, cells] = old.values
        if edits is not NO_EDITS:
            edits = edits._replace(
                place=np.append(np.arange(first), first + cells).astype(np.uint32)[edits.place]
            )
        layout = dense_layout(A.reshape(len(A), self.rows, self.columns))
        return replace(self, unedited=old._replace(**layout), edits=edits, chains=NO_CHAINS)

    def problem(self, k: int) -> Problem:
        """Member k. It is `base` itself where that is so, and what is kept per problem is then found."""
        if self.base is not None and not self.scenarios:
            return self.base
        models = self.take(np.array([k])).models
        own = {name: getattr(models, name)[0] for name in _PER_MEMBER}
        shape = (self.rows, self.columns)
        own["A"] = sparse.csr_array((own.pop("values"), models.indices, models.indptr), shape=shape)
        if self.factors is not None:
            own |= {"c": None, "factors": self.factors[min(k, len(self.factors) - 1)]}
        if self.constants is not None:
            own["constant"] = self.constants[k]
        if self.base is not None:
            return self.base.replace(**own)
        return Problem(**own, sense="min" if models.sign > 0 else "max", constant=models.constant)

    def base_values(self) -> Floats:
        """The base model's matrix, in the members' pattern."""
        assert self.base is not None
        own, models = batch_of(self.base).models, self.unedited
        if np.array_equal(own.indptr, models.indptr) and np.array_equal(own.indices, models.indices):
            return own.values[0]
        rows = np.repeat(np.arange(self.rows), np.diff(models.indptr))
        return self.base.A[rows, models.indices] if len(rows) else np.empty(0)

    def changed_entries(self) -> Ints:
        """The places in `values` at which some member may differ from the base model."""
        differs = (self.unedited.values != self.base_values()).any(axis=0)
        first, places = offsets(self.unedited)["values"], self.edits.place
        differs[places[places >= first] - first] = True
        return np.flatnonzero(differs)

    def crossed(self) -> Mask:
        """The members in which some lower limit exceeds its upper one."""
        return self._crossed

    @cached_property
    def _crossed(self) -> Mask:
        crossed = np.zeros(self.size, dtype=bool)
        if (some := _crossed_in(self.unedited)) is not None:
            some = some if self.edits is NO_EDITS else _crossed_in(self.models)
            return crossed if some is None else crossed | some
        if self.edits is not NO_EDITS:
            mark_crossed(self.cursor(), crossed)
        return crossed


def _crossed_in(models: Models) -> Mask | None:
    rows, columns = models.row_lower > models.row_upper, models.lower > models.upper
    return np.logical_or(rows.any(axis=1), columns.any(axis=1)) if rows.any() or columns.any() else None


def batch_of(problem: Problem) -> Batch:
    """The batch whose only member is `problem` as it now stands."""
    problem = snapshot(problem)
    factors = None if problem.factors is None else problem.factors[None]
    return Batch(_models_of(problem), 1, problem, factors=factors)


@cached
def _models_of(problem: Problem) -> Models:
    A, dense = problem.A, is_dense(problem.rows, problem.columns, problem.A.nnz)
    layout = dense_layout(A.toarray()[None]) if dense else sparse_layout(A.data[None], A.indptr, A.indices)
    vectors = {name: getattr(problem, name)[None] for name in _PER_MEMBER if name not in layout}
    return Models(sign=problem.sign, constant=problem.constant, **layout, **vectors)


def dense_layout(A: Floats) -> dict[str, Any]:
    """The matrix fields of `Models`, from members × rows × columns."""
    members, rows, columns = A.shape
    return {
        "dense": True,
        "A": A,
        "values": A.reshape(members, rows * columns),
        "indptr": np.arange(rows + 1) * columns,
        "indices": np.tile(np.arange(columns), rows),
    }


def sparse_layout(values: Floats, indptr: Ints, indices: Ints) -> dict[str, Any]:
    """The matrix fields of `Models`, from each member's values in one CSR pattern."""
    pattern = {"indptr": indptr.astype(np.int64), "indices": indices.astype(np.int64)}
    return {"dense": False, "A": np.empty((1, 0, 0)), "values": values, **pattern}


def batch_from_arrays(
    c: Any,
    A: Any,
    b: Any,
    sense: str,
    relations: str | Sequence[str] | None = None,
    lower: Any = 0.0,
    upper: Any = None,
) -> Batch:
    """A checked batch from inputs that may each have a leading batch axis."""
    is_plain = False
    if not sparse.issparse(A):
        A = _stacked("A", A, None)
        if not (is_plain := not scan(A.reshape(-1)) & (SMALL | NOT_FINITE)):
            require_finite("A", A)
        if len(A) == 1 and not is_dense(A.shape[1], A.shape[2], np.count_nonzero(A)):
            A = sparse.csr_array(A[0])
    if sparse.issparse(A):
        matrix = batch_of(Problem(np.zeros(A.shape[1]), A, row_upper=np.inf)).models
        layout = {name: getattr(matrix, name) for name in ("dense", "A", "values", "indptr", "indices")}
        rows, columns = A.shape
    else:
        layout, (rows, columns) = dense_layout(A), A.shape[1:]
    if not columns:
        raise InputError("A has no columns")
    c, b = _stacked("c", c, columns), _stacked("b", b, rows)
    lower, upper = _stacked("lower", lower, columns, -np.inf), _stacked("upper", upper, columns, np.inf)
    require_finite("c", c)
    require_limits("lower", lower, -np.inf)
    require_limits("upper", upper, np.inf)
    kinds = _relations(relations, rows)
    given = {"c": c, "A": layout["values"], "b": b, "relations": kinds, "lower": lower, "upper": upper}
    sizes = {name: len(array) for name, array in given.items() if len(array) != 1}
    if len(set(sizes.values())) > 1:
        raise InputError("the batch axes differ: " + ", ".join(f"{k} has {n}" for k, n in sizes.items()))
    layout |= {"row_lower": _side(b, kinds == "<=", -np.inf), "row_upper": _side(b, kinds == ">=", np.inf)}
    models = Models(sign_of(sense), 0.0, c=c, lower=lower, upper=upper, **layout)
    return Batch(models, next(iter(sizes.values()), 1), has_plain_matrix=is_plain)


def _stacked(name: str, values: Any, length: int | None, none: float | None = None) -> Floats:
    """Vectors of `length` entries, or else matrices, along a leading axis."""
    dimensions = 3 if length is None else 2
    if isinstance(values, np.ndarray) and values.ndim == dimensions and values.strides[0] == 0:
        values = values[:1]  # a broadcast view is one shared input
    array = floats(name, values, none=none)
    if array.ndim == 0 and length is not None:
        array = np.full(length, array)
    stacked = array[None] if array.ndim == dimensions - 1 else array
    if stacked.ndim != dimensions or length not in (None, stacked.shape[-1]):
        one = "rows, columns" if length is None else length
        raise InputError(f"{name} has the shape {array.shape}, but ({one},) or (batch, {one}) is needed")
    return stacked


def _relations(relations: str | Sequence[str] | None, rows: int) -> np.ndarray:
    kinds = np.asarray("<=" if relations is None else relations, dtype=str)
    kinds = np.atleast_2d(np.full(rows, kinds) if kinds.ndim == 0 else kinds)
    if kinds.ndim != 2 or kinds.shape[1] != rows:
        raise InputError(f"relations has {kinds.shape[-1]} entries, but A has {rows} rows")
    for kind in kinds[~np.isin(kinds, ("<=", ">=", "="))][:1]:
        raise unknown("relation", str(kind), ("<=", ">=", "="))
    return kinds


def _side(b: Floats, is_open: Mask, infinity: float) -> Floats:
    if is_open.all() and len(is_open) == 1:
        return np.full(is_open.shape, infinity)
    side = np.where(is_open, infinity, b) if is_open.any() else b
    require_limits("b", side, infinity)
    return side
