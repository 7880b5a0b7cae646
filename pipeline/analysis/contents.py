"""What the manifest says that a results folder holds, and which of it is current: its problems, its scenario
tables and its methods' revisions.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, TypeAlias

from lpcore.methods import built_in_methods

from ..errors import lost
from ..store.folder import Folder
from ..store.location import Location
from ..store.manifest import GeneratorRecord, ModelRecord, Submission, TableRecord, VaryRecord
from .sql import literal

if TYPE_CHECKING:
    from lpcore.core.problem import Problem

    from ..scenarios.variation import Variation
    from ..store.scenarios import TableCopy

IDENTIFYING = ("submission", "problem", "problem_hash", "scenario", "scenario_hash")  # a run's problem

SubmittedMethod: TypeAlias = tuple[int, str]  # a row's submission and method

# What stays the same when a run is solved again. As in `run_id`, parameters that are null do not count.
_RUN = r"""hash(problem, problem_hash, scenario, scenario_hash, method,
    rtrim(regexp_replace(params, '"\w+": null(, )?', '', 'g'), ', }'))"""


@dataclass(frozen=True, eq=False)
class SubmittedTable:
    """A problem's scenarios as one submission had them: a stored table, or the recipe of a `vary`.

    `entry` is its part of the manifest. Nothing slow is imported until it is opened.
    """

    root: Location
    problem: str
    problem_hash: str
    submission: int
    entry: TableRecord | VaryRecord
    as_given: tuple[str, ...] = ()  # the job's paths that end in the table's name
    parameters: str | None = None  # their hash, if it sets any

    @property
    def file(self) -> Location | None:
        """The stored copy, which a `vary` does not have."""
        return self.root / "scenarios" / self.entry.file if isinstance(self.entry, TableRecord) else None

    @property
    def samples(self) -> int | None:
        return self.entry.samples if isinstance(self.entry, VaryRecord) else None

    @property
    def weight(self) -> str | None:
        """The column that holds the weights."""
        return self.entry.weight if isinstance(self.entry, TableRecord) else None

    @property
    def names(self) -> list[object]:
        """The names under which it replaces earlier tables. It is replaced under the first.

        A file replaces itself: by its path or, in a folder that recorded none, by how the job spelt it.
        Samples replace samples, while grids add up.
        """
        if isinstance(self.entry, TableRecord):
            return [*filter(None, [self.entry.path]), (self.entry.table, self.as_given)]
        return [("samples",) if self.samples else ("grid", replace(self, parameters=None).content)]

    @property
    def content(self) -> str:
        """A key shared by tables that agree on every label in common, as more samples and fewer do."""
        if isinstance(self.entry, TableRecord):
            return self.entry.file
        return json.dumps([self.problem_hash, self.entry.targets, self.entry.sample_seed, self.parameters])

    def model(self) -> "Problem":
        """The problem, with the parameters that the table sets."""
        from ..store.problems import load_problem

        return load_problem(self.root, self.problem_hash, self.parameters)

    def opened(self) -> "TableCopy | Variation":
        from ..scenarios.variation import variation_of
        from ..scenarios.vary_values import Vary
        from ..store.scenarios import open_copy

        if isinstance(self.entry, TableRecord):
            return open_copy(self.root / "scenarios" / self.entry.file)
        vary = Vary(tuple(self.entry.targets.items()), self.entry.samples, self.entry.sample_seed)
        return variation_of(self.model(), vary)


class Contents:
    def __init__(self, folder: Folder) -> None:
        self._root, submissions = folder.root, folder.manifest.submissions
        sources = [(entry, each) for entry in submissions for each in entry.sources]
        models = [(entry, each) for entry, each in sources if isinstance(each, ModelRecord)]
        self.files = [(model.problem, model.problem_hash) for _, model in models]
        self.families = {each.problem: each for _, each in sources if isinstance(each, GeneratorRecord)}
        self.tables = [
            SubmittedTable(
                folder.root,
                model.problem,
                model.problem_hash,
                entry.submission,
                table,
                _as_given(entry, model.scenarios),
                model.parameters,
            )
            for entry, model in models
            if (table := model.scenarios or model.vary)
        ]

    def edited_problems(self) -> list[tuple[str, str]]:
        """The name and hash of each problem whose name has since been given to other content."""
        return sorted(set(self.files) - dict(self.files).items())

    def current_tables(self) -> list[SubmittedTable]:
        """For each problem, the tables that came last under their names, with their most samples."""
        last = {(table.problem, name): table.submission for table in self.tables for name in table.names}
        most = {table.content: table.entry for table in sorted(self.tables, key=lambda own: own.entry.count)}
        return [
            replace(table, entry=most[table.content]) if table.samples else table
            for table in self.tables
            if table.submission == last[table.problem, table.names[0]]
        ]

    def tables_of(self, problem: str) -> list[SubmittedTable]:
        """The current tables of a problem as it was submitted last."""
        latest = problem, dict(self.files).get(problem)
        return [table for table in self.current_tables() if (table.problem, table.problem_hash) == latest]

    def competing_tables(self) -> list[SubmittedTable]:
        """The current tables of the problems that have had more than one."""
        copies = Counter(problem for problem, _ in {(table.problem, table.content) for table in self.tables})
        return [table for table in self.current_tables() if copies[table.problem] > 1]

    def names(self, problem_hash: str, kind: str) -> list[str]:
        """A stored problem's "variables" or "constraints"."""
        file = self._root / "problems" / f"{problem_hash}.json"
        try:
            return json.loads(file.read_bytes())[kind]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise lost(file) from None

    def recipe(self, problem: str) -> tuple[str, int, int, int] | None:
        """The family, rows, columns and seed of a generated problem."""
        if (match := re.fullmatch(r"(.*)-(\d+)", problem)) and (source := self.families.get(match[1])):
            return source.generator, source.rows, source.columns, int(match[2])
        return None


def _as_given(entry: Submission, table: TableRecord | None) -> tuple[str, ...]:
    given = (each.get("scenarios") for each in entry.job.get("problems", ())) if table else ()
    paths = {PureWindowsPath(path) for path in given if isinstance(path, str)}  # which takes either slash
    return tuple(sorted(path.as_posix() for path in paths if table and path.name == table.table))


class Revisions:
    """Which revision of its method made a row. The manifest says, for each submission and method.

    A built-in method's revision is a number, and the highest is the newest. That of a user's method is the
    hash of its source, and the one submitted last is the newest.
    """

    def __init__(self, submissions: list[Submission]) -> None:
        revisions = {
            (entry.submission, method): revision
            for entry in submissions
            for method, revision in entry.revisions.items()
        }
        last = {method: revision for (_, method), revision in revisions.items()}
        self._edited = {
            origin
            for origin, revision in revisions.items()
            if revision != last[origin[1]] and str in (type(revision), type(last[origin[1]]))
        }
        self._numbers = {origin: number for origin, number in revisions.items() if isinstance(number, int)}
        self._highest: dict[str, int] = defaultdict(int)
        for (_, method), number in self._numbers.items():
            self._highest[method] = max(self._highest[method], number)

    def is_overtaken(self, origin: SubmittedMethod) -> bool:
        """Whether the folder has seen a newer revision of the method."""
        return origin in self._edited or self._is_below(origin, self._highest[origin[1]])

    def is_outdated(self, origin: SubmittedMethod) -> bool:
        """Whether a newer revision of the method is installed."""
        method = built_in_methods().get(origin[1])
        return method is not None and self._is_below(origin, int(method.revision))

    def conditions(self) -> Iterator[str]:
        """SQL that keeps each run once. A folder with one revision of each method needs none."""
        if self._edited:
            yield f"NOT {_made_by(self._edited)}"
        overtaken = [origin for origin in self._numbers.keys() - self._edited if self.is_overtaken(origin)]
        for number in sorted({self._numbers[origin] for origin in overtaken}):
            old = [origin for origin in overtaken if self._numbers[origin] == number]
            methods = {method for _, method in old}
            new = [each for each, other in self._numbers.items() if other > number and each[1] in methods]
            yield f"""(CASE WHEN {_made_by(old)} THEN {_RUN} END
                IN (SELECT {_RUN} FROM runs WHERE {_made_by(new)})) IS NOT TRUE"""

    def _is_below(self, origin: SubmittedMethod, number: int) -> bool:
        return self._numbers.get(origin, number) < number


def _made_by(origins: Iterable[SubmittedMethod]) -> str:
    methods = defaultdict(list)
    for submission, method in sorted(origins):
        methods[submission].append(literal(method))
    cases = (f"submission = {number} AND method IN ({', '.join(names)})" for number, names in methods.items())
    return f"({' OR '.join(cases)})"
