"""The rules for round-off in the data: which numbers stand for zero, and how far a limit may be off.

A number is *round-off* if it is under 2⁻⁴² of the largest entry of its row, and stays under 1e-9 of that
entry when it is multiplied by the largest number in the model. The costs are a row, and so is each factor of
a product. A bound is measured against 1, and so is a row that has no side and only such tiny entries.

A limit's *rounding allowance* is how far storing it may have moved it. It counts only once the problem has
proved infeasible. docs/answers.md states both rules for users.
"""

from typing import NamedTuple

import numpy as np

from lpcore.jit import hot, kernel

from .arrays import Floats, Ints, Mask
from .edits import Cursor, Edits, visit
from .model import Model, Models
from .problem import NO_LIMIT

_OF_ROW, _HARMLESS = 2.0**-42, 1e-9
LEAST_FAR_LIMIT = 1e9
SMALL_NUMBER = 1e-5  # a coefficient or a value of this size can hide within the usual tolerances
TINY, SMALL, FAR, NOT_FINITE = 1, 2, 4, 8  # what `scan` finds

_LAST_BITS, _FLOAT32 = 2.0**-48, 2.0**-24  # of a limit: its allowance as a double, and as a float32
_TYPED = 1e5  # a smaller whole number was not made whole by float32, nor was a round number of thousands
LARGEST_RESIDUE, RESIDUE_SHARE = 2.0**-16, 2.0**-46  # of what is left when large sides cancel; of those sides


@hot
def scan(values: Floats) -> int:
    """Whether some value may be round-off, is small, may be a far limit, or is not finite."""
    tiny = small = far = finite = 0
    for j in range(len(values)):
        size = abs(values[j])
        tiny += (size > 0.0) & (size < _HARMLESS)
        small += (size > 0.0) & (size < SMALL_NUMBER)
        far += (size >= LEAST_FAR_LIMIT) & (size < np.inf)
        finite += size < np.inf
    return TINY * (tiny > 0) | SMALL * (small > 0) | FAR * (far > 0) | NOT_FINITE * (finite < len(values))


@kernel
def scan_models(models: Models, edited: Floats, has_plain_matrix: bool) -> int:
    """`scan` of a batch's numbers. This one pass is all that ordinary data costs."""
    found = scan(edited)
    for limits in (models.lower, models.upper, models.row_lower, models.row_upper):
        for k in range(len(limits)):
            found |= scan(limits[k]) & (TINY | FAR)
    for k in range(len(models.c)):
        found |= scan(models.c[k]) & TINY
    for k in range(0 if has_plain_matrix else len(models.values)):
        found |= scan(models.values[k]) & (TINY | SMALL)
    return found & (TINY | SMALL | FAR)


@hot
def rounding_allowance(limit: float, largest_residue: float) -> float:
    """How far a finite limit may be from what was meant."""
    size = abs(limit)
    if not size < NO_LIMIT or np.float32(size) != size:
        return _LAST_BITS * size
    if size <= largest_residue:
        return size
    is_typed = size == np.floor(size) and (size < _TYPED or size % 1000.0 == 0.0)
    return (_LAST_BITS if is_typed else _FLOAT32) * size


@kernel
def write_allowances(limits: Floats, largest_residues: Floats, allowances: Floats) -> None:
    """Write the allowance of each member's limits; 0 for those that stand for none."""
    for k in range(len(allowances)):
        for j in range(allowances.shape[1]):
            limit = limits[min(k, len(limits) - 1), j]
            allowances[k, j] = rounding_allowance(limit, largest_residues[k]) if abs(limit) < 1e300 else 0.0


class RoundOff(NamedTuple):
    """Where a batch's members have round-off, by place among a model's numbers (edits.py)."""

    members: Ints  # by place: how many have round-off there
    shared: Mask  # by place: it is left out of `zeros`
    zeros: Edits  # each member's places, as far as there is room
    counts: Ints  # by member, as are the next three
    first: Ints  # its lowest place
    value: Floats  # the number there
    share: Floats  # of a row's largest entry, under which a number is round-off


@kernel
def find_round_off(cursor: Cursor, largest_factor: Floats, found: RoundOff) -> None:
    for k in range(len(found.counts)):
        model = visit(cursor, k)
        m, n = len(model.row_lower), len(model.c)
        largest = max(_largest_number(model), largest_factor[min(k, len(largest_factor) - 1)])
        share = found.share[k] = min(_OF_ROW, _HARMLESS / largest) if largest else _OF_ROW
        found.counts[k], found.zeros.starts[k + 1] = 0, found.zeros.starts[k]
        largest_cost = _largest(model.c)
        for j in range(n):
            _note(found, k, j, model.lower[j], share)
            _note(found, k, n + m + j, model.upper[j], share)
            _note(found, k, 2 * (n + m) + j, model.c[j], share * largest_cost)
        for i in range(m):
            low, high = model.row_lower[i], model.row_upper[i]
            first, last = model.indptr[i], model.indptr[i + 1]
            entry = _largest(model.values[first:last])
            has_side = 0.0 < abs(low) < NO_LIMIT or 0.0 < abs(high) < NO_LIMIT
            least = share * (entry if entry >= share or (entry and has_side) else 1.0)
            _note(found, k, n + i, low, least)
            _note(found, k, 2 * n + m + i, high, least)
            for place in range(first, last):
                _note(found, k, 3 * n + 2 * m + place, model.values[place], least)


@hot
def _note(found: RoundOff, k: int, place: int, value: float, least: float) -> None:
    """Note a number of member k as round-off, if it is smaller than `least`."""
    if 0.0 < abs(value) < least:
        if not found.counts[k] or place < found.first[k]:
            found.first[k], found.value[k] = place, value
        found.counts[k] += 1
        found.members[place] += 1
        end = found.zeros.starts[k + 1]
        if not found.shared[place] and end < len(found.zeros.place):
            found.zeros.place[end], found.zeros.starts[k + 1] = place, end + 1


@kernel
def _largest(values: Floats) -> float:
    largest = 0.0
    for j in range(len(values)):
        largest = max(largest, abs(values[j]))
    return largest


@kernel
def _largest_number(model: Model) -> float:
    """The largest size in a model, leaving out the limits that stand for none."""
    largest = max(_largest(model.c), _largest(model.values))
    for lower, upper in ((model.lower, model.upper), (model.row_lower, model.row_upper)):
        for j in range(len(lower)):
            largest = max(largest, abs(lower[j]) if lower[j] > -NO_LIMIT else 0.0)
            largest = max(largest, abs(upper[j]) if upper[j] < NO_LIMIT else 0.0)
    return largest
