"""Reads MPS files, in free or fixed columns."""

import re
from collections.abc import Callable
from itertools import pairwise
from math import inf, isfinite

from lpcore.core.errors import InputError, near_miss
from lpcore.core.wording import listed

from .conventions import follow_mps_writer
from .draft import Draft, Entries, LineError, as_limit
from .spelling import refuse_misspelt

Words = list[str]

SENSES = {word: word[:3].lower() for word in ["MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"]}
SENSE_COMMENT = re.compile(r"\*\s*(?:OBJ)?SENSE\s*:?\s*(MAX|MIN)", re.IGNORECASE)  # PuLP's
UNSUPPORTED = {
    "QUADOBJ": "a quadratic objective",
    "QMATRIX": "a quadratic objective",
    "QSECTION": "a quadratic objective or constraint",
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a cone",
    "SOS": "a special ordered set",
    "SETS": "a special ordered set",
    "INDICATORS": "an indicator constraint",
    "GENCONS": "a general constraint",
    "PWLOBJ": "a piecewise-linear objective",
}
_SECTIONS = "NAME OBJSENSE OBJSENCE OBJNAME ROWS LAZYCONS USERCUTS COLUMNS RHS RANGES BOUNDS ENDATA"
HEADERS = {*_SECTIONS.split(), *UNSUPPORTED}

# The lower and upper bound that each type sets, where ... is the line's value.
BOUND_TYPES: dict[str, tuple] = {
    "LO": (..., None),
    "UP": (None, ...),
    "FX": (..., ...),
    "FR": (-inf, inf),
    "MI": (-inf, None),
    "PL": (None, inf),
    "BV": (0.0, 1.0),
    "LI": (..., None),
    "UI": (None, ...),
}

# Fields start in columns 2, 5, 15, 25, 40 and 50. Columns 73 to 80 numbered the punched cards.
_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8}) (.{15}) (.{8}) (.{24})")
NAME_WITH_SPACE = re.compile(r"\n .. (?!\S* *(?<=\n.{12})).{8}  \S")
NUMBER = re.compile(r"[-+−]?(?:(?:\d++\.?\d*+|\.\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
COMMENT_MARKS = ("$", "*")


def parse_mps(text: str) -> Draft:
    """Try both layouts, the likelier first, since files do not say which they have."""
    lines = text.split("\n")
    errors = []
    for fixed in (True, False) if NAME_WITH_SPACE.search(text) else (False, True):
        try:
            draft = (reader := _MpsReader(fixed)).read(lines)
        except LineError as error:
            errors.append(error)
        else:
            follow_mps_writer(draft, text, "OBJSENSE" in reader.sections)
            return draft
    raise max(errors, key=lambda error: error.line)


class _MpsReader:
    def __init__(self, fixed: bool) -> None:
        self.fixed = fixed
        self.draft = Draft(by_columns=True)
        self.line = 0
        self.sections: list[str] = []
        self.rows_begun = False
        self.senses: set[str] = set()
        self.objective: str | None = None
        self.rows: dict[str, int] = {}  # N rows count down from -1
        self.kinds: list[str] = []
        self.free_entries: dict[tuple[int, int], float] = {}
        self.column = ""
        self.vector: Entries = {}  # its entries
        self.in_integers = False
        self.marked: list[str] = []  # columns between the markers of integers
        self.unused: dict[str, int] = {}  # columns that are only in BOUNDS, with their lines
        self.set_names: dict[str, str] = {}
        self.sides: dict[str, Entries] = {"RHS": {}, "RANGES": {}}

    def read(self, lines: list[str]) -> Draft:
        read_line: Callable[[Words], None] = self.outside_section
        entries = None if self.fixed else self.entries
        try:
            for self.line, line in enumerate(lines, 1):
                words = line.split()
                if not words or (read_line == entries and line[0] == " " and self.adds_entry(words)):
                    continue
                if line[0] == "*" or (words[0][0] in "*$" and self.is_comment(words)):
                    if len(self.sections) < 2 and (sense := SENSE_COMMENT.match(line.strip())):
                        self.draft.sense = sense[1].lower()
                elif words[0].upper() in HEADERS and self.is_header(line, words):
                    read_line = self.begin(words)
                    if self.sections[-1:] == ["ENDATA"]:
                        self.check_after_end(lines[self.line :])
                        break
                elif self.fixed and self.rows_begun:
                    read_line(_fixed_words(line))
                else:
                    read_line(words)
            self.finish()
        except InputError as error:
            raise LineError(self.line, error) from None
        used = (name for name in self.draft.variables if name not in self.unused)
        refuse_misspelt(self.unused, used, "column")
        return self.draft

    def check_after_end(self, lines: list[str]) -> None:
        """Refuse any more of a model after ENDATA, where it would be lost. Other text may follow."""
        for line, words in enumerate(map(str.split, lines), self.line + 1):
            if not words or words[0][0] in "*$":
                continue
            is_keyword = words[0].upper() in HEADERS - {"NAME", "ENDATA"}
            is_header = is_keyword and (len(words) == 1 or words[0].isupper())
            is_bound = words[0] in BOUND_TYPES and not self.draft.variables.keys().isdisjoint(words[1:3])
            is_entry = len(words) > 2 and words[1] in self.rows and NUMBER.fullmatch(words[2])
            if is_header or is_bound or is_entry:
                self.line = line
                raise InputError(f"{words[0]!r} comes after ENDATA")

    def is_comment(self, words: Words) -> bool:
        """Whether a dollar or an indented star starts a comment, and not a name such as Xpress's *RHS*."""
        is_entry = any(row in self.rows and NUMBER.fullmatch(value) for row, value in pairwise(words[:3]))
        return "'MARKER'" not in words and not is_entry

    def is_header(self, line: str, words: Words) -> bool:
        """Whether a keyword starts a section. It may be a column's name, which free files need not indent."""
        keyword = words[0].upper()
        if len(words) == 1 or not self.rows_begun:
            return True
        if words[1] in self.rows and len(words) > 2:
            return False
        if keyword in ("OBJSENSE", "OBJSENCE"):
            return words[1].upper() in SENSES
        return not line[0].isspace() and (len(words) == 2 or keyword in UNSUPPORTED or words[1][0] in "$*")

    def begin(self, words: Words) -> Callable[[Words], None]:
        """Start a section, and return the method that reads its lines."""
        section = words[0].upper().replace("SENCE", "SENSE")
        if section in UNSUPPORTED:
            return self.unsupported(section)
        if section in self.sections and section != "NAME":
            raise InputError(f"a second {section} section")
        if section in ("OBJNAME", "ROWS", "LAZYCONS", "USERCUTS") and "COLUMNS" in self.sections:
            raise InputError(f"{section} must come before COLUMNS")
        self.sections.append(section)
        self.rows_begun |= section == "ROWS"
        readers = {"OBJSENSE": self.sense, "OBJNAME": self.objective_name, "COLUMNS": self.entries}
        readers |= {"RHS": self.rhs_or_range, "RANGES": self.rhs_or_range, "BOUNDS": self.bound}
        readers |= dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self.row)
        if section == "COLUMNS":
            self.choose_objective()
        if section in ("OBJSENSE", "OBJNAME") and len(words) > 1 and not words[1].startswith("$"):
            readers[section](words[1:])
        return readers.get(section, self.outside_section)

    def unsupported(self, section: str) -> Callable[[Words], None]:
        """A reader that refuses a section's first line. Some writers put out such a section empty."""

        def refuse(words: Words) -> None:
            raise InputError(f"{UNSUPPORTED[section]} (section {section}) is not supported")

        return refuse

    def outside_section(self, words: Words) -> None:
        raise InputError(f"expected a section such as ROWS, not {words[0]!r}{near_miss(words[0], HEADERS)}")

    def sense(self, words: Words) -> None:
        word = "".join(_without_comment(words, 1)).upper()
        if word not in SENSES:
            raise InputError(f"OBJSENSE must be MAX or MIN, not {word!r}")
        self.senses.add(SENSES[word])
        if len(self.senses) > 1:
            raise InputError("OBJSENSE is both MAX and MIN")

    def objective_name(self, words: Words) -> None:
        self.objective = " ".join(_without_comment(words, 1))

    def row(self, words: Words) -> None:
        words = _without_comment(words, 2)
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise _malformed("N, L, G or E and a row's name", words)
        kind, name = words[0].upper(), words[1]
        if name in self.rows:
            raise InputError(f"repeated entry: the row {name!r} is defined twice")
        if kind == "N":
            self.rows[name] = len(self.kinds) - len(self.rows) - 1
        else:
            self.rows[name] = self.draft.constraints[name] = len(self.kinds)
            self.kinds.append(kind)

    def choose_objective(self) -> None:
        free = [name for name, row in self.rows.items() if row < 0]
        if self.objective is None:
            self.objective = free[0] if free else ""
            if len(free) > 1:
                self.draft.warnings.append(f"the objective is {free[0]}; N rows left out: {listed(free[1:])}")
        elif self.objective not in free:
            raise InputError(f"OBJNAME {self.objective!r} is no N row{near_miss(self.objective, free)}")

    def adds_entry(self, words: Words) -> bool:
        """Take the usual line, one more plain entry of the last column. Any other is left to `entries`."""
        if len(words) != 3 or words[0] != self.column or (row := self.rows.get(words[1], -1)) < 0:
            return False
        try:
            value = float(words[2])
        except ValueError:
            return False
        return value - value == 0 and "_" not in words[2] and self.vector.setdefault(row, value) is value

    def entries(self, words: Words) -> None:
        if len(words) > 2 and words[1] not in self.rows and "MARKER" in " ".join(words[1:3]).upper():
            return self.marker(words)
        draft = self.draft
        if words[0] != self.column and words[0]:  # a blank name continues the column above
            self.column = words[0]
            if self.column not in draft.variables:
                draft.variables[self.column] = len(draft.vectors)
                draft.vectors.append({})
                if self.in_integers:
                    draft.integers[self.column] = self.line
                    self.marked.append(self.column)
        elif not self.column:
            raise InputError("the first column has no name")
        column = draft.variables[self.column]
        vector = self.vector = draft.vectors[column]
        for name, row, value in self.pairs(words, "a column"):
            if row in vector or (row < 0 and (row, column) in self.free_entries):
                raise InputError(f"repeated entry: column {self.column!r} is in row {name!r} twice")
            if not isfinite(value):
                raise InputError(f"column {self.column!r} has an infinite entry in row {name!r}")
            if row < 0:
                self.free_entries[row, column] = value
            else:
                vector[row] = value
        return None

    def marker(self, words: Words) -> None:
        kinds = {word.strip("'\"").upper() for word in words[1:]}
        if kinds & {"SOSORG", "SOSEND"}:
            raise InputError("a special ordered set (SOS marker) is not supported")
        if not kinds & {"INTORG", "INTEND"}:
            raise _malformed("a name, 'MARKER', and 'INTORG' or 'INTEND'", words)
        self.in_integers = "INTORG" in kinds

    def pairs(self, words: Words, first: str) -> list[tuple[str, int, float]]:
        """The name, the index and the value of each row that follows the line's first word."""
        rows = self.rows
        if len(words) == 3 and words[1] in rows:
            return [(words[1], rows[words[1]], _number(words[2]))]
        found: list[tuple[str, int, float]] = []
        for place in range(1, len(words), 2):
            row = rows.get(name := words[place])
            if row is None and found and name.startswith(COMMENT_MARKS):
                break
            if place + 1 == len(words) or (row is None and not NUMBER.fullmatch(words[place + 1])):
                found.clear()
                break
            if row is None:
                raise InputError(f"undefined row {name!r}{near_miss(name, self.rows)}")
            found.append((name, row, _number(words[place + 1])))
        if not found:
            raise _malformed(f"{first}, then rows with their values", words)
        return found

    def rhs_or_range(self, words: Words) -> None:
        section = self.sections[-1]
        if not self.fixed and words[0] in self.rows and len(words) > 1 and NUMBER.fullmatch(words[1]):
            count = next((n for n, word in enumerate(words) if n > 1 and word[0] in "$*"), len(words))
            if count % 2 == 0 or words[1] not in self.rows:  # no set's name
                words = ["", *words]
        for name, row, value in self.pairs(words, "a set's name"):
            if row in self.sides[section]:
                raise InputError(f"repeated entry: row {name!r} is in {section} twice")
            if section == "RANGES" and name == self.objective:
                raise InputError(f"a range on the objective {name!r} has no meaning")
            self.sides[section][row] = value
        self.require_one_set(words[0])

    def bound(self, words: Words) -> None:
        kind, variables = words[0].upper(), self.draft.variables
        if kind in ("SC", "SI"):
            raise InputError(f"a semi-continuous variable (bound type {kind}) is not supported")
        if kind not in BOUND_TYPES:
            raise _malformed(f"a bound type ({', '.join(BOUND_TYPES)})", words)
        needed = 4 if ... in BOUND_TYPES[kind] else 3
        words = list(words[: self.comment_start(words)])
        spare_value = needed == len(words) == 3 and words[1] in variables and words[2] not in variables
        if not self.fixed and (len(words) == needed - 1 or (spare_value and NUMBER.fullmatch(words[2]))):
            words.insert(1, "")  # no set's name
        if not needed <= len(words) <= 4 or (len(words) == 4 and not NUMBER.fullmatch(words[3])):
            raise _malformed("a type, a set's name, a column and a value", words)
        name = words[2]
        if name not in variables:
            if name in self.rows or NUMBER.fullmatch(name):
                raise InputError(f"undefined column {name!r}" + ": it is a row" * (name in self.rows))
            variables[name], self.unused[name] = len(variables), self.line
            self.draft.vectors.append({})
        self.require_one_set(words[1])
        ends = [as_limit(_number(words[3])) if end is ... else end for end in BOUND_TYPES[kind]]
        self.draft.set_bound(name, *ends)
        if kind in ("BV", "LI", "UI"):
            self.draft.integers.setdefault(name, self.line)

    def comment_start(self, words: Words) -> int:
        for place in range(2, len(words)):
            if words[place].startswith(COMMENT_MARKS) and words[place] not in self.draft.variables:
                return place
        return len(words)

    def require_one_set(self, name: str) -> None:
        """Refuse a second set in a section, since some tools take the first and some merge them all."""
        section = self.sections[-1]
        if name and (first := self.set_names.setdefault(section, name)) != name:
            raise InputError(f"{section} has a second set, {name!r}, after {first!r}; keep one")

    def finish(self) -> None:
        for section in ("ENDATA", "ROWS", "COLUMNS"):
            if section not in self.sections:
                cause = "; is it truncated?" if section == "ENDATA" else ""
                raise InputError(f"the file ends with no {section}{cause}")
        if "RHS" not in self.sections and any(name.upper() == "RHS" for name in self.draft.variables):
            raise InputError("there is a column called RHS but no RHS section; is its header missing?")
        draft, rhs, ranges = self.draft, self.sides["RHS"], self.sides["RANGES"]
        objective = self.rows.get(self.objective or "")
        draft.sense = self.senses.pop() if self.senses else draft.sense
        draft.costs = {column: cost for (row, column), cost in self.free_entries.items() if row == objective}
        draft.constant = 0.0 - rhs.get(objective, 0.0) if objective is not None else 0.0
        for row, kind in enumerate(self.kinds):
            low, high = _row_limits(kind, as_limit(rhs.get(row, 0.0)), ranges.get(row))
            if kind == "G":
                draft.floors.append(len(draft.row_lower))
            draft.row_lower.append(low)
            draft.row_upper.append(high)
        bounded = draft.lower.keys() | draft.upper.keys()
        if binary := [name for name in self.marked if draft.variables[name] not in bounded]:
            draft.upper.update((draft.variables[name], 1.0) for name in binary)
            draft.warnings.append(f"integer variables with no bounds taken as 0 to 1: {listed(binary)}")
        if names := draft.drop_default_lower(upper_below=0):  # it would cross x ≥ 0, which nobody means
            draft.warnings.append(
                f"lower bound of {listed(names)} taken as minus infinity, since the upper bound is negative"
            )


def _row_limits(kind: str, rhs: float, span: float | None) -> tuple[float, float]:
    if span is None:
        return -inf if kind == "L" else rhs, inf if kind == "G" else rhs
    width = abs(as_limit(span))
    return (rhs - width, rhs) if kind == "L" or (kind == "E" and span < 0) else (rhs, rhs + width)


def _malformed(expected: str, words: Words) -> InputError:
    hint = near_miss(words[0], HEADERS) if len(words) == 1 else ""
    return InputError(f"expected {expected}, not {' '.join(words).strip()[:80]!r}{hint}")


def _fixed_words(line: str) -> Words:
    """The fields of a line in fixed columns. The name in the second stays even if it is blank."""
    card = line[:72].ljust(72)
    for start in (14, 39):
        if card[start] == "$" and not card[start + 10 : start + 22].strip()[:1].isdigit():
            card = card[:start].ljust(72)
    fields = _FIXED_LINE.fullmatch(card)
    if not fields or "\t" in card:
        raise InputError("the line does not fit the columns of fixed MPS, which names with spaces need")
    kind, name, *others = (field.strip() for field in fields.groups())
    return [kind] * bool(kind) + [name] + [field for field in others if field]


def _without_comment(words: Words, needed: int) -> Words:
    return words[:needed] if len(words) > needed and words[needed].startswith(COMMENT_MARKS) else words


def _number(word: str) -> float:
    try:
        value = float(word)
        if value == value and "_" not in word:
            return value
    except ValueError:
        if NUMBER.fullmatch(word):  # Fortran's 1.0D3, or a typeset minus
            return float(word.upper().replace("D", "E").replace("−", "-"))
    raise InputError(f"{word!r} is not a number")
