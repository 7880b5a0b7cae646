"""A route for one scenario after another: the sparse simplex, from the basis at which the last one ended."""

from lpcore.core.answers import Answers, Claims
from lpcore.core.batch import Batch
from lpcore.core.edits import NO_EDITS
from lpcore.core.request import Request
from lpcore.engines.simplex.sparse.resuming import ResumedSimplex
from lpcore.engines.simplex.sparse.starts import basis_of, form_of, start_at
from lpcore.engines.simplex.sparse.state import new_simplex

from . import routes
from .warm_starts import sparse_base


class LastBasis:
    """The simplex between two scenarios of one model. The first starts from the base model's basis."""

    def __init__(self) -> None:
        self._simplex: ResumedSimplex | None = None
        self._matrix: tuple[bytes, ...] = ()  # that it was made for

    def solve(self, single: Batch, request: Request) -> Answers:
        answers = Answers.blank(single)
        if self.claim(single, request, answers.claims):
            return self.or_afresh(answers)
        return routes.solve(single, request)

    def claim(self, single: Batch, request: Request, claims: Claims) -> bool:
        """Solve one scenario into `claims`. False if there is no basis to start from."""
        models = single.unedited if single.edits is NO_EDITS else single.models
        matrix = models.values.tobytes(), models.indices.tobytes(), models.indptr.tobytes()
        if self._simplex is None or matrix != self._matrix:
            self._simplex, self._matrix = self._restarted(single, request), matrix
        if self._simplex is not None:
            self._simplex.solve(models, request, claims)
        return self._simplex is not None

    def or_afresh(self, answers: Answers) -> Answers:
        """Add the routes of `auto` as a fallback. A basis that needs them is forgotten."""

        def afresh(single: Batch, request: Request, best: Claims) -> Answers:
            self._simplex = None
            return routes.solve(single, request)

        return answers.or_else(afresh)

    def _restarted(self, single: Batch, request: Request) -> ResumedSimplex | None:
        """A simplex that is scaled for this scenario's matrix, at the last basis."""
        assert single.base is not None
        if self._simplex is not None:
            state = self._simplex.state
        elif base := sparse_base(single.base, request.time_limit):
            if not len(single.changed_entries()):
                return ResumedSimplex(base.start)
            state = new_simplex(base.start)
        else:
            return None
        problem, (is_basic, value) = single.problem(0), basis_of(state)
        form, size = form_of(problem), len(value)
        start = start_at(problem, form, is_basic, value * state.form.unit[:size] / form.unit[:size])
        return start and ResumedSimplex(start)
