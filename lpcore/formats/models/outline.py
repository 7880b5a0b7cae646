"""`Outline`, in which the readers of other libraries' models gather a problem, and their shared errors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from math import inf, isnan
from typing import Any

import numpy as np
from scipy import sparse

from lpcore.core.arrays import Floats, Mask
from lpcore.core.errors import InputError
from lpcore.core.parametric import (
    Evaluator,
    ModelParameter,
    Number,
    Parameters,
    ParametricProblem,
    Term,
    whole_names,
)
from lpcore.core.problem import Problem
from lpcore.core.scenarios import Change
from lpcore.core.wording import listed

_STAND_IN = 0.5  # at which both 1 / p and 1 / (1 - p) are numbers


@dataclass
class Outline:
    """A model's numbers, as lists or arrays. Any may be a `Term` of its parameters."""

    name: str
    sense: str
    parameters: Parameters = field(default_factory=Parameters)
    constant: Number = 0.0
    variables: list[str] = field(default_factory=list)
    c: Any = field(default_factory=list)
    lower: Any = field(default_factory=list)
    upper: Any = field(default_factory=list)
    integers: list[str] = field(default_factory=list)
    constraints: list[str] = field(default_factory=list)
    relations: Any = field(default_factory=list)  # only the direction of a row that is switched off counts
    row_lower: Any = field(default_factory=list)
    row_upper: Any = field(default_factory=list)
    rows: Any = field(default_factory=list)  # of the matrix's entries, each once
    columns: Any = field(default_factory=list)
    values: Any = field(default_factory=list)

    def add_variable(self, name: str, lower: Number | None, upper: Number | None) -> int:
        """Add a variable with no cost, and return its column. None is no bound."""
        self.variables.append(name)
        self.c.append(0.0)
        self.lower.append(-inf if lower is None else lower)
        self.upper.append(inf if upper is None else upper)
        return len(self.variables) - 1

    def add_row(self, name: str, lower: Number | None, entries: dict[int, Any], upper: Number | None) -> None:
        self.rows += [len(self.constraints)] * len(entries)
        self.columns += entries.keys()
        self.values += entries.values()
        self.constraints.append(name)
        is_open_above = upper is None or (upper == inf and lower != -inf)
        self.relations.append(">=" if lower is not None and is_open_above else "<=")
        self.row_lower.append(-inf if lower is None else lower)
        self.row_upper.append(inf if upper is None else upper)

    def note_moved_constant(self, row: str) -> None:
        """Record that a row had a constant beside its variables, which leaves two ways to read its `rhs:`."""
        self.parameters.doubts[f"rhs:{row}"] = (
            "the row has a constant beside its variables; the value is taken as the right-hand side once "
            "that constant has been moved there, not as the side that the model writes"
        )

    def refuse_bounds(self, variable: str, cause: str) -> None:
        """Record why no scenario may change a variable's bounds."""
        self.parameters.refused |= {f"{kind}:{variable}": cause for kind in ("lower", "upper", "fix")}

    def problem(self, relax: bool, may_lack_values: bool) -> Problem:
        """The problem at the parameters' present values."""
        self._check(relax)
        slots = [*self._slots()]
        for numbers, place, change in slots:
            self.parameters.feeds[change] = numbers[place].step
        evaluator = Evaluator(self.parameters)
        self._require_values(evaluator.sources(slice(None)), may_lack_values)
        present = evaluator.values(np.zeros(0, np.int64), np.zeros((0, 1)))[:, 0]
        by_change = dict(zip(self.parameters.feeds, present.tolist(), strict=True))
        for numbers, place, change in slots:
            numbers[place] = by_change[change]
        shape = len(self.constraints), len(self.variables)
        problem = Problem(
            _floats(self.c),
            sparse.coo_array((_floats(self.values), (_whole(self.rows), _whole(self.columns))), shape),
            relations=self.relations,
            row_lower=_floats(self.row_lower),
            row_upper=_floats(self.row_upper),
            lower=_floats(self.lower),
            upper=_floats(self.upper),
            sense=self.sense,
            constant=by_change.get(Change("constant"), self.constant),
            name=self.name,
            variables=self.variables,
            constraints=self.constraints,
        )
        return ParametricProblem.of(problem, self.parameters)

    def _check(self, relax: bool) -> None:
        if self.integers and not relax:
            raise InputError(
                f"integer variables ({listed(self.integers)}) are not supported; "
                "relax=True solves the LP relaxation"
            )
        if not self.variables:
            raise InputError("the model has no variables")

    def _require_values(self, is_used: Mask, may_lack_values: bool) -> None:
        elements = self.parameters.elements
        for place in np.flatnonzero(~is_used).tolist():
            elements[place] = elements[place]._replace(is_required=False)
        unset = whole_names(each.name for each in elements if each.is_required)
        if unset and not may_lack_values:
            raise InputError(
                f"the model gives no value to the parameter{'s' * (len(unset) > 1)} {listed(unset)}"
            )

    def _slots(self) -> Iterable[tuple[Any, int, Change]]:
        """Where the terms are, each with the change that a table would make to set that number."""
        makers: list[tuple[Any, Callable[[int], Change]]] = [
            ([self.constant], lambda _: Change("constant")),
            (self.c, lambda j: Change("cost", -1, j)),
            (self.lower, lambda j: Change("lower", -1, j)),
            (self.upper, lambda j: Change("upper", -1, j)),
            (self.row_lower, lambda i: Change("rhs" if self._has_one_side(i) else "row_lower", i)),
            (self.row_upper, lambda i: Change("rhs" if self._has_one_side(i) else "row_upper", i)),
            (self.values, lambda k: Change("coef", int(self.rows[k]), int(self.columns[k]))),
        ]
        for numbers, change_at in makers:
            if getattr(numbers, "dtype", object) == np.dtype(object):
                terms = (place for place, number in enumerate(numbers) if isinstance(number, Term))
                yield from ((numbers, place, change_at(place)) for place in terms)

    def _has_one_side(self, row: int) -> bool:
        low, high = self.row_lower[row], self.row_upper[row]
        is_equality = isinstance(low, Term) and isinstance(high, Term) and low.step == high.step
        return is_equality or low == -inf or high == inf


def declared(name: str, value: float, lowest: float, highest: float) -> ModelParameter:
    """A parameter of a model. One whose value is NaN gets a stand-in, and every scenario must set it."""
    if isnan(value):
        return ModelParameter(name, min(max(_STAND_IN, lowest), highest), lowest, highest, is_required=True)
    return ModelParameter(name, value, lowest, highest)


def indexed(name: str, indices: Iterable[Sequence[Any]]) -> list[str]:
    """The names of an array's elements, such as power[gas,18]. A scalar has the one index ()."""
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in indices]


def not_linear(what: str) -> InputError:
    return InputError(f"the model is not a linear programme: {what}")


def _floats(numbers: Any) -> Floats:
    return np.asarray(numbers, np.float64)


def _whole(numbers: Any) -> np.ndarray:
    return np.asarray(numbers, np.int64)
