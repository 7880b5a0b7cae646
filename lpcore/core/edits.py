"""Stores a batch's problems as one model plus the numbers that each changes (`Edits`), and lets compiled
code visit them in turn (`Cursor`) without a full copy of each.
"""

from typing import Any, NamedTuple

import numpy as np

from lpcore.jit import hot, inline, kernel
from lpcore.jit.simd import short_loop

from .arrays import Floats, Indices, Ints, Mask, ranges
from .model import Model, Models, member

#: A model's *numbers* are these arrays, end to end. Each upper limit is rows + columns after its lower one.
FIELDS = ("lower", "row_lower", "upper", "row_upper", "c", "values")
_MIXER, _HASH_MASK = 1_000_003, 2**40 - 1


class Edits(NamedTuple):
    """Member k sets numbers[place[e]] = value[e], for e from starts[k] up to starts[k + 1]."""

    starts: Ints
    place: Indices
    value: Floats

    @classmethod
    def between(cls, unedited: Models, models: Models) -> "Edits":
        """What turns one model into each of several."""
        arrays = [getattr(models, name) for name in FIELDS]
        size = max(map(len, arrays))
        numbers = np.hstack([np.broadcast_to(array, (size, array.shape[1])) for array in arrays])
        differs = numbers != numbers_of(unedited)
        starts = np.append(0, np.cumsum(differs.sum(axis=1)))
        return cls(starts, np.nonzero(differs)[1].astype(np.uint32), numbers[differs])

    @property
    def members(self) -> Ints:
        """The member of each edit."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def take(self, members: Ints) -> "Edits":
        first, last = self.starts[members], self.starts[members + 1]
        is_run = len(members) and np.array_equal(first[1:], last[:-1])
        chosen = slice(first[0], last[-1]) if is_run else ranges(first, last)
        starts = np.append(0, np.cumsum(last - first))
        return Edits(starts, self.place[chosen], self.value[chosen])

    def replaced(self, members: Ints, new: "Edits") -> "Edits":
        """A copy in which some members have other edits."""
        size = len(self.starts) - 1
        starts = np.append(self.starts, self.starts[-1] + new.starts[1:])
        order = np.arange(size)
        order[members] = size + np.arange(len(members)) % (len(new.starts) - 1)
        return Edits(starts, np.append(self.place, new.place), np.append(self.value, new.value)).take(order)

    def followed_by(self, later: "Edits") -> "Edits":
        """Each member's edits from both. Where two set one number, the later counts."""
        order = np.argsort(np.append(self.members, later.members), kind="stable")
        place, value = np.append(self.place, later.place), np.append(self.value, later.value)
        return Edits(self.starts + later.starts, place[order], value[order])

    def first_equals(self) -> Ints:
        """For each member, the first that has the same edits."""
        size = len(self.starts) - 1
        first, table = np.empty(size, np.int64), np.full(1 << (2 * size).bit_length(), -1)
        _find_first_equals(self, self.value.view(np.int64), table, first)
        return first

    def applied_to(self, unedited: Models) -> Models:
        """The members written out. An array that no member edits stays shared."""
        members, arrays = self.members, {}
        for name, first in offsets(unedited).items():
            shared = getattr(unedited, name)
            if (chosen := (first <= self.place) & (self.place < first + shared.shape[1])).any():
                arrays[name] = np.repeat(shared, (len(self.starts) - 1) // len(shared), axis=0)
                arrays[name][members[chosen], self.place[chosen] - first] = self.value[chosen]
        return _with_arrays(unedited, arrays)


NO_EDITS = Edits(np.empty(0, np.int64), np.empty(0, np.uint32), np.empty(0))


def offsets(models: Models) -> dict[str, int]:
    """Where each array begins among the numbers."""
    lengths = [getattr(models, name).shape[1] for name in FIELDS]
    return {name: sum(lengths[:index]) for index, name in enumerate(FIELDS)}


def numbers_of(single: Models) -> Floats:
    return np.concatenate([getattr(single, name)[0] for name in FIELDS])


def _with_arrays(models: Models, arrays: dict[str, Any]) -> Models:
    if "values" in arrays and models.dense:
        arrays["A"] = arrays["values"].reshape(len(arrays["values"]), *models.A.shape[1:])
    return models._replace(**arrays)


class Cursor(NamedTuple):
    """One thread's place in a batch. Where there are edits, `models` is one model, made of `numbers`."""

    models: Models
    edits: Edits
    numbers: Floats
    unedited: Floats
    applied: Ints  # the first and the last of the edits that `numbers` has in it


def new_cursor(unedited: Models, edits: Edits) -> Cursor:
    if edits is NO_EDITS:
        return Cursor(unedited, edits, edits.value, edits.value, edits.starts)
    numbers = numbers_of(unedited)
    views = {
        name: numbers[None, first : first + getattr(unedited, name).shape[1]]
        for name, first in offsets(unedited).items()
    }
    return Cursor(_with_arrays(unedited, views), edits, numbers, numbers.copy(), np.zeros(2, np.int64))


@inline
def visit(cursor: Cursor, k: int) -> Model:
    """Member k, which is valid until the next visit."""
    if len(cursor.applied):
        _move_to(cursor.edits, k, cursor.numbers, cursor.unedited, cursor.applied)
    return member(cursor.models, k)


@kernel
def _move_to(edits: Edits, k: int, numbers: Floats, unedited: Floats, applied: Ints) -> None:
    for place in edits.place[applied[0] : applied[1]]:
        short_loop()
        numbers[place] = unedited[place]
    first, last = applied[0], applied[1] = edits.starts[k], edits.starts[k + 1]
    places, values = edits.place[first:last], edits.value[first:last]
    for e in range(len(places)):
        short_loop()
        numbers[places[e]] = values[e]


@kernel
def mark_crossed(cursor: Cursor, crossed: Mask) -> None:
    """Mark the members in which an edit leaves a lower limit above its upper one."""
    edits, numbers = cursor.edits, cursor.numbers
    limits = cursor.models.c.shape[1] + len(cursor.models.indptr) - 1
    for k in range(len(crossed)):
        _move_to(edits, k, numbers, cursor.unedited, cursor.applied)
        is_crossed = False
        for place in edits.place[edits.starts[k] : edits.starts[k + 1]]:
            if place < 2 * limits:
                low = place - limits * (place >= limits)
                is_crossed |= numbers[low] > numbers[low + limits]
        crossed[k] = is_crossed


@kernel
def _find_first_equals(edits: Edits, bits: Ints, table: Ints, first: Ints) -> None:
    """Find them by a hash table with linear probing. `bits` are those of the edits' values."""
    for k in range(len(first)):
        key = 0
        for e in range(edits.starts[k], edits.starts[k + 1]):
            key = (key * _MIXER + (bits[e] >> 36) + (bits[e] & _HASH_MASK) + edits.place[e]) & _HASH_MASK
        slot = (key * _MIXER >> 20 ^ key) & (len(table) - 1)
        while table[slot] >= 0 and not _are_equal(edits, k, table[slot]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = k
        first[k] = table[slot]


@hot
def _are_equal(edits: Edits, k: int, other: int) -> bool:
    own, theirs, count = edits.starts[k], edits.starts[other], edits.starts[k + 1] - edits.starts[k]
    if edits.starts[other + 1] - theirs != count:
        return False
    for e in range(count):
        if edits.place[own + e] != edits.place[theirs + e] or edits.value[own + e] != edits.value[theirs + e]:
            return False
    return True
