"""Leaves out of the pivots those lines of a long, dense axis that are far from their bounds.

This is sifting for the columns, and its dual for the rows. The *remote* lines are chosen at the start basis.
They are checked when a scenario seems solved, and *woken* if one is out of bounds: it then goes on with all.
"""

import numpy as np

from lpcore.core.arrays import Floats, signed
from lpcore.jit import hot, kernel
from lpcore.jit.simd import short_loop

from .pivots import best_among
from .solution import dual_violation
from .state import SparseAxis, SparseState, has_remote


@hot
def wake(s: SparseState, axis: SparseAxis) -> bool:
    """Keep up an axis's remote lines from now on. False if it has none."""
    if not has_remote(axis):
        return False
    axis.counts.active, axis.counts.is_woken, s.status.is_stale = axis.start.watched, True, True
    return True


@kernel
def wake_if_violated(s: SparseState) -> bool:
    """Check the remote lines against the point and the duals that were found. True if some were woken."""
    rows, z = s.rows, s.z if s.status.has_new_point else s.start.z
    value, variable, first = rows.value, rows.variable, rows.counts.active
    for i in range(first, rows.start.watched):
        short_loop()
        value[i] = z[variable[i]]
    is_woken = best_among(rows, first, rows.start.watched, 1.0)[0] >= 0 and wake(s, rows)
    y = s.y if s.status.has_new_duals else s.start.duals
    return (not price_remote(s, y) and wake(s, s.columns)) or is_woken


@kernel
def price_remote(s: SparseState, y: Floats) -> bool:
    """Give the remote columns their reduced costs. True if all have the right sign."""
    columns, wrong = s.columns, 0
    value, low, high, variable = columns.value, columns.low, columns.high, columns.variable
    for j in range(columns.counts.active, columns.start.watched):
        value[j] = dual_violation(s, s.form.cost, y, signed(variable[j]), True)
        wrong += (value[j] < low[j]) | (value[j] > high[j])
    return not wrong


@kernel
def choose_again(s: SparseState, axis: SparseAxis) -> None:
    """Between two scenarios of a chain, swap a woken axis's nearest lines to the front."""
    near, end, distance = axis.start.active, axis.start.watched, s.ratios[0]
    value, low, high, weight = axis.value, axis.low, axis.high, axis.weight
    for j in range(end):
        distance[j] = min(value[j] - low[j], high[j] - value[j]) ** 2 / weight[j]
    reach, j = _reach(distance[:end], near), near
    for i in range(near):
        while j < end and not distance[j] < reach:
            j += 1
        if j < end and distance[i] > reach:
            axis.variable[i], axis.variable[j] = axis.variable[j], axis.variable[i]
            for field in axis.table:
                field[i], field[j] = field[j], field[i]
            j += 1
    axis.counts.active, axis.counts.is_woken, s.status.is_stale = near, False, True


@hot
def _reach(distances: Floats, count: int) -> float:
    """About the distance within which so many lie, by bisection of its exponent."""
    reach, factor = 1.0, 2.0**64
    while factor > 1.01:
        within = 0
        for distance in distances:
            within += distance < reach
        reach, factor = reach * factor if within < count else reach / factor, np.sqrt(factor)
    return reach
