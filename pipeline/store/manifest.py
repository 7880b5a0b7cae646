"""The manifest, `manifest.json`: a results folder's record of each command that wrote there.

Its format is released, and the fields below are its keys, in the order in which they are written. These are
plain dataclasses, so that the commands that only read a folder do not wait for pydantic to load.
"""

import json
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal, TypeAlias, TypeVar

from lpcore.core.errors import InputError
from lpcore.core.request import TraceLevel

from .location import Location
from .schema import FORMAT_VERSION

MANIFEST = "manifest.json"

T = TypeVar("T")
_OPTIONAL = ("scenarios", "vary", "parameters", "path", "worker_versions")  # keys that are left out if null


@dataclass(frozen=True)
class TableRecord:
    """A scenario table, of which the folder has a copy."""

    table: str  # the name of the user's file
    fingerprint: str  # of that file's bytes, to know it again without reading it as a table
    count: int
    weight: str | None  # the column of weights
    file: str  # the copy's name in scenarios/
    path: str | None = None  # of the user's file, which tells it from others of its name; 0.2.0 wrote none


@dataclass(frozen=True)
class VaryRecord:
    """The recipe of a `vary`, from which its scenarios are made again."""

    targets: dict[str, str]
    samples: int | None
    sample_seed: int
    count: int


@dataclass(frozen=True)
class ModelRecord:
    """A problem of which the folder has a copy, with its scenarios if it has any."""

    problem: str
    problem_hash: str
    scenarios: TableRecord | None = None
    vary: VaryRecord | None = None
    parameters: str | None = None  # their hash, if the scenarios set any


@dataclass(frozen=True)
class GeneratorRecord:
    """The recipe of `count` generated problems of one size, named PROBLEM-SEED."""

    problem: str
    generator: str
    revision: int = 1
    rows: int = 0
    columns: int = 0
    first_seed: int = 0
    count: int = 1


SourceRecord: TypeAlias = ModelRecord | GeneratorRecord


@dataclass(frozen=True)
class Platform:
    """The machine on which a command was given."""

    system: str
    processors: int | None


@dataclass(kw_only=True)
class Submission:
    """One command that wrote to the folder. Only `worker_versions` and `ended` change once it is entered."""

    submission: int  # its number, from 1, as in the column of `runs`
    time: str  # of its start, in UTC and ISO 8601
    job: dict[str, Any]  # the keys that the job gave
    sources: list[SourceRecord]
    revisions: dict[str, int | str] = field(default_factory=dict)  # by method; a hash for a user's own
    traces: TraceLevel
    runs: int  # that the job has
    missing: int  # of those, that the folder lacked at the start
    scheduler: str
    versions: dict[str, str]  # by package
    worker_versions: list[dict[str, str]] | None = None  # on a cluster, each set once
    platform: Platform
    processor_time: bool = False  # whether its runs' processor time was measured
    ended: Literal["finished", "interrupted", "error"] | None = None  # None while it runs, or if killed

    @property
    def keep(self) -> list[str]:
        """What the job asked to be stored of each answer."""
        return self.job.get("keep", ["all"])


@dataclass
class Manifest:
    """A folder's submissions, oldest first. Those that were read are written back exactly as they were."""

    submissions: list[Submission] = field(default_factory=list)
    _as_read: dict[str, Any] = field(default_factory=dict, repr=False)  # with any keys of a later release

    @classmethod
    def read(cls, file: Location) -> "Manifest":
        try:
            content = json.loads(file.read_bytes())
            if (version := content["format_version"]) <= FORMAT_VERSION:
                return cls([_submission(entry) for entry in content["submissions"]], content)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{file} is damaged, or is not the manifest of a results folder") from None
        raise InputError(
            f"{file} has format version {version}, which is newer than the {FORMAT_VERSION} that this "
            "lpsweep reads; upgrade lpsweep"
        )

    def as_json(self) -> bytes:
        earlier = self._as_read.get("submissions", [])
        entries = earlier + self.submissions[len(earlier) :]
        content = self._as_read | {"format_version": FORMAT_VERSION, "submissions": entries}
        return json.dumps(content, indent=1, default=_as_json_value).encode()

    def tables(self) -> list[TableRecord]:
        """The scenario tables of all submissions."""
        models = (
            each for entry in self.submissions for each in entry.sources if isinstance(each, ModelRecord)
        )
        return [model.scenarios for model in models if model.scenarios]

    def trace_level(self, number: int) -> TraceLevel:
        """How much of each trace the submission of this number stored."""
        return next((entry.traces for entry in self.submissions if entry.submission == number), "none")


def _submission(entry: dict[str, Any]) -> Submission:
    sources, platform = [_source(each) for each in entry["sources"]], _record(Platform, entry["platform"])
    return _record(Submission, entry | {"sources": sources, "platform": platform})


def _source(entry: dict[str, Any]) -> SourceRecord:
    if "generator" in entry:
        return _record(GeneratorRecord, entry)
    table = entry.get("scenarios")
    scenarios = _record(TableRecord, {"weight": None} | table) if table else None  # 0.1.0 wrote no weight
    vary = _record(VaryRecord, entry["vary"]) if "vary" in entry else None
    return ModelRecord(entry["problem"], entry["problem_hash"], scenarios, vary, entry.get("parameters"))


def _record(kind: type[T], entry: dict[str, Any]) -> T:
    """One of the dataclasses above, from those of an entry's keys that it knows."""
    known = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: entry[name] for name in known if name in entry})


def _as_json_value(value: Any) -> Any:
    """A stand-in for what JSON cannot hold: our records, and the arrays, ranges and paths of a job's dict."""
    if is_dataclass(value):
        return {key: each for key, each in vars(value).items() if each is not None or key not in _OPTIONAL}
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value)
