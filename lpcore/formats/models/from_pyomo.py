"""A Pyomo model as an outline: its active parts, with its mutable `Param`s left open.

A fixed variable stays a variable, with equal bounds, so that `rhs:` and `fix:` mean what they say.
"""

from math import inf, nan
from typing import Any, NamedTuple

import pyomo.core as pyo
import pyomo.core.expr as expr
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from lpcore.core.errors import InputError
from lpcore.core.parametric import OPERATIONS, Number, Term, compute, times, total
from lpcore.core.wording import listed

from .outline import Outline, declared, not_linear

# The kinds of component that we read, or that say nothing about the problem.
_KNOWN = """
    Block Var Param Constraint Objective Expression Set SetOf RangeSet ContinuousSet Suffix Port BooleanVar
    BuildAction BuildCheck ExternalFunction
"""
_OPERATIONS = {
    expr.PowExpression: "power",
    expr.DivisionExpression: "divide",
    expr.MaxExpression: "maximum",
    expr.MinExpression: "minimum",
    expr.EqualityExpression: "equal",
    expr.Expr_ifExpression: "where",
}


class _Form(NamedTuple):
    """A linear expression: a constant, and the coefficients by column."""

    constant: Number
    entries: dict[int, Number]

    def scaled(self, factor: Number) -> "_Form":
        return _Form(times(self.constant, factor), {j: times(a, factor) for j, a in self.entries.items()})


def outline_of(model: Any) -> Outline:
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract; give what its create_instance returns")
    for kind in model.collect_ctypes(active=True):
        found = () if kind.__name__ in _KNOWN.split() else model.component_data_objects(kind, active=True)
        if names := [each.name for each in found]:
            raise not_linear(f"it has a {kind.__name__} ({listed(names)})")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has several active objectives ({listed([o.name for o in objectives])})")
    is_maximised = objectives and not objectives[0].is_minimizing()
    reader = _Reader(
        model, Outline("pyomo" if model.name == "unknown" else model.name, "max" if is_maximised else "min")
    )
    for objective in objectives:
        reader.read_objective(objective)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        reader.read_constraint(constraint)
    return reader.finished()


class _Reader:
    def __init__(self, model: Any, outline: Outline) -> None:
        self._outline, self._owner = outline, model  # the owner is the component that is being read
        self._terms: dict[int, Term] = {}
        self._columns: dict[int, int] = {}
        self._variables: list[Any] = []
        self._used: set[int] = set()
        self._walker = StreamBasedExpressionVisitor(exitNode=self._form_of)
        for param in model.component_objects(pyo.Param, active=True):
            self._declare(param)
        for variable in model.component_data_objects(pyo.Var, active=True):
            self._column(variable)

    def read_objective(self, objective: Any) -> None:
        self._outline.constant, entries = self._read(objective.expr, objective)
        for column, cost in entries.items():
            self._outline.c[column] = cost

    def read_constraint(self, constraint: Any) -> None:
        *limits, body = constraint.lower, constraint.upper, self._read(constraint.body, constraint)
        low, high = (self._limit(each, constraint) for each in limits)
        if body.constant != 0:
            low, high = (
                None if each is None else compute("subtract", each, body.constant) for each in (low, high)
            )
            self._outline.note_moved_constant(constraint.name)
        self._outline.add_row(constraint.name, low, body.entries, high)

    def finished(self) -> Outline:
        outline = self._outline
        for column, variable in enumerate(self._variables):  # a bound may name further variables
            if variable.fixed:
                outline.lower[column] = outline.upper[column] = self._fixed_value(variable)
                continue
            for bounds, given in ((outline.lower, variable.lower), (outline.upper, variable.upper)):
                if (limit := self._limit(given, variable)) is not None:
                    bounds[column] = limit
            if column in self._used and not variable.is_continuous():
                if not variable.is_integer():
                    raise not_linear(f"the domain of {variable.name} is not an interval")
                outline.integers.append(variable.name)
        return outline

    def _declare(self, param: Any) -> None:
        parameters = self._outline.parameters
        if not param.mutable:
            cause = "Pyomo has put its value into the expressions; declare it with mutable=True"
            parameters.refused[f"param:{param.name}"] = cause
            return
        interval = param.domain.get_interval()
        lowest, highest = (
            open if end is None else end for end, open in zip(interval, (-inf, inf), strict=False)
        )
        has_default = param.default() is not pyo.Param.NoValue and param.index_set().isfinite()
        keys = param.index_set() if has_default or not param.is_indexed() else param.keys()
        for element in (param[key] if param.is_indexed() else param for key in keys):
            value = element(exception=False)
            try:
                number = nan if value is None else float(value)
            except (TypeError, ValueError):
                parameters.refused[f"param:{param.name}"] = "its values are not numbers"
            else:
                self._terms[id(element)] = parameters.declare(declared(element.name, number, lowest, highest))

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = self._outline.add_variable(variable.name, None, None)
            self._variables.append(variable)
        return self._columns[id(variable)]

    def _read(self, expression: Any, owner: Any) -> _Form:
        self._owner = owner
        return self._walker.walk_expression(expression)

    def _limit(self, given: Any, owner: Any) -> Number | None:
        if given is None or isinstance(given, int | float):
            return given
        return self._number(self._read(given, owner), given)

    def _form_of(self, node: Any, parts: list[_Form]) -> _Form:
        if not isinstance(node, expr.NumericValue) and not isinstance(node, expr.ExpressionBase):
            return _Form(float(node), {})
        if node.is_variable_type():
            self._used.add(column := self._column(node))
            return _Form(0.0, {column: 1.0})
        if node.is_named_expression_type():
            return parts[0]
        if not node.is_expression_type():
            if node.is_parameter_type() and id(node) not in self._terms and not node.is_constant():
                self._declare(node.parent_component())  # of an inactive block, or of another model
            return _Form(self._terms.get(id(node)) or float(pyo.value(node)), {})
        if isinstance(node, expr.SumExpression):
            return _sum(parts)
        if isinstance(node, expr.NegationExpression):
            return parts[0].scaled(-1.0)
        if isinstance(node, expr.ProductExpression):
            factor, other = sorted(parts, key=self._freedom)
            return other.scaled(self._number(factor, node))
        if isinstance(node, expr.DivisionExpression):
            (constant, entries), divisor = parts[0], self._number(parts[1], node)
            entries = {column: compute("divide", value, divisor) for column, value in entries.items()}
            return _Form(compute("divide", constant, divisor) if constant else 0.0, entries)
        if isinstance(node, expr.PowExpression) and parts[1] == _Form(1.0, {}):
            return parts[0]
        return _Form(self._function(node, [self._number(part, node) for part in parts]), {})

    def _function(self, node: Any, numbers: list[Number]) -> Number:
        """A function of numbers. If it is none of ours, it is taken at its present value."""
        name = next((name for kind, name in _OPERATIONS.items() if isinstance(node, kind)), None)
        if isinstance(node, expr.UnaryFunctionExpression):
            name = node.getname() if node.getname() in OPERATIONS else f"arc{node.getname()[1:]}"
        elif isinstance(node, expr.InequalityExpression):
            name = "less" if node.strict else "less_equal"
        if name in OPERATIONS:
            return compute(name, *numbers)
        cause = f"in {self._owner.name} it is part of {str(node)[:60]}, which only Pyomo can evaluate"
        for element in expr.identify_mutable_parameters(node):
            if element(exception=False) is None:
                raise InputError(f"the parameter {element.name} needs a value, since {cause}")
            self._outline.parameters.refused[f"param:{element.name}"] = cause
        return float(pyo.value(node))

    def _freedom(self, form: _Form) -> tuple[bool, bool]:
        """A key by which the factor of a product that is most nearly a number comes first."""
        return any(not self._variables[column].fixed for column in form.entries), bool(form.entries)

    def _number(self, form: _Form, node: Any) -> Number:
        """A form that must be a number. Its fixed variables give their values, which can then not change."""
        if self._freedom(form)[0]:
            raise not_linear(f"{self._owner.name} has the term {str(node)[:80]}")
        parts = [form.constant]
        for column, coefficient in form.entries.items():
            variable = self._variables[column]
            parts.append(times(coefficient, self._fixed_value(variable)))
            cause = f"{self._owner.name} is linear only at its fixed value; make it a mutable Param"
            self._outline.refuse_bounds(variable.name, cause)
        return total(parts)

    @staticmethod
    def _fixed_value(variable: Any) -> float:
        if variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        return float(variable.value)


def _sum(parts: list[_Form]) -> _Form:
    by_column: dict[int, list[Number]] = {}
    for part in parts:
        for column, value in part.entries.items():
            by_column.setdefault(column, []).append(value)
    entries = {column: own[0] if len(own) == 1 else total(own) for column, own in by_column.items()}
    return _Form(total([part.constant for part in parts]), entries)
