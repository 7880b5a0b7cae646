"""A cobrapy `Model` as an outline, read from its solver, so that added variables, rows and costs all count.

The solver has a forward and a reverse variable for each reaction. We have one: the flux, their difference.
Only where a row or the objective counts the two apart, as pFBA does, is the reverse one kept beside it.
"""

from math import inf
from typing import Any

from lpcore.core.parametric import auxiliary_name
from lpcore.core.wording import listed

from .outline import Outline, not_linear


def outline_of(model: Any) -> Outline:
    solver, objective = model.solver, model.solver.objective
    solver.update()
    rows = list(solver.constraints)
    if not objective.is_Linear:
        raise not_linear("the objective is not linear")
    if odd := [row.name for row in rows if not row.is_Linear or row.indicator_variable is not None]:
        raise not_linear(f"it has nonlinear or indicator constraints ({listed(odd)})")

    outline = Outline(model.id or "cobra", objective.direction)
    outline.constant = float(objective.expression.as_coeff_Add()[0])
    pairs = [(reaction.forward_variable, reaction.reverse_variable) for reaction in model.reactions]
    columns, reverses = {}, {reverse.name: column for column, (_, reverse) in enumerate(pairs)}
    for reaction, (forward, reverse) in zip(model.reactions, pairs, strict=True):
        (low, high), (least, most) = _limits(forward), _limits(reverse)
        columns[forward.name] = outline.add_variable(reaction.id, low - most, high - least)
    for variable in solver.variables:
        if variable.name not in columns and variable.name not in reverses:
            columns[variable.name] = outline.add_variable(variable.name, variable.lb, variable.ub)
        if variable.type != "continuous":
            outline.integers.append(variable.name)

    # a · forward + b · reverse = a · flux + (a + b) · reverse
    forms, excess = [], dict[int, dict[int, float]]()
    for number, row in enumerate([objective, *rows]):
        given = {
            each.name: float(value) for each, value in row.get_linear_coefficients(row.variables).items()
        }
        forms.append({columns[name]: value for name, value in given.items() if name in columns})
        for column in {reverses.get(name, columns.get(name, -1)) for name in given}:
            if column < len(pairs) and (both := sum(given.get(each.name, 0.0) for each in pairs[column])):
                excess.setdefault(column, {})[number] = both

    # Where less is always better, the reverse variable needs no limits, and so follows a scenario's bounds.
    better = [-1 if outline.sense == "max" else 1, *((row.lb is None) - (row.ub is None) for row in rows)]
    links = []
    for count, column in enumerate(sorted(excess)):
        forward, reverse = map(_limits, pairs[column])
        if all(better[number] * value > 0 for number, value in excess[column].items()):
            forward = reverse = 0.0, inf
            if 0 in excess[column]:
                outline.parameters.refused["sense"] = (
                    "the objective counts the size of a flux, as pFBA's does"
                )
        else:
            cause = "the model rewards flux in both directions at once, so the bounds must be set in cobrapy"
            outline.refuse_bounds(outline.variables[column], cause)
        added = outline.add_variable(auxiliary_name("variable", count), *reverse)
        links.append((auxiliary_name("row", count), forward[0], {column: 1.0, added: 1.0}, forward[1]))
        for number, value in excess[column].items():
            forms[number][added] = value

    for column, cost in forms[0].items():
        outline.c[column] = cost
    for row, form in zip(rows, forms[1:], strict=True):
        outline.add_row(row.name, row.lb, form, row.ub)
    for link in links:
        outline.add_row(*link)
    return outline


def _limits(variable: Any) -> tuple[float, float]:
    return -inf if variable.lb is None else variable.lb, inf if variable.ub is None else variable.ub
