"""A method's source as it is now. A snapshot is written out for people, and the results folder keeps that."""

import dis
import inspect
import io
import sys
import textwrap
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import decode_source
from pathlib import Path
from types import FunctionType
from typing import Any

from lpcore.core.errors import InputWarning

from .snapshot import Snapshot, Value, is_own_name, nested
from .source import PluginSource, digest_of


def source_now(name: str, function: Any, text: PluginSource | None) -> PluginSource:
    """A method's source. Its `text`, if it has one, lacks only the user's modules in other folders."""
    if text is None:
        known, snapshot = len(sys.modules), Snapshot(name, function)
        has_imported = len(sys.modules) != known  # which adds to the packages that it saw
        return _listed(Snapshot(name, function) if has_imported else snapshot)
    modules = []
    for module in filter(is_own_name, text.elsewhere):
        with suppress(Exception):  # it may be a name in a module
            modules.append(import_module(module))
    if not modules:
        return text
    return replace(text, digest=digest_of(text.digest + _listed(Snapshot(name, modules)).digest))


def _listed(snapshot: Snapshot) -> PluginSource:
    """The functions and their values as notebook.py, and the imported files that still hold that code."""
    texts, files, edited = [], *_imported_files(snapshot)
    for definition, values in snapshot.definitions:
        lines = [f"{name} = {value.text}\n" for name, value in values.items() if not name.startswith("__")]
        if isinstance(definition, FunctionType):
            lines.append(_text_of(definition, definition.__code__.co_filename in edited))
        texts.append(f"# {getattr(definition, '__name__', '')}\n{''.join(lines)}")
        for name in (name for name, value in values.items() if value.is_opaque):
            _warn(f"{name} cannot be pickled, so an edit of it goes unseen, and a new process solves again")
    for file in edited:
        _warn(f"{file} was edited after it was imported, and the old code runs; reload it, or restart")
    return PluginSource({"notebook.py": "\n".join(texts)} | files, snapshot.digest)


def _imported_files(snapshot: Snapshot) -> tuple[dict[str, str], list[str]]:
    """The texts of the files that agree with their functions in memory, and the paths of the others."""
    by_file: dict[tuple[str, str], set[str]] = {}
    for function, values in snapshot.definitions:
        if isinstance(function, FunctionType):
            spec, file = function.__globals__.get("__spec__"), function.__code__.co_filename
            if spec and type(spec.loader) is SourceFileLoader and spec.origin == file:
                path = "/".join(Path(file).parts[-1 - bool(spec.parent) - spec.parent.count(".") :])
                by_file.setdefault((file, path), set()).add(values["__code__"].text)
    files, edited = {}, []
    for (file, path), running in by_file.items():
        with suppress(OSError, SyntaxError, ValueError):
            text = decode_source(Path(file).read_bytes())
            if running <= {
                Value(code).text for code in nested(compile(text, file, "exec", dont_inherit=True))
            }:
                files[path] = text
                continue
        edited.append(file)
    return files, edited


def _text_of(function: FunctionType, is_edited: bool) -> str:
    """Its text, or its instructions if that is gone, as at Python's prompt."""
    if not is_edited:
        with suppress(Exception):
            return textwrap.dedent(inspect.getsource(function.__code__))
    dis.dis(function, file=(instructions := io.StringIO()))
    return textwrap.indent(instructions.getvalue(), "# ")


def _warn(message: str) -> None:
    warnings.warn(f"in your method, {message}", InputWarning, stacklevel=1)
