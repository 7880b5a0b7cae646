"""How a method declares itself. Flags, job validation and `lpsweep methods` follow from this.

Nothing here imports numpy or numba, and a method's declaration should not either: see `lazy`.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from math import inf, isfinite
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .errors import InputError, near_miss, unknown

if TYPE_CHECKING:
    from .answers import Answers
    from .batch import Batch
    from .problem import Problem
    from .request import Request

Params: TypeAlias = dict[str, Any]


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int


class Worksheet(NamedTuple):
    """A table of a method's working, such as a simplex tableau."""

    title: str
    header: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Parameter:
    """A value of `kind` within [low, high] or among `choices`; or else what `structured` accepts.

    `structured` takes any value that is no choice, such as given points, and returns it as plain
    lists and dicts, the same for equal content, since it becomes part of the run's id.
    `variant_defaults` pairs a variant of the method with a default of its own.
    """

    name: str
    kind: type
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    low: float = -inf
    high: float = inf
    above_low: bool = False  # low itself is not allowed
    structured: Callable[[Any], Any] | None = None
    variant_defaults: tuple[tuple[str, Any], ...] = ()

    def default_for(self, options: Mapping[str, Any]) -> Any:
        """The default that goes with these other options."""
        own = (default for variant, default in self.variant_defaults if variant == options.get("variant"))
        return next(own, self.default)

    @property
    def other_defaults(self) -> str:
        """The end of a help text: "; 5 for coded", or nothing."""
        return "".join(f"; {value} for {variant}" for variant, value in self.variant_defaults)

    @property
    def allowed(self) -> str:
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return ", ".join(self.choices + (("given values",) if self.structured else ())) or "any text"
        if self.low <= 1 - 2**63:
            return "a whole number" if self.kind is int else "a number"
        if self.kind is int:
            cap = f" to {self.high:,.0f}" if self.high < 2**53 else ""
            return f"a whole number from {self.low:.0f}{cap}"
        if isfinite(self.high):
            return f"a number in {'(' if self.above_low else '['}{self.low:g}, {self.high:g}]"
        return f"a number {'above' if self.above_low else 'from'} {self.low:g}"

    def check(self, value: Any) -> Any:
        """The value in its one stored form."""
        if value is None and self.default is None:
            return None
        if self.kind is str:
            if isinstance(value, str) and (value in self.choices or not (self.choices or self.structured)):
                return str(value)
            if self.structured and not (self.choices and isinstance(value, str)):
                return self.structured(value)
            if self.choices:
                raise unknown(self.name, value, self.choices)
        is_flag = isinstance(value, bool) or type(value).__name__ == "bool"  # numpy's too
        if self.kind is bool and is_flag:
            return bool(value)
        if self.kind not in (bool, str) and not is_flag and isinstance(value, Real) and self._admits(value):
            return self.kind(value)
        raise InputError(f"{self.name} must be {self.allowed}, not {value!r}")

    def _admits(self, number: Any) -> bool:
        number = int(number) if isinstance(number, Integral) else float(number)
        if (
            not self.low <= number <= self.high
            or abs(number) > 1e300
            or (self.above_low and number == self.low)
        ):
            return False
        return self.kind is float or number == int(number)


def whole_number(name: str, default: int | None, help: str, low: int, high: int = 2**31 - 1) -> Parameter:
    return Parameter(name, int, default, help, low=low, high=high)


TOLERANCE = Parameter(
    "tolerance",
    float,
    1e-6,
    "Largest gap and violation that count as optimal.",
    low=0,
    high=1,
    above_low=True,
)
MAX_ITERATIONS = whole_number(
    "max_iterations", None, "Most iterations; the default grows with the problem.", 0
)
KEEP_ROUND_OFF = Parameter(
    "keep_round_off",
    bool,
    None,
    "Take the numbers strictly as given: 6e-17 is no zero, and no side is widened.",
)
VARIANT = Parameter("variant", str, "safe", "As in the paper, or made sound.", ("safe", "published"))
SEED = whole_number("seed", 0, "Seed of every random choice.", 0, 2**63 - 1)
ROUNDS = whole_number("rounds", 1, "Times to repeat the method on the region cut by the best objective.", 1)
POLISH = Parameter(
    "polish", bool, False, "Move from the method's point to a vertex, then pivot to the optimum."
)


def as_given(problem: "Problem", params: Params) -> list[Params]:
    return [params]


@dataclass(frozen=True)
class Method:
    """`solve` gets a batch with no crossed bounds, and returns claims; it never sets a status.

    Raise `revision` when a change alters answers: it is part of each run's id.
    `cost` guesses a run's seconds, for the planner; `scenario_cost` does so where scenarios start warm.
    `prepare` is called before any solving. It raises InputError if the parameters do not suit the
    problem, and returns the settings that they stand for. `prepare_design` does the same where that takes
    solving auxiliary problems, as for the design `all`; the parameters are in its request.
    `worksheets` gives the tables that the method's paper prints beside the iterates. It takes a small
    problem, the run's parameters and iterations, and the names of the variables and slacks.
    """

    name: str
    summary: str
    solve: Callable[["Batch", "Request"], "Answers"]
    cost: Callable[[Size, Params], float]
    _: KW_ONLY
    scenario_cost: Callable[[Size, Params], float] | None = None
    own_parameters: tuple[Parameter, ...] = ()
    trace_columns: tuple[str, ...] = ()
    revision: int | str = 1
    source: str = ""
    products: bool = False  # takes product objectives
    is_reference: bool = False
    prepare: Callable[["Problem", Params], list[Params]] = as_given
    prepare_design: Callable[["Problem", "Request"], list[Params]] | None = None
    worksheets: Callable[["Problem", Params, int, list[str]], list[Worksheet]] | None = None

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            parameter.name: parameter
            for parameter in (*self.own_parameters, TOLERANCE, MAX_ITERATIONS, KEEP_ROUND_OFF)
        }

    def pinned(self) -> "Method":
        """As a sweep runs and stores it. Only a user's method can change while a process lives."""
        return self

    def validate(self, options: Mapping[str, Any]) -> Params:
        """Every parameter's checked value or default."""
        parameters = self.parameters
        for name in sorted(options.keys() - parameters.keys()):
            hint = near_miss(name, parameters) or f"; it has {', '.join(parameters)}"
            raise InputError(f"{self.name} has no option {name!r}{hint}")
        checked = {name: p.check(options[name]) for name, p in parameters.items() if name in options}
        return self.with_defaults(checked)

    def with_defaults(self, checked: Params) -> Params:
        """These values, and the default of each parameter that has none."""
        return {
            name: p.default_for(checked) if checked.get(name) is None else checked[name]
            for name, p in self.parameters.items()
        }


def lazy(module: str, function: str) -> Callable[..., Any]:
    """A function that is imported at its first call, so that listing the methods loads no kernel."""
    return lambda *arguments: getattr(import_module(module), function)(*arguments)
