"""The iterates of a batch's runs, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats, Ints, Mask, ranges

COMMON_COLUMNS = ("member", "iteration", "phase", "objective", "step", "violation")
# From the run's start to the iterate. It is no keyword, so no user's column has this name.
CLOCK = "clock:seconds"


@dataclass(frozen=True)
class Trace:
    """Rows sorted by member, then as they were recorded. All columns are floats, and NaN is null.

    Beside COMMON_COLUMNS there are the method's own, and `x` at the level "full". `entering` and
    `leaving` count the variables first, then the rows' slacks.
    """

    columns: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns["member"]) if self.columns else 0

    @property
    def members(self) -> Ints:
        return self.columns.get("member", np.empty(0)).astype(np.int64)

    def select(self, rows: Mask | Ints) -> "Trace":
        return Trace({name: column[rows] for name, column in self.columns.items()})

    def without(self, members: Ints) -> "Trace":
        return self.select(~np.isin(self.members, members)) if self else self

    def renumbered(self, members: Ints) -> "Trace":
        """The trace of `batch.take(members)`, with the members numbered as in `batch`."""
        return Trace(self.columns | {"member": members[self.members].astype(np.float64)}) if self else self

    def delayed(self, seconds: Floats) -> "Trace":
        """The trace of runs that had each spent these seconds before it begins."""
        if CLOCK not in self.columns:
            return self
        return Trace(self.columns | {CLOCK: self.columns[CLOCK] + seconds[self.members]})

    def repeated(self, members: Ints) -> "Trace":
        """Member k gets the rows of members[k]."""
        if not self:
            return self
        first, last = (np.searchsorted(self.members, members, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(members), dtype=np.float64), last - first)
        return Trace(self.select(ranges(first, last)).columns | {"member": owner})

    @staticmethod
    def joined(parts: Sequence["Trace"]) -> "Trace":
        """Each member's rows from the first part, then from the second, and so on."""
        parts = [part for part in parts if part]
        if len(parts) <= 1:
            return parts[0] if parts else Trace()
        shapes = {name: column.shape[1:] for part in parts for name, column in part.columns.items()}

        def filled(part: Trace, name: str) -> Floats:
            return part.columns[name] if name in part.columns else np.full((len(part), *shapes[name]), np.nan)

        whole = Trace({name: np.concatenate([filled(part, name) for part in parts]) for name in shapes})
        members = whole.columns["member"]
        return whole.select(np.argsort(members, kind="stable")) if (np.diff(members) < 0).any() else whole
