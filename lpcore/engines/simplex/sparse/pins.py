"""Pins the few long columns of a basis, such as capacities that serve every hour, for a first dual phase.

While such a variable is basic, a pivot that moves it touches all of its rows. Pinned at its value, it leaves
the basis, and the model falls into parts whose pivots are cheap. Few dear ones remain after its release.
"""

from lpcore.core.arrays import signed
from lpcore.jit import kernel

from .state import SparseState, set_basic, set_nonbasic, within_bounds

_VIOLATED = 8  # rows for each long column, from which pinning pays
_LEAVES_FIRST = 1e-12  # as a Devex weight


@kernel
def pin(s: SparseState) -> bool:
    """Fix the long columns at their values in the start, if many rows are violated. True if so."""
    rows, form, long, violated = s.rows, s.form, s.start.long_columns, 0
    value, low, high, tolerance = rows.value, rows.low, rows.high, rows.tolerance
    for i in range(rows.counts.active):
        violated += max(low[i] - value[i], value[i] - high[i]) > tolerance[i]
    if violated < _VIOLATED * len(long):
        return False
    for k in range(len(long)):
        v, i = signed(s.stand_in[long[k]]), -1 - s.start.line[long[k]]
        s.unpinned[k, 0], s.unpinned[k, 1] = form.lower[v], form.upper[v]
        if rows.variable[i] == v:
            low[i] = high[i] = form.lower[v] = form.upper[v] = within_bounds(s, v, s.start.z[long[k]])
            rows.weight[i] = _LEAVES_FIRST
    return True


@kernel
def release(s: SparseState) -> None:
    rows, columns, long = s.rows, s.columns, s.start.long_columns
    for k in range(len(long)):
        v = s.stand_in[long[k]]
        s.form.lower[v], s.form.upper[v] = s.unpinned[k, 0], s.unpinned[k, 1]
    for i in range(rows.counts.active):
        set_basic(s, i, signed(rows.variable[i]))
        rows.weight[i] = max(rows.weight[i], 1.0)
    for j in range(columns.counts.active):
        set_nonbasic(s, j, signed(columns.variable[j]), columns.held[j])
