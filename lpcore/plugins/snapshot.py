"""A user's function as it is in memory: all the code and values of the user's own that it can reach.

This is what a worker is sent, and what identifies a method that Python has already run or imported.
A definition is a function, class or module of the user's own. A library's counts by its name alone.
"""

import builtins
import dis
import io
import os
import re
import sys
import threading
import uuid
import weakref
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cloudpickle import Pickler

from .source import LOADED, digest_of, is_installed

PROCESS = uuid.uuid4().hex
_PLAIN = (type(None), bool, int, float, complex, str)
_WITHOUT_CONTENT = (io.IOBase, type(threading.Lock()), type(threading.RLock()), threading.local)
_BOOKKEEPING = ("_abc_impl", "_has_canonical_format", "_has_sorted_indices")  # Python's and SciPy's
_READS_VARIABLE = re.compile(r"LOAD_\w*(GLOBALS?|NAME|DEREF)")
_HEAP_TYPE = 1 << 9  # the flag of a class that is not written in C
_LONGEST = 200  # characters of a value that is written out; a longer one is hashed


@dataclass
class Value:
    """A value as text that is the same in every process, and changes when the value does."""

    held: Any
    text: str = field(init=False)
    reached: list[Any] = field(default_factory=list)  # the definitions that the text names
    is_opaque: bool = False  # part of it cannot be seen, and stands for itself in this process only
    _written: dict[int, tuple[Any, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.text = self._write(self.held)
        self._written.clear()

    def _write(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if is_own(value):
            self.reached.append(value)
            return "module" if isinstance(value, ModuleType) else value.__name__
        if id(value) not in self._written:
            self._written[id(value)] = value, "..."  # it may hold itself
            try:
                text = self._contents(value)
            except Exception:
                self.is_opaque, text = True, f"<{type(value).__name__} {id(value)} in {PROCESS}>"
            short = text if len(text) < _LONGEST else f"<{type(value).__name__} {digest_of(text)}>"
            self._written[id(value)] = value, short
        return self._written[id(value)][1]

    def _contents(self, value: Any) -> str:
        kind, write = type(value), self._write
        if kind in (bytes, bytearray):
            return f"<bytes {digest_of(value)}>"
        if kind is dict:
            items = (item for item in value.items() if item[0] not in _BOOKKEEPING)
            return f"{{{', '.join(f'{write(key)}: {write(each)}' for key, each in items)}}}"
        if kind in (list, tuple, set, frozenset):
            entries = value if kind in (list, tuple) else sorted(value, key=lambda each: Value(each).text)
            return f"{'' if kind is list else kind.__name__}[{', '.join(map(write, entries))}]"
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            return f"{value.__module__}.{value.__qualname__}"
        if kind is FunctionType:  # a library's, which may wrap one of the user's
            name, cells = f"{value.__globals__.get('__name__')}.{value.__code__.co_qualname}", _cells(value)
            return f"{name}({write(cells)})" if cells else name
        return f"{kind.__name__}({', '.join(map(write, _parts(value)))})"


def _parts(value: Any) -> Sequence[Any]:
    """What an object is made of. Mostly that is what pickling it would save."""
    kind = type(value)
    if kind is CodeType:  # without its file and lines, which differ in a restarted notebook
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
        return value.co_code, value.co_consts, value.co_exceptiontable, names
    if isinstance(value, _WITHOUT_CONTENT):
        return []
    if isinstance(value, weakref.ref):
        return [value()]
    if kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
        return value.__wrapped__, getattr(value, "targetoptions", None)
    if kind.__name__ == "cached_property":
        return [value.func]
    reduce = Pickler.dispatch_table.get(kind)
    parts = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(parts, str):  # only a name, as for a function under functools.cache
        return getattr(value, "__module__", None), parts, getattr(value, "__wrapped__", None)
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


#: By method, holder and name: a variable as a sweep left it, and as it was before the method changed it.
_own_changes: dict[tuple[str, int, str], tuple[Value, Value]] = {}


class Snapshot:
    """The definitions that `root` reaches, each with its variables, and the hash of them all."""

    def __init__(self, method: str, root: Any) -> None:
        self.definitions: list[tuple[Any, dict[str, Value]]] = []
        self._variables: dict[tuple[str, int, str], tuple[Value, Value]] = {}  # as it is, and as it counts
        self._method, self._root = method, root
        waiting, numbers, lines = [root], {id(root): 0}, []
        for definition in waiting:
            values = {name: self._value(holder, name, held) for holder, name, held in _variables(definition)}
            self.definitions.append((definition, values))
            for name, value in values.items():
                for each in value.reached:
                    if id(each) not in numbers:
                        numbers[id(each)] = len(waiting)
                        waiting.append(each)
                reached = [numbers[id(each)] for each in value.reached]
                lines.append(f"{numbers[id(definition)]} {name} {value.text} {reached}")
        self.digest = digest_of("\n".join(lines))

    def _value(self, holder: Any, name: str, held: Any) -> Value:
        if (key := (self._method, id(holder), name)) not in self._variables:
            now = Value(held)
            left, before = _own_changes.get(key, (now, now))
            self._variables[key] = now, before if left.held is held and left.text == now.text else now
        return self._variables[key][1]

    @contextmanager
    def running(self) -> Iterator[None]:
        """What changes inside, such as a counter or a cache, is the method's own doing and no edit."""
        try:
            yield
        finally:
            for key, (left, _) in Snapshot(self._method, self._root)._variables.items():
                if key in self._variables and left.text != (before := self._variables[key][1]).text:
                    _own_changes[key] = left, before


def _variables(definition: Any) -> Iterator[tuple[Any, str, Any]]:
    """What a definition consists of: the holder, name and value of each part."""
    if not isinstance(definition, type | ModuleType | FunctionType):
        yield definition, "__self__", definition
    elif not isinstance(definition, FunctionType):
        yield definition, "__bases__", getattr(definition, "__bases__", ())
        for name, value in sorted(vars(definition).items()):
            if name not in _BOOKKEEPING and (not name.startswith("__") or hasattr(type(value), "__get__")):
                yield definition, name, value
    else:
        yield definition, "__code__", definition.__code__
        yield definition, "__defaults__", [definition.__defaults__, definition.__kwdefaults__]
        yield definition, "__dict__", vars(definition)
        steps, namespace = _steps(definition.__code__), definition.__globals__
        cells = _cells(definition)
        visible = ChainMap(cells, namespace)
        read = [
            step.argval
            for step, following in pairwise(steps)
            if _READS_VARIABLE.fullmatch(step.opname)
            if following.argval != "append" or type(visible.get(step.argval)) is not list  # else it is a log
        ]
        if "globals" in read or "eval" in read:  # it may mean any name
            public = sorted(name for name in namespace if not name.startswith("_"))
            read += [name for name in public if type(namespace[name]) in _PLAIN or is_own(namespace[name])]
        for name in dict.fromkeys(read):
            if name in cells:
                yield definition, name, cells[name]
            elif name in namespace:
                yield namespace, name, namespace[name]
        for name, module in imported_inside(definition).items():
            yield definition, f"import {name}", module


def _cells(function: FunctionType) -> dict[str, Any]:
    """The values of the enclosing functions' variables."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            values[name] = cell.cell_contents
    return values


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [
        step for each in nested(code) for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"
    ]


def imported_inside(function: FunctionType) -> dict[str, ModuleType]:
    """The user's modules that the function's body imports. They are imported now, to be seen."""
    steps, namespace, modules = _steps(function.__code__), function.__globals__, {}
    loaded = namespace.get(LOADED)
    load = loaded.import_beside if loaded else __import__
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception):  # the run will say why
                name = step.argval
                if level.argval or (loaded and loaded.has(name)) or is_own_name(name):
                    modules[name] = load(name, namespace, None, names.argval, level.argval)
    return modules


def is_own(value: Any) -> bool:
    """Whether it is a function, class or module that is neither installed nor part of Python."""
    kind = type(value)
    if kind is FunctionType:
        return _is_own_namespace(value.__globals__)
    if issubclass(kind, ModuleType):
        return _is_own_namespace(vars(value))
    if issubclass(kind, type):
        if value.__module__ == "builtins":  # as also for a class that exec made
            return bool(value.__flags__ & _HEAP_TYPE) and not hasattr(builtins, value.__name__)
        return (home := sys.modules.get(value.__module__)) is None or _is_own_namespace(vars(home))
    return False


def is_own_name(module: str) -> bool:
    """Whether importing this name would run code of the user's own."""
    if (top := module.partition(".")[0]) in sys.modules:
        return is_own(sys.modules[top])
    spec = find_spec(top)
    return spec is not None and _is_own_place(top, spec.origin, spec.submodule_search_locations)


def _is_own_namespace(namespace: dict[str, Any]) -> bool:
    if (name := str(namespace.get("__name__"))) in ("__main__", "__mp_main__") or LOADED in namespace:
        return True
    if place := namespace.get("__file__") or namespace.get("__path__"):
        return _is_own_place(name, namespace.get("__file__"), place)
    return "." not in name and name not in sys.builtin_module_names  # made by exec, unless by an extension


def _is_own_place(name: str, file: str | None, folders: Any) -> bool:
    if name.partition(".")[0] in ("lpcore", "lpsweep") or (file and not file.endswith(".py")):
        return False
    place = file or next(iter(folders), "")
    return not (is_installed(Path(place)) or place.startswith(os.path.dirname(os.__file__) + os.sep))
