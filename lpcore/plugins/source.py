"""The source of a user's method: the text that is stored with its results, and the hash in their ids.

A file that lpsweep loads is run from the very text that is hashed, and an installed one does not change.
Any other function is known by what it is in memory: see snapshot.py.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from sys import stdlib_module_names
from types import FunctionType

LOADED = "__lpcore_plugin__"  # a global of each module that was run from a `PluginSource`
_LIBRARIES = {*stdlib_module_names, "lpcore", "lpsweep", "numpy", "scipy"}


@dataclass(frozen=True, eq=False)
class PluginSource:
    """Texts by their paths from `folder`. The first declares the method, and imports the others."""

    files: dict[str, str]
    digest: str
    folder: str = ""  # none if the texts are a snapshot's listing, which cannot be run
    package: str = ""  # of the first file
    elsewhere: tuple[str, ...] = ()  # the modules that the texts import from other folders


def digest_of(content: str | bytes) -> str:
    encoded = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.blake2b(encoded, digest_size=16).hexdigest()


def file_source(file: Path, package: str = "") -> PluginSource:
    """The file, and the user's modules that it imports: those under its folder, or those of its package."""
    folder = file.parents[len(package.split(".")) if package else 0]
    files: dict[str, str] = {}
    waiting, imported = [file], set()
    while waiting:
        path = waiting.pop().relative_to(folder)
        if path.as_posix() not in files:
            text = files[path.as_posix()] = decode_source((folder / path).read_bytes())
            if path.name == "__init__.py" and not package:  # it counts whole, whatever it imports and how
                below = (folder / path.parent).rglob("*.py")
                waiting += (each for each in below if each.stem.isidentifier() and each.is_file())
            with suppress(SyntaxError):  # running the file will raise it
                for parts in _imported(ast.parse(text, str(folder / path)), path.parts[:-1]):
                    if _may_be_own(parts[0], folder, package):
                        waiting += _files_of(parts, folder, package)
                        imported.add(parts)
    tops = {name.removesuffix(".py").partition("/")[0] for name in files}
    elsewhere = sorted(".".join(parts) for parts in imported if parts[0] not in tops)
    first, *others = files.items()  # the hash stays the same when the first is renamed or moved
    digest = digest_of(json.dumps([first[1], sorted(others)]))
    return PluginSource(files, digest, str(folder), package, tuple(elsewhere))


def module_source(function: FunctionType) -> PluginSource | None:
    """The source of the function's file; None if it is in a notebook, a script or another function."""
    namespace = function.__globals__
    file = Path(namespace.get("__file__") or "")
    is_top_level = "<" not in function.__code__.co_qualname and function.__code__.co_filename == str(file)
    if is_top_level and namespace["__name__"] not in ("__main__", "__mp_main__") and file.is_file():
        return file_source(file.absolute(), namespace.get("__package__") or "")
    return None


def fixed_source(function: FunctionType) -> PluginSource | None:
    """The text that is known to be the function's: that of a file that lpsweep ran, or an installed one."""
    if LOADED in function.__globals__:
        return function.__globals__[LOADED].source
    return module_source(function) if is_installed(Path(function.__code__.co_filename)) else None


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _may_be_own(top: str, folder: Path, package: str) -> bool:
    return top == package.partition(".")[0] if package else not is_installed(folder) and top not in _LIBRARIES


def _files_of(parts: tuple[str, ...], folder: Path, package: str) -> list[Path]:
    """A module's file, and those of the packages above it unless Python has imported them already."""
    above = [folder.joinpath(*parts[:count], "__init__.py") for count in range(1, len(parts)) if not package]
    place = folder.joinpath(*parts)
    return list(filter(Path.is_file, [*above, place.with_suffix(".py"), place / "__init__.py"]))


def _imported(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each dotted name that an import statement may mean as a module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else ()
            if module := (*start, *filter(None, (node.module or "").split("."))):
                yield module
            yield from ((*module, alias.name) for alias in node.names)
