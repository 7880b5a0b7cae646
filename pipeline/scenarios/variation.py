"""The scenarios that a job's `vary` stands for. Any of them is made from its number alone.

Their labels and values are part of stored ids, and the store keeps only the recipe: change no result.
"""

from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpcore.core.arrays import Floats, Ints
from lpcore.core.errors import InputError
from lpcore.core.problem import Problem
from lpcore.core.randomness import mix
from lpcore.core.scenarios import Cells, Change
from lpcore.jit import kernel

from ..ids import Keys, LabelIndex, key_of
from .changes import Overlaps, Scenarios, base_values, misplaced_infinity, numbered
from .headers import IDENTITY, LABEL, Headers, is_pattern
from .parameter_feed import Feed
from .vary_values import Vary, VaryValues, naming_target

MAX_GRID = 10_000_000
_BLOCK_CELLS = 1 << 20
_CHECKED = 1 << 16  # scenarios at a time
SAMPLE = "sample="


class _Target(NamedTuple):
    name: str
    formula: VaryValues
    numbers: Ints  # of its changes, among all
    base: Floats

    @property
    def size(self) -> int:
        """How many points it has on the grid."""
        if self.formula.is_random:
            return 1
        return len(self.formula.levels) * (len(self.base) if self.formula.is_each else 1)


class Variation:
    """The scenarios of a `vary`: every point of the grid with sample 0, then with sample 1, and so on."""

    def __init__(self, problem: Problem, vary: Vary) -> None:
        self._samples, self._targets, names = vary.samples, [], Headers(problem)
        changes: list[Change] = []
        for target, text in vary.targets:
            with naming_target(target):
                formula, own = VaryValues(text), names.fitting(target)
                base = base_values(names, own) if formula.uses_base else np.zeros(len(own))
                _check_values(names, own, formula, base)
            name = target.strip() if is_pattern(target) or len(own) > 1 else names.spelling(own[0])
            self._targets.append(_Target(name, formula, len(changes) + np.arange(len(own)), base))
            changes += own
        self.changes = tuple(changes)
        self.headers = [names.spelling(change) for change in changes]
        self._points = prod(target.size for target in self._targets)
        self.count = self._points * (vary.samples or 1)
        self._check()
        self._problem = problem
        self._streams = np.concatenate([key_of("sample", vary.seed, header) for header in self.headers])

    @cached_property
    def feed(self) -> Feed:
        return Feed(self._problem, self.changes)

    @property
    def is_numbered(self) -> bool:
        """Whether a label is only a sample's number."""
        return bool(self._samples) and self._points == 1

    def read(self, start: int, stop: int) -> Scenarios:
        return self.take(np.arange(start, stop))

    def take(self, rows: Ints) -> Scenarios:
        return self.feed.hashed(self.unhashed(rows))

    def unhashed(self, rows: Ints) -> Scenarios:
        sample, point = np.divmod(rows, self._points)
        places = self._places(point)
        parts = [
            self._cells(target, place, sample) for target, place in zip(self._targets, places, strict=True)
        ]
        value = np.hstack([values for _, values in parts])
        change = np.hstack([np.broadcast_to(numbers, values.shape) for numbers, values in parts])
        cells = Cells(np.arange(len(rows) + 1) * value.shape[1], change.ravel(), value.ravel())
        labels = pa.record_batch({LABEL: self._labels(places, sample)})
        return Scenarios(labels, cells)

    def identities(self, start: int, stop: int) -> pa.RecordBatch:
        """The labels and hashes alone."""
        width = sum(1 if target.formula.is_each else len(target.base) for target in self._targets)
        step = max(1, _BLOCK_CELLS // width)
        blocks = (self.read(first, min(first + step, stop)) for first in range(start, stop, step))
        return pa.concat_batches([block.columns.select(IDENTITY) for block in blocks])

    def check_parameters(self) -> None:
        """Raise if the parameters give a number that cannot be, which only making each scenario shows."""
        self.feed.require_whole()
        for start in range(0, self.count * self.feed.has_parameters, _CHECKED):
            self.identities(start, min(start + _CHECKED, self.count))

    def find(self, labels: pa.StringArray) -> Ints:
        """The number that each label has, if it is one of these at all."""
        sample = np.zeros(len(labels), np.int64)
        if self._samples:
            parts = pc.extract_regex(labels, rf"(?s)^(?:(?P<point>.*), {SAMPLE})?(?P<sample>\d{{1,18}})$")
            labels, numbers = (pc.struct_field(parts, n).fill_null("0") for n in (0, 1))
            sample = np.minimum(numbers.cast(pa.int64()).to_numpy(), self._samples - 1)
        return sample * self._points + (self._index.find(labels) if self._points > 1 else 0)

    def _places(self, point: Ints) -> list[Ints]:
        """Where the points are along each target. The last varies fastest."""
        places = []
        for target in reversed(self._targets):
            point, place = np.divmod(point, target.size) if target.size > 1 else (point, np.zeros_like(point))
            places.append(place)
        return places[::-1]

    def _cells(self, target: _Target, place: Ints, sample: Ints) -> tuple[Ints, Floats]:
        """The changes' numbers and their values, with a row for each scenario."""
        _, formula, numbers, base = target
        if formula.is_random:
            uniform = np.empty((len(sample), len(numbers)))
            _draw(self._streams[numbers], sample, uniform)
            return numbers, formula.values(base, uniform)
        if not formula.is_each:
            return numbers, formula.values(base, formula.levels[place, None])
        match, level = np.divmod(place[:, None], len(formula.levels))
        return numbers[match], formula.values(base[match], formula.levels[level])

    def _labels(self, places: list[Ints], sample: Ints | None) -> pa.StringArray:
        parts = [words.take(place) for words, place in zip(self._words, places, strict=True) if words]
        if self._samples and sample is not None:
            if not parts:
                return numbered(sample)
            parts.append(pc.binary_join_element_wise(SAMPLE, numbered(sample), ""))
        return pc.binary_join_element_wise(*parts, ", ")

    @cached_property
    def _words(self) -> list[pa.StringArray | None]:
        """What each target adds to a label at each of its places. With samples, a constant adds nothing."""
        words: list[pa.StringArray | None] = []
        for target in self._targets:
            name, formula, numbers, _ = target
            if self._samples and target.size == 1:
                words.append(None)
                continue
            names = [self.headers[n] for n in numbers] if formula.is_each else [name]
            levels = [formula.spelling(level) for level in formula.levels.tolist()]
            words.append(pa.array([f"{name}={level}" for name in names for level in levels]))
        return words

    @cached_property
    def _index(self) -> LabelIndex:
        blocks = np.array_split(np.arange(self._points), 1 + self._points // 100_000)
        return LabelIndex(self._labels(self._places(points), None) for points in blocks)

    def _check(self) -> None:
        drawn = [target.name for target in self._targets if target.formula.is_random]
        if drawn and not self._samples:
            raise InputError(
                f"vary {drawn[0]!r} is a distribution, so give the number of samples: "
                "--samples N, or samples = N in a job"
            )
        if self._samples and not drawn:
            raise InputError("samples are drawn from distributions, and vary has none")
        if self._points > MAX_GRID:
            sizes = " × ".join(f"{target.size:,}" for target in self._targets if target.size > 1)
            raise InputError(f"the grid of vary has {sizes} points; the limit is {MAX_GRID:,}")
        firsts: dict[Change, int] = {}
        pairs = ((firsts.setdefault(change, n), n) for n, change in enumerate(self.changes))
        everything = Cells.from_wide(np.zeros((1, len(self.changes))))
        clash = next((pair for pair in pairs if pair[0] != pair[1]), None)
        if clash := clash or Overlaps(self.changes).first(everything):
            one, other = (next(each.name for each in self._targets if n in each.numbers) for n in clash)
            raise InputError(f"vary {one!r} and {other!r} both set {self.headers[clash[0]]!r}")


variation_of = lru_cache(maxsize=8)(Variation)


def _check_values(names: Headers, changes: list[Change], formula: VaryValues, base: Floats) -> None:
    step = max(1, _BLOCK_CELLS // len(formula.levels))
    for start in range(0, len(changes), step):
        values = formula.extremes(base[start : start + step])
        numbers = start + np.broadcast_to(np.arange(values.shape[1]), values.shape).ravel()
        if np.isnan(values).any():
            fault: tuple[int, str] | None = int(np.isnan(values).argmax()), "is not a number"
        else:
            fault = misplaced_infinity(names.problem, changes, numbers, values.ravel())
        if fault:
            raise InputError(f"a value of {names.spelling(changes[numbers[fault[0]]])!r} {fault[1]}")


@kernel
def _draw(streams: Keys, samples: Ints, uniform: Floats) -> None:
    """A number strictly between 0 and 1 for each sample and stream, from those two alone."""
    for k in range(len(samples)):
        for j in range(len(streams)):
            bits = mix(mix(np.uint64(samples[k]) ^ streams[j, 0]) ^ streams[j, 1])
            uniform[k, j] = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52
