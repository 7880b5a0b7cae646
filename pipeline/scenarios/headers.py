"""Matching a scenario table's headers, such as `rhs:wood`, to the model's numbers that they replace."""

import fnmatch
import re
import unicodedata
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

from lpcore.core.errors import InputError, InputWarning, near_miss
from lpcore.core.parametric import is_auxiliary, parameters_of, whole_name
from lpcore.core.problem import Problem
from lpcore.core.scenarios import Change

LABEL, HASH, SENSE, CHANGE, VALUE = "scenario", "scenario_hash", "sense", "change", "value"
IDENTITY = [LABEL, HASH]  # the columns that a scenario's runs are known by
WEIGHTS = ("probability", "weight")
PARAM = "param"
KINDS = ("rhs", "cost", "lower", "upper", "fix", "coef", PARAM)
FORMS = (
    "rhs:ROW, cost:VARIABLE, lower:VARIABLE, upper:VARIABLE, fix:VARIABLE, coef:ROW:VARIABLE or param:NAME"
)

_NUMBER_KINDS = KINDS[:-1]  # a column such as "param" or "param_set" is the user's own
_OF_VARIABLES = ("cost", "lower", "upper", "fix")
_INDICES = re.compile(r"\[[^\]]*\](?=:|$)")  # without which a header speaks of whole arrays
_MOST_PIECES = 8  # into which unquoted commas may have cut a name


def folded(text: str) -> str:
    """The text without the differences of case, spacing and Unicode form that typing brings."""
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().split())


def is_change(column: str) -> bool:
    """Whether a stored table's column holds changes: one of them, or the lists of all."""
    return ":" in column and column.partition(":")[0] in (*KINDS, "changes")


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


class Names:
    """A model's rows or variables, found by their exact names or else by their folded ones."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.names = kind, names
        self.exact = {name: index for index, name in enumerate(names)}

    @cached_property
    def loose(self) -> dict[str, list[int]]:
        indices: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            indices.setdefault(folded(name), []).append(index)
        return indices

    def matches(self, name: str) -> list[int]:
        if name in self.exact or (name := name.strip()) in self.exact:
            return [self.exact[name]]
        return self.loose.get(folded(name), [])

    def fitting(self, pattern: str) -> list[int]:
        """The name itself if there is one; else all that fit, where * is any text and ? any character."""
        if found := self.matches(pattern):
            return found
        fits = re.compile(fnmatch.translate(pattern.strip().replace("[", "[[]"))).match
        return [index for index, name in enumerate(self.names) if fits(name) and not is_auxiliary(name)]

    def unknown(self, name: str) -> InputError:
        name = name.strip()
        if is_pattern(name):
            examples = ", ".join(map(repr, self.names[:3]))
            return InputError(
                f"no {self.kind} matches {name!r}" + f"; the first are {examples}" * bool(examples)
            )
        return InputError(f"the model has no {self.kind} {name!r}{near_miss(name, self.names)}")


class Headers:
    """The headers that one model allows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rows = Names("row", problem.constraints)
        self.variables = Names("variable", problem.variables)
        self._known = parameters_of(problem)
        self.parameters = Names("parameter", [each.name for each in self._known.elements])
        self._elements: dict[str, list[int]] = {}
        for place, name in enumerate(self.parameters.names):
            self._elements.setdefault(whole_name(name), []).append(place)
        self.arrays = Names("parameter", list(self._elements))

    def likeness(self, cells: Sequence[str]) -> tuple[int, int]:
        """How many cells are headers of changes, and how many look like headers: a title scores low."""
        candidates = (cell for cell in cells if ":" in cell or LABEL in cell.lower())
        alike = [cell for cell in candidates if _split(cell)[0] in (*KINDS, LABEL)]
        words = {cell.strip().lower() for cell in cells}
        is_long = CHANGE in words and bool(words & {LABEL, VALUE})  # it must outscore its own rows
        has_sense = {LABEL, SENSE} <= words
        is_misnamed = {LABEL, VALUE} <= words and not is_long  # it ties with its rows, and comes first
        changes = sum(bool(self._readings(cell)) or is_pattern(cell) for cell in alike)
        return changes + 2 * is_long + has_sense + is_misnamed, len(alike) + 2 * is_long

    def rejoined(self, cells: list[str], delimiter: str) -> list[str]:
        """The cells of a line, with changes such as cost:ship[A,B] whole again if they lacked quotes."""
        whole, start = [], 0
        while start < len(cells):
            pieces = cells[start : start + _MOST_PIECES]
            cell, count = self._first_cell(pieces, delimiter) if ":" in pieces[0] else (pieces[0], 1)
            whole.append(cell)
            start += count
        return whole

    def _first_cell(self, pieces: list[str], delimiter: str) -> tuple[str, int]:
        """The fewest pieces that name a change; else, for the error's sake, those that close a bracket."""
        if _split(pieces[0])[0] in KINDS:
            joints = [
                (count, joint)
                for count in range(1, len(pieces) + 1)
                for joint in (delimiter, f"{delimiter} ")
            ]
            for is_whole in (self._readings, _is_balanced):
                for count, joint in joints:
                    if is_whole(cell := joint.join(pieces[:count])):
                        return cell, count
        return pieces[0], 1

    def is_unrelated(self, header: str) -> bool:
        """Whether a header, such as "hour", is neither a mistyped change nor a name in the model."""
        if header.partition(":")[0] in _NUMBER_KINDS:
            return False
        text = folded(header)
        first, *rest = re.split(r"[\W_]+", text, maxsplit=1)
        if self.arrays.matches(header) or self.parameters.matches(header):
            return False
        if first in _NUMBER_KINDS or get_close_matches(text, [LABEL], cutoff=0.8):
            return False
        if ":" in text and self._is_mistyped(text):
            return False
        names = [text, *(rest if get_close_matches(first, _NUMBER_KINDS) else ())]  # wood, rsh_wood
        for kind in _NUMBER_KINDS:  # rhswood, wood (rhs)
            names += [name.strip(" _-.()[]") for name in text.split(kind) if kind in text]
        return not any(self._is_name(name) for name in names)

    def _is_mistyped(self, text: str) -> bool:
        """Whether a header with a colon is like a change: rsh:wood and price:x, but not Time (hh:mm)."""
        kind, name = _split(text)
        names = [*self.rows.loose, *self.variables.loose]
        return (
            not kind
            or is_change(text)
            or is_pattern(name)
            or bool(get_close_matches(kind, KINDS, cutoff=0.65))
            or any(get_close_matches(part.strip(), names, cutoff=0.8) for part in (name, *text.split(":")))
        )

    def resemblance(self, header: str) -> str | None:
        """What a column that is carried along may have been meant for."""
        text = folded(header)
        words = [SENSE, *self.rows.loose, *self.variables.loose]
        close = get_close_matches(text, words, n=1, cutoff=0.85)
        return next(iter(close + [word for word in re.split(r"[\W_]+", text) if self._is_name(word)]), None)

    def change(self, header: str) -> Change:
        readings = self._exact(header) or self._readings(header)
        if not readings:
            raise self.unknown(header)
        if len(readings) > 1:
            raise InputError(f"could be {' or '.join(repr(self.spelling(one)) for one in readings)}")
        return self._allowed(readings)[0]

    def fitting(self, pattern: str) -> list[Change]:
        """The changes that a header stands for: its own, a pattern's matches, or a parameter's elements.

        Of the matrix, a pattern matches only entries that it has.
        """
        if found := self._exact(pattern):
            return self._allowed(found)
        kind, name = _split(pattern)
        if kind == PARAM and not self._readings(pattern) and len(arrays := self.arrays.matches(name)) == 1:
            return self._allowed([Change(kind, -1, n) for n in self._elements[self.arrays.names[arrays[0]]]])
        if not is_pattern(name) or self._readings(pattern):
            return [self.change(pattern)]
        found = []
        if kind == "rhs":
            found = [Change(kind, row) for row in self.rows.fitting(name)]
        elif kind == "coef":
            found = self._entries(name)
        elif kind in KINDS:
            found = [Change(kind, -1, column) for column in self._names_for(kind).fitting(name)]
        if not found:
            raise InputError("no entry of the matrix matches") if kind == "coef" else self.unknown(pattern)
        return self._allowed(found)

    def _entries(self, pattern: str) -> list[Change]:
        A, found = self.problem.A, set()
        for colon in re.finditer(":", pattern):
            columns = set(self.variables.fitting(pattern[colon.end() :]))
            for row in self.rows.fitting(pattern[: colon.start()]):
                own = A.indices[A.indptr[row] : A.indptr[row + 1]].tolist()
                found |= {Change("coef", row, column) for column in columns.intersection(own)}
        return sorted(found)

    def _allowed(self, changes: list[Change]) -> list[Change]:
        if changes[0].kind == "cost" and self.problem.factors is not None:
            raise InputError("the objective is a product, which has no costs to replace")
        if self._known.refused or self._known.doubts:
            headers = list(map(self.spelling, changes))
            self._refuse([*headers, *(_INDICES.sub("", header) for header in headers)])
            if doubted := next((each for each in headers if each in self._known.doubts), None):
                warnings.warn(f"{doubted!r}: {self._known.doubts[doubted]}", InputWarning, stacklevel=2)
        return changes

    def _refuse(self, headers: list[str]) -> None:
        for header in filter(self._known.refused.__contains__, headers):
            raise InputError(f"{header!r} cannot be set: {self._known.refused[header]}")

    def _names_for(self, kind: str) -> Names:
        """The names among which a change of this kind has its column."""
        return self.parameters if kind == PARAM else self.variables

    def _is_name(self, name: str) -> bool:
        return bool(self.rows.matches(name) or self.variables.matches(name))

    def spelling(self, change: Change) -> str:
        kind, row, column = change
        start = kind if row < 0 else f"{kind}:{self.rows.names[row]}"
        return start if column < 0 else f"{start}:{self._names_for(kind).names[column]}"

    def _exact(self, header: str) -> list[Change]:
        """`_readings`, but quick, for the usual header that is spelt as the model spells it."""
        kind, _, name = header.partition(":")
        if kind == "rhs":
            return [Change(kind, self.rows.exact[name])] if name in self.rows.exact else []
        is_exact = kind in _OF_VARIABLES and name in self.variables.exact
        return [Change(kind, -1, self.variables.exact[name])] if is_exact else []

    def _readings(self, header: str) -> list[Change]:
        kind, name = _split(header)
        if kind == "rhs":
            return [Change(kind, row) for row in self.rows.matches(name)]
        if kind == "coef":  # names may hold colons, so any colon may be the one between them
            return [
                Change(kind, row, column)
                for colon in re.finditer(":", name)
                for row in self.rows.matches(name[: colon.start()])
                for column in self.variables.matches(name[colon.end() :])
            ]
        return [Change(kind, -1, column) for column in self._names_for(kind).matches(name) if kind in KINDS]

    def unknown(self, header: str) -> InputError:
        kind, name = _split(header)
        if kind not in KINDS or not name.strip() or (kind == "coef" and ":" not in name):
            hint = self._intended(header) or ("" if kind in KINDS else near_miss(kind, (*KINDS, LABEL)))
            return InputError(f"a change must be {FORMS}{hint}")
        if kind == PARAM:
            self._refuse([f"{PARAM}:{name.strip()}", f"{PARAM}:{whole_name(name.strip())}"])
            if not self.arrays.names:
                return InputError(f"the model has no parameters, and no formula uses {name.strip()!r}")
            return (self.parameters if self.arrays.matches(whole_name(name)) else self.arrays).unknown(name)
        if kind != "coef":
            return (self.rows if kind == "rhs" else self.variables).unknown(name)
        for colon in re.finditer(":", name):
            if self.rows.matches(name[: colon.start()]):
                return self.variables.unknown(name[colon.end() :])
        return self.rows.unknown(name.rpartition(":")[0])

    def _intended(self, header: str) -> str:
        """A hint for a name without its kind, as in "wood", or without the colon, as in "rhs_wood"."""
        if self.arrays.matches(header) or self.parameters.matches(header):
            return f"; did you mean {f'{PARAM}:{header.strip()}'!r}?"
        guesses = (f"rhs:{header}", f"cost:{header}", re.sub(r"[\W_]+", ":", header.strip(), count=1))
        found = [change for guess in guesses for change in self._readings(guess)]
        return f"; did you mean {self.spelling(found[0])!r}?" if found else ""


def _split(header: str) -> tuple[str, str]:
    kind, _, name = header.partition(":")
    return kind if kind in KINDS else folded(kind), name


def _is_balanced(text: str) -> bool:
    return sum(map(text.count, "([{")) <= sum(map(text.count, ")]}"))
