"""Loading users' methods from files and from installed packages."""

import builtins
import io
import linecache
import os
import sys
import threading
import traceback
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from lpcore.core.errors import InputError, InputWarning

from .declaring import PLUGINS, Plugin, declare
from .source import LOADED, PluginSource, file_source

ENTRY_POINTS = "lpsweep.methods"
_lock = threading.RLock()


class _LoadedSource:
    """A source, run from its text in a package of its own, so that one process can hold two versions.

    It is the finder and the loader of that package's modules.
    """

    def __init__(self, source: PluginSource) -> None:
        first, *others = source.files
        place = zlib.crc32(os.fsencode(os.path.join(source.folder, first)))
        self.source, self._root = source, f"plugin_{source.digest}_{place}"
        self.plugins: dict[str, Plugin] = {}
        self._files = {"__main__": first}  # by module; empty for a folder without __init__.py
        for file in others if not source.package else ():
            name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            folders = {".".join(folder.parts): "" for folder in Path(file).parents[:-1]}
            self._files = folders | self._files | {name: file}
        sys.meta_path.insert(0, self)
        self.main = import_module(f"{self._root}.__main__")

    def add(self, plugin: Plugin) -> None:
        if plugin.name in self.plugins:
            raise InputError(f"two methods are named {plugin.name}")
        self.plugins[plugin.name] = plugin
        PLUGINS.setdefault(plugin.name, plugin)  # a worker's copy must not displace the original

    def has(self, module: str) -> bool:
        """Whether the module's top package is among the texts."""
        top = module.partition(".")[0]
        return top != "__main__" and any(name.partition(".")[0] == top for name in self._files)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        root, _, own = name.partition(".")
        if root != self._root or (own and own not in self._files):
            return None  # Python finds a compiled module by itself
        spec = ModuleSpec(name, self, loader_state=self._files.get(own))  # type: ignore[arg-type]
        if not spec.loader_state or spec.loader_state.endswith("/__init__.py"):
            spec.submodule_search_locations = [os.path.join(self.source.folder, *own.split("."))]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        if file := module.__spec__.loader_state:
            text, path = self.source.files[file], os.path.join(self.source.folder, file)
            if self.source.package:
                module.__package__, module.__spec__ = self.source.package, None
            own = {LOADED: self, "__builtins__": vars(builtins) | {"__import__": self.import_beside}}
            vars(module).update(own, __file__=path)
            remember_lines(path, io.StringIO(text).readlines())
            with self._own_numba_cache() if "numba" in text else nullcontext():
                exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    @contextmanager
    def _own_numba_cache(self) -> Iterator[None]:
        """What `cache=True` keeps names its module, and outlives an edit of another file."""
        from numba import config

        before = config.CACHE_DIR
        if os.path.isdir(self.source.folder):  # a worker may not have it
            home = before or os.path.join(self.source.folder, "__pycache__")
            config.CACHE_DIR = os.path.join(home, self._root)
        try:
            yield
        finally:
            config.CACHE_DIR = before

    def import_beside(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        if not level and self.has(name):
            globals, level = {"__package__": self._root}, 1
        return __import__(name, globals, locals, fromlist, level)


_running: dict[tuple[str, ...], _LoadedSource] = {}


def load_source(source: PluginSource) -> _LoadedSource:
    """Run a source, unless this process has done so already."""
    with _lock:
        if (key := (source.digest, source.folder, *source.files)) not in _running:
            _running[key] = _LoadedSource(source)
        return _running[key]


def load_files(files: Iterable[str | os.PathLike[str]]) -> dict[str, Plugin]:
    """Run the files, and register the methods that they declare."""
    found: dict[str, tuple[Plugin, Path]] = {}
    for file in map(Path, map(os.path.expanduser, files)):
        for name, plugin in _declared_in(file).items():
            earlier, other = found.setdefault(name, (plugin, file))
            if earlier is not plugin:
                raise InputError(f"{other} and {file} both declare a method named {name}")
    PLUGINS.update(plugins := {name: plugin for name, (plugin, _) in found.items()})
    return plugins


def _declared_in(file: Path) -> dict[str, Plugin]:
    try:
        source = file_source(Path(os.path.abspath(file)))
    except OSError as error:
        raise InputError(f"the plugin {file} cannot be read: {error.strerror}") from None
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"the plugin {file} is not a Python file in UTF-8: {error}") from None
    try:
        modules = load_source(source)
    except (Exception, SystemExit) as error:
        raise InputError(_described(error, source, file)) from None
    held = set(map(id, vars(modules.main).values()))
    imported = {name: plugin for name, plugin in PLUGINS.items() if id(plugin.function) in held}
    if not (plugins := imported | modules.plugins):
        raise InputError(f"{file} declares no method: put @lpcore.method above a generator function")
    return plugins


def _described(error: BaseException, source: PluginSource, file: Path) -> str:
    """The error as a message, with the last line of the user's own that was reached."""
    own = {os.path.join(source.folder, name): file.parent / name for name in source.files}
    lines = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError):
        lines, text = [*lines, (error.filename or "", error.lineno)], error.msg
    place = next((f"{own[name]}, line {line}" for name, line in reversed(lines) if name in own), file)
    return f"{place}: {'' if isinstance(error, InputError) else f'{type(error).__name__}: '}{text}"


@cache
def installed_plugins() -> dict[str, Plugin]:
    """The methods of installed packages. An entry point names a module of methods, or one method."""
    from importlib.metadata import entry_points

    found: dict[str, Plugin] = {}
    declared = dict(PLUGINS)
    for point in entry_points(group=ENTRY_POINTS):
        try:
            loaded = point.load()
            held = set(map(id, vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded]))
            plugins = [plugin for plugin in PLUGINS.values() if id(plugin.function) in held]
            for plugin in plugins or [declare(loaded, point.name)]:
                if found.setdefault(plugin.name, plugin) is not plugin:
                    raise InputError(f"another package has a method named {plugin.name}")
        except Exception as error:
            message = f"the installed method {point.name} ({point.value}) is left out: {error}"
            warnings.warn(message, InputWarning, stacklevel=1)
    PLUGINS.update(found | declared)
    return found


def remember_lines(file: str, lines: list[str]) -> None:
    linecache.cache[file] = (sum(map(len, lines)), None, lines, file)  # with no time, it is never read again
