"""Takes the sparse simplex from the basis at which it ended to the optimum for other costs and bounds."""

from collections.abc import Callable

from lpcore.core.answers import Claims
from lpcore.core.model import Models, member
from lpcore.core.request import Request
from lpcore.engines.harness.recorder import Recorder, new_recorder
from lpcore.jit import kernel, now
from lpcore.jit.references import nested_reference

from ..shared import OPTIMAL, STOPS, UNDECIDED, Limits
from .changes import NO_BASE, BaseArrays, apply_changes, reset_to_start
from .solving import claim, optimise
from .state import SparseStart, SparseState, new_simplex


class ResumedSimplex:
    """A work space that goes on from each optimum. Its problems must all have the start's matrix."""

    def __init__(self, start: SparseStart) -> None:
        self.state = new_simplex(start)
        self._silent = new_recorder(Request(), len(self.state.replaced), 0)
        self._entry: Callable[..., None] | None = None

    def solve(self, single: Models, request: Request, claims: Claims) -> None:
        pivots, seconds = request.iteration_limit(2**62), float(request.time_limit)
        arguments = self.state, NO_BASE, single, claims, self._silent, pivots, seconds
        if self._entry is None:  # numba would take as long to look up the state's type as to solve
            self._entry = getattr(_resume, "_compile_for_args", lambda *_: _resume)(*arguments)
        self._entry(*arguments)


@kernel
def _resume(
    state: SparseState,
    base: BaseArrays,
    models: Models,
    claims: Claims,
    recorder: Recorder,
    pivots: int,
    seconds: float,
) -> None:
    s, model, started = nested_reference(state), member(models, 0), now()
    if not s.status.is_optimal:
        reset_to_start(s)
    outcome = UNDECIDED
    if apply_changes(s, base, model, True):
        outcome = optimise(s, model, Limits(pivots, started + seconds), recorder, claims.x[0])
        claim(s, model, outcome, claims, 0, recorder)
    else:
        claims.offered[0] = 0
    s.status.is_optimal = outcome == OPTIMAL
    claims.stop[0], claims.seconds[0] = STOPS[outcome], now() - started
    claims.iterations[0] = claims.pivots[0] = s.status.pivots
