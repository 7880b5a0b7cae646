"""`lpsweep report`: gathers the sections, writes the HTML page, and exports figures and tables."""

import base64
import io
import os
import re
import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from html import escape
from importlib.resources import files
from itertools import count, groupby

import jinja2

from lpcore.core.errors import InputError
from lpcore.core.wording import listed, printable

from ..analysis.comparisons import make_facts_table, varying
from ..analysis.contents import Contents
from ..analysis.database import Database, analyse, with_memory_limit
from ..analysis.export import for_spreadsheets, write_csv
from ..analysis.ranking import ranking_of
from ..analysis.sql import scalar
from ..analysis.status import FolderStatus, counted, status_of
from ..store.folder import Folder
from ..store.location import Location
from ..version import __version__
from .by_problem import growth_sections, problem_sections
from .drawing import render
from .examples import example_sections
from .option_pairs import heat_map_sections
from .options import option_sections
from .outcomes import outcome_section
from .parts import MOST_HEADLINES, Figure, Finding, Priority, ReportTable, Section
from .provenance import provenance
from .ranking import by_interest, family_sections, ranking_section
from .rivals import Choice

_NO_CHOICE = Choice()
_ENOUGH_HEADLINES = 5  # minor findings only make up this number

_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # \\ would take them for its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "…": r"\dots{}"}
    | {"θ": r"$\theta$", "µ": r"$\mu$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "×": r"$\times$"}
)


@dataclass(frozen=True, repr=False)
class Report:
    """A report's content. Printed, it gives its findings; a notebook shows its page."""

    title: str
    subtitles: list[str]
    cautions: list[Finding]
    sections: list[Section]
    methods: list[str]
    path: str = ""  # of the page, once it is written
    html: str = ""

    def __repr__(self) -> str:
        findings = (
            textwrap.fill(each.text, 110, initial_indent="- ", subsequent_indent="  ")
            for each, _ in self.headlines
        )
        return "\n".join(map(printable, [*findings, f"Wrote {self.path}"]))

    def _repr_html_(self) -> str:
        """For a notebook: the page in a frame, so that its styles and links stay its own."""
        page = self.html.replace("<head>", '<head><base href="about:srcdoc">', 1)
        style = "width: 100%; height: 45rem; border: 1px solid #dcdcdc"
        frame = f'title="lpsweep report" sandbox="allow-same-origin" style="{style}"'  # so no script may run
        return f'<iframe {frame} srcdoc="{escape(page)}"></iframe>'

    @property
    def contents(self) -> list[tuple[str, list[Section]]]:
        return [(model, [*own]) for model, own in groupby(self.sections, lambda section: section.model)]

    @cached_property
    def leading(self) -> list[tuple[Finding, Section]]:
        """The findings of the highest priority, in the page's order."""
        found = [(each, section) for section in self.sections for each in section.findings if each.priority]
        weighty = sum(each.priority > Priority.MINOR for each, _ in found)
        room = min(MOST_HEADLINES, max(_ENOUGH_HEADLINES, weighty))
        chosen = (found[:1] + sorted(found[1:], key=lambda pair: -pair[0].priority))[:room]
        return [pair for pair in found if pair in chosen]

    @property
    def headlines(self) -> list[tuple[Finding, str]]:
        """What opens the page, each with the name of its section."""
        several = len({section.model for section in self.sections} - {""}) > 1
        headlines = [(each, "origin") for each in self.cautions]
        for finding, section in self.leading:
            model = f"{section.model}: " if several and section.model else ""
            headlines.append((finding._replace(text=model + finding.text), section.name))
        return headlines


def write_report(
    place: str, page: Location, export: Location | None = None, choice: Choice = _NO_CHOICE
) -> Report:
    if not page.name.lower().endswith((".html", ".htm")):
        raise InputError(f"--out names the page, so it must end in .html; {page} does not")
    report = analyse(place, partial(gather_report, choice=choice))
    formats = ["svg", "pdf"] if export else ["svg"]
    rendered = {each.name: render(each, formats) for section in report.sections for each in section.figures}
    pictures = {name: base64.b64encode(forms["svg"]).decode() for name, forms in rendered.items()}
    report = replace(report, path=str(page), html=_html(report, pictures, _as_argument(place)))
    _save(page, report.html.encode())
    if export:
        tables = {each.name: _table_files(each) for section in report.sections for each in section.tables}
        for name, forms in (*rendered.items(), *tables.items()):
            for suffix, content in forms.items():
                _save(export / f"{name}.{suffix}", content)
    return report


def _as_argument(place: str) -> str:
    """The folder as the user named it, but without the keys that an S3 address may hold."""
    location = Location.of(place)
    return shlex.quote(os.path.expanduser(place) if location.is_local else str(location))


def _table_files(table: ReportTable) -> dict[str, bytes]:
    write_csv(text := io.StringIO(), *table.flattened())
    return {"csv": for_spreadsheets(text.getvalue()), "tex": _latex(table).encode()}


def gather_report(folder: Folder, database: Database, choice: Choice = _NO_CHOICE) -> Report:
    status = status_of(folder, database)
    if not status.submissions:
        raise InputError(f"{folder.root} holds no results: no job has started there")
    latest = status.submissions[-1]
    sentences = status.sentences()[0 if status.remaining(latest) else 1 :]  # a finished count is no news
    cautions = [Finding(" ".join(sentences), Priority.WARNING)] if sentences else []
    if not status.counts:
        return Report(folder.root.name, ["No run has finished yet."], cautions, [provenance(status)], [])
    found = with_memory_limit(
        database, status.totals.total(), lambda: [*_sections(folder, database, status, choice)]
    )
    sections = _with_file_names([*found, provenance(status)])
    problems = counted(scalar(database, "SELECT count(DISTINCT problem) FROM current_runs"), "problem")
    size = f"{counted(status.totals.total(), 'run')} on {problems}, {latest.time[:10]}."
    subtitles = [latest.job.get("description", ""), size]
    return Report(folder.root.name, subtitles, cautions, sections, list(status.counts))


def _sections(folder: Folder, database: Database, status: FolderStatus, choice: Choice) -> Iterator[Section]:
    contents = Contents(folder)
    families = list(contents.families)
    settings = make_facts_table(database, families)
    swept = varying(settings)
    overview = outcome_section(database, status, swept)
    if contents.tables:
        from .scenarios import scenario_sections  # it loads the solvers

        # Where methods are compared, their findings need room too.
        headlines = MOST_HEADLINES if len(settings) == 1 else MOST_HEADLINES // 2
        yield from scenario_sections(folder, database, swept, headlines)
        overview.findings[0] = overview.findings[0]._replace(priority=Priority.MINOR)
    yield overview
    yield from option_sections(database, settings)
    yield from heat_map_sections(database, settings)
    if ranking := ranking_of(database) if len(settings) > 1 else None:
        yield ranking_section(database, settings, ranking, _note_on_clocks(status))
    names = by_interest(settings, ranking)
    yield from family_sections(database, settings, families)
    yield from problem_sections(database, names, families)
    yield from growth_sections(database, names, contents.families)
    yield from example_sections(folder, database, swept, names, choice)


def _note_on_clocks(status: FolderStatus) -> str:
    made = [entry for entry in status.submissions if status.rows_by_submission.get(entry.submission)]
    if not (old := [str(entry.submission) for entry in made if not entry.processor_time]):
        return ""
    return (
        f" No processor time was measured in submission {listed(old, 8)}. Those runs' times are on the wall "
        "clock, and so too long if the machine was busy."
    )


def _with_file_names(sections: list[Section]) -> list[Section]:
    """Make each name safe and distinct as a file's, and drop the tables' empty parts."""
    taken: set[tuple[type, str]] = set()

    def name_for(part: Section | Figure | ReportTable) -> str:
        name = stem = re.sub("[^a-z0-9]+", "-", part.name.lower())[:80].strip("-")
        for number in count(2):
            if (type(part), name) not in taken:
                break
            name = f"{stem}-{number}"
        taken.add((type(part), name))
        return name

    for section in sections:
        section.name = name_for(section)
        section.figures = [replace(figure, name=name_for(figure)) for figure in section.figures]
        filled = (table.without_empty_columns() for table in section.tables if table.rows)
        section.tables = [replace(table, name=name_for(table)) for table in filled]
    return sections


def _html(report: Report, pictures: dict[str, str], folder: str) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    methods = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, report.methods)) or '(?!)'})(?![\w-])")
    environment.filters |= {"printable": printable, "split_at_methods": methods.split}
    page, style = (
        (files(__package__) / "templates" / name).read_text("utf-8") for name in ("page.html", "page.css")
    )
    template = environment.from_string(page)
    return template.render(report=report, folder=folder, pictures=pictures, style=style, version=__version__)


def _save(file: Location, content: bytes) -> None:
    try:
        replace(file, path=file.path.rpartition("/")[0] or "/").make_folder()
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror or error}") from None


def _latex(table: ReportTable) -> str:
    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.is_numeric)
    header, *rows = (
        " & ".join(printable(text, one_line=True).translate(_LATEX_ESCAPES) for text in row) + r" \\"
        for row in (list(table.columns), *table.texts())
    )
    caption = f"% {printable(table.caption, one_line=True)}."
    body = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([caption, rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])
