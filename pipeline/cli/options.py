"""The flags that several commands share, and those that follow from the methods' declarations."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from lpcore.core.declaration import Method, Parameter
from lpcore.core.errors import InputError
from lpcore.core.wording import printable
from lpcore.methods import built_in_methods
from lpcore.plugins import all_methods, find_method

Relax = Annotated[
    bool, typer.Option("--relax", help="Solve the LP relaxation of a model with integer variables.")
]
TIME_LIMIT_HELP = "Stop each run after this long, keeping its best point."
Iterates = Annotated[bool, typer.Option("--iterates", help="Also print the table of iterates.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw a two-variable path, as .png, .svg or .pdf.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="A Python file with methods of your own.", show_default=False
    ),
]
PLUGIN_OPTION = "plugin_option"  # hidden; its values are NAME=VALUE, for the options of plugins

Function = Callable[..., None]

_METHOD_GROUP = "Options of some methods"
_GROUPS = {
    "Problems": ["problems", "scenarios", "vary", "formula", "samples", "sample_seed", "relax"],
    "Method": ["method", "plugin", "tolerance", "max_iterations", "time_limit", "keep_round_off"],
    _METHOD_GROUP: [],
    "What is stored": ["out", "traces", "time_iterates", "keep"],
    "What is shown": ["iterates", "ranging", "plot", "as_json"],
    "Where it runs": ["scheduler", "workers", "wait_for_workers"],
    "Resuming": ["dry_run", "retry_failed", "fail_fast", "check_files"],
}
LATER_FLAGS = {"--formula", "--points", "--time-iterates"}  # a user's method may have had these first
_FEW = 8  # options, which need no groups
_TRUTHS = re.compile(r"(true|false)(,(true|false))*", re.IGNORECASE)


def with_options(name: str, declared: list[inspect.Parameter]) -> Callable[[Function], Function]:
    """Put `declared` in place of a command's parameter `name`, which gets those given as a dict."""

    def decorate(command: Function) -> Function:
        @wraps(command)
        def gathered(**arguments: Any) -> None:
            values = {option.name: arguments.pop(option.name) for option in declared}
            given = {key: value for key, value in values.items() if value is not None and value is not False}
            for assignment in given.pop(PLUGIN_OPTION, ()):
                key, _, value = assignment.partition("=")
                given.setdefault(key, []).append(value)
            command(**arguments, **{name: {key: _unwrapped(value) for key, value in given.items()}})

        own = inspect.signature(command).parameters.values()
        parameters = [each for old in own for each in (declared if old.name == name else [old])]
        gathered.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
        )
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate


def _unwrapped(value: Any) -> Any:
    """The value of an option that may be repeated, which comes as a list even if it was given once."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, kind: Any, help: str, metavar: str | None = None) -> inspect.Parameter:
    """An option, as a parameter for `with_options`. One with no help is hidden."""
    info = typer.Option(flag_of(name), help=help, metavar=metavar, show_default=False, hidden=not help)
    annotation: Any = Annotated[bool, info] if kind is bool else Annotated[kind | None, info]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _method_options() -> list[inspect.Parameter]:
    owners: dict[str, dict[str, Parameter]] = {}
    for method in built_in_methods().values():
        for name, parameter in method.parameters.items():
            owners.setdefault(name, {})[method.name] = parameter
    options = []
    for name, by_method in sorted(owners.items(), key=lambda item: len(item[1]) == len(built_in_methods())):
        first = max(by_method.values(), key=lambda each: len(each.choices) + len(each.variant_defaults))
        where = "all methods" if len(by_method) == len(built_in_methods()) else ", ".join(by_method)
        defaults = {parameter.default for parameter in by_method.values()}
        has_default = len(defaults) == 1 and first.default is not None and first.kind is not bool
        default = f"; default {first.default}" if has_default else ""
        help = f"{first.help} [{where}{default}{first.other_defaults}]"
        is_flag = first.kind is bool
        options.append(option(name, bool, help) if is_flag else option(name, list[str], help, "VALUE"))
    return options


METHOD_OPTIONS = {each.name: each for each in _method_options()}
with_method_options = with_options(
    "options", [*METHOD_OPTIONS.values(), option(PLUGIN_OPTION, list[str], "")]
)


class CommandWithPlugins(TyperCommand):
    """A command that takes the flags of users' methods, and shows its help in groups."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Load the plugins first, and pass their flags on as values of one hidden option."""
        self._plugin_flags: dict[str, tuple[Method, Parameter]] = {}
        if any(param.name == PLUGIN_OPTION for param in self.params):
            ours = {flag for param in self.params for flag in param.opts} - LATER_FLAGS
            for method in _plugins_named(args):
                flags = {flag_of(name): (method, each) for name, each in method.parameters.items()}
                self._plugin_flags |= {flag: each for flag, each in flags.items() if flag not in ours}
            args = list(self._rewritten(args))
        return super().parse_args(ctx, args)

    def _rewritten(self, args: list[str]) -> Iterator[str]:
        rest = args[::-1]
        while rest and rest[-1] != "--":
            flag, is_joined, value = (word := rest.pop()).partition("=")
            if flag not in self._plugin_flags:
                yield word
                continue
            _, parameter = self._plugin_flags[flag]
            if not is_joined:
                if parameter.kind is bool and not (rest and _TRUTHS.fullmatch(rest[-1])):
                    rest.append("true")
                if not rest or rest[-1].startswith("--"):
                    raise InputError(f"{flag} needs a value")
                value = rest.pop()
            yield f"{flag_of(PLUGIN_OPTION)}={parameter.name}={value}"
        yield from reversed(rest)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params = self.get_params(ctx)
        is_grouped = len(params) > _FEW
        groups = dict.fromkeys(METHOD_OPTIONS, _METHOD_GROUP)
        groups |= {name: title for title, names in _GROUPS.items() for name in names if is_grouped}
        rest = "Other options" if is_grouped else "Options"
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *_GROUPS, rest)}
        for param in params:
            if record := param.get_help_record(ctx):
                is_argument = param.param_type_name == "argument"
                sections["Arguments" if is_argument else groups.get(param.name or "", rest)].append(record)
        for flag, (method, parameter) in getattr(self, "_plugin_flags", {}).items():
            help = printable(f"{parameter.help} [{method.name}; default {parameter.default}]".strip())
            sections[_METHOD_GROUP].append((f"{flag} VALUE", help))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _plugins_named(args: list[str]) -> list[Method]:
    """The users' methods that a command line names, or whose files it gives.

    Installed ones are imported only if they may be meant.
    """
    methods: list[Method] = []
    if files := _values("--plugin", args):
        from lpcore.plugins.loading import load_files

        methods += load_files(files).values()
    if {"-h", "--help"}.intersection(args):
        methods += all_methods().values()
    else:
        chosen = [name.strip() for names in _values("--method", args) for name in names.split(",")]
        try:
            methods += map(find_method, chosen)
        except InputError as error:
            hint = "" if files or "did you mean" in str(error) else "; one of your own needs --plugin FILE"
            raise InputError(f"{error}{hint}") from None
    return [method for method in methods if method.name not in built_in_methods()]


def _values(flag: str, args: list[str]) -> list[str]:
    words = [
        part for word in args for part in (word.split("=", 1) if word.startswith(f"{flag}=") else [word])
    ]
    return [value for word, value in pairwise(words) if word == flag]


def require_one_reader(iterates: bool, as_json: bool) -> None:
    if iterates and as_json:
        raise InputError("--iterates is for a person and --json for a program; give one of them")
