"""The results folder's copies of the problems that it solved, and of users' methods that solved them.

A problem is `problems/PROBLEM_HASH.json`, an ordinary problem file. If its scenarios set parameters, what
those feed is in `parameters/HASH.json`. A method is `methods/NAME-HASH/`, with its source files, which we
never run.
"""

import hashlib
import threading
from contextlib import suppress
from functools import lru_cache
from itertools import compress

from lpcore.core.errors import InputError
from lpcore.core.parametric import Parameters, ParametricProblem, parameters_of
from lpcore.core.problem import Problem
from lpcore.formats.json_format import json_text, parse_json
from lpcore.plugins.declaring import Plugin

from ..errors import SweepError, lost
from .location import Location
from .publisher import Publisher

_loading = threading.Lock()


def save_problems(publisher: Publisher, problems: dict[str, Problem]) -> None:
    """Write a copy of each problem under its hash, unless a sound one is there."""
    root = publisher.folder.root
    present = set((root / "problems").names())

    def is_there(problem_hash: str) -> bool:
        with suppress(SweepError, FileNotFoundError):
            if (file := _problem_file(root, problem_hash)).name in present:
                is_same = file.read_bytes() == json_text(problems[problem_hash]).encode()
                return is_same or bool(_read_problem(root, problem_hash))
        return False

    def draft(problem_hash: str) -> Location:
        file = publisher.staging / _problem_file(root, problem_hash).name
        file.write_bytes(json_text(problems[problem_hash]).encode())
        return file

    missing = compress(problems, [not there for there in root.for_each(is_there, problems)])
    if drafts := root.for_each(draft, missing):
        publisher.confirm()
        (root / "problems").take_in(drafts)


def parameters_hash(problem: Problem) -> str:
    return _hash(parameters_of(problem).as_json().encode())


def save_parameters(publisher: Publisher, problem: Problem) -> None:
    """Write the copy of a problem's parameters, unless a sound one is there."""
    root, content = publisher.folder.root, parameters_of(problem).as_json().encode()
    with suppress(SweepError):
        _read_parameters(root, _hash(content))
        return
    (root / "parameters").make_folder()
    with publisher.drafting(_parameters_file(root, _hash(content))) as draft:
        draft.write_bytes(content)


def load_problem(root: Location, problem_hash: str, parameters: str | None = None) -> Problem:
    """A stored problem, with the parameters of this hash if one is given.

    A worker's threads get one object, and so share its reference optimum and analysis.
    """
    with _loading:
        if parameters:
            return _recent_parametric(root, problem_hash, parameters)
        return _recent_problem(root, problem_hash)


def _problem_file(root: Location, problem_hash: str) -> Location:
    return root / "problems" / f"{problem_hash}.json"


def _read_problem(root: Location, problem_hash: str) -> Problem:
    file = _problem_file(root, problem_hash)
    with suppress(InputError, UnicodeDecodeError, FileNotFoundError):
        problem = parse_json(file.read_bytes().decode(), problem_hash)
        if problem.content_hash == problem_hash:
            return problem
    raise lost(file)


_recent_problem = lru_cache(maxsize=32)(_read_problem)


@lru_cache(maxsize=8)
def _recent_parametric(root: Location, problem_hash: str, parameters: str) -> Problem:
    return ParametricProblem.of(_recent_problem(root, problem_hash), _read_parameters(root, parameters))


def _parameters_file(root: Location, parameters: str) -> Location:
    return root / "parameters" / f"{parameters}.json"


def _read_parameters(root: Location, parameters: str) -> Parameters:
    file = _parameters_file(root, parameters)
    with suppress(FileNotFoundError):
        if _hash(content := file.read_bytes()) == parameters:
            return Parameters.from_json(content)
    raise lost(file)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def source_folder(root: Location, name: str, digest: str) -> Location:
    return root / "methods" / f"{name}-{digest}"


def save_source(publisher: Publisher, plugin: Plugin) -> None:
    """Write the source files of a user's method."""
    assert plugin.code is not None, "only a pinned plugin has a source"
    for path, text in plugin.code.files.items():
        *folders, name = path.split("/")
        folder = source_folder(publisher.folder.root, plugin.name, plugin.code.digest)
        for part in folders:
            folder /= part
        folder.make_folder()
        with publisher.drafting(folder / name) as draft:
            draft.write_bytes(text.encode(errors="backslashreplace"))
