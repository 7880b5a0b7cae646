"""What a method returns: claims, which the verifier has yet to judge."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .arrays import Codes, Floats, Ints, reserved, scatter
from .batch import Batch
from .codes import DUAL_RAY, DUALS, IMPROVING_RAY, NATIVE, POINT, Stop
from .request import Request
from .trace import Trace


class Claims(NamedTuple):
    """The points, duals and rays that a solver offers, with an entry per member, for kernels to fill.

    A vector counts only if its bit is set in `offered`.
    """

    offered: Codes  # POINT | DUALS | DUAL_RAY | IMPROVING_RAY
    x: Floats
    duals: Floats  # the objective's change per unit of bᵢ, in the problem's own sense
    dual_ray: Floats  # yᵢ > 0 points at row i's lower side, whatever the sense
    improving_ray: Floats
    stop: Codes  # a Stop
    engine: Codes  # NATIVE | HIGHS
    iterations: Ints
    pivots: Ints  # -1 for a method that does not pivot
    seconds: Floats  # on the wall clock
    waited: Floats  # those of the seconds that the run spent off the processor

    def take(self, members: Ints) -> "Claims":
        return Claims._make(column[members] for column in self)


class Fallback(NamedTuple):
    """Another solver, for those of `members` that the answers before it leave unproven.

    `certify` calls `solve` with their batch, what is left of their limits, and their best claims so far.
    A point among those is feasible.
    """

    members: Ints
    solve: Callable[[Batch, Request, Claims], "Answers"]


@dataclass
class Answers:
    """A solver's claims, with its trace, and what to try if they fall short. It cannot set a status."""

    claims: Claims
    trace: Trace = field(default_factory=Trace)
    messages: dict[int, str] = field(default_factory=dict)  # by member
    proofs: dict[int, Any] = field(default_factory=dict)  # a product's lines, or duals' low-order parts
    fallbacks: list[Fallback] = field(default_factory=list)  # in the order in which to try them
    bases: dict[int, Any] = field(default_factory=dict)  # by member, where HiGHS gave the answer

    @property
    def by_member(self) -> tuple[dict[int, Any], ...]:
        return self.messages, self.proofs, self.bases

    @classmethod
    def blank(cls, batch: Batch) -> "Answers":
        size, rows, columns = batch.size, batch.rows, batch.columns
        return cls(
            Claims(
                offered=np.zeros(size, np.uint8),
                x=np.zeros((size, columns)),
                duals=np.zeros((size, rows)),
                dual_ray=reserved(size * rows).reshape(size, rows),
                improving_ray=reserved(size * columns).reshape(size, columns),
                stop=np.zeros(size, np.uint8),
                engine=np.full(size, NATIVE, np.uint8),
                iterations=np.zeros(size, np.int64),
                pivots=np.full(size, -1, np.int64),
                seconds=np.zeros(size),
                waited=np.zeros(size),
            )
        )

    @classmethod
    def without_result(cls, batch: Batch, stop: Stop, message: str) -> "Answers":
        """The same reason for every member: NOT_APPLICABLE becomes `skipped`, any other `failed`."""
        answers = cls.blank(batch)
        answers.claims.stop[:] = stop
        answers.messages = dict.fromkeys(range(batch.size), message)
        return answers

    def offer(self, k: int, **vectors: Floats | None) -> None:
        """Claim any of x, duals, dual_ray and improving_ray for member k."""
        bits = {"x": POINT, "duals": DUALS, "dual_ray": DUAL_RAY, "improving_ray": IMPROVING_RAY}
        for name, vector in vectors.items():
            if vector is not None:
                getattr(self.claims, name)[k] = vector
                self.claims.offered[k] |= bits[name]

    def add_preparation(self, seconds: Floats | float, waited: Floats | float) -> None:
        """Count time that the runs spent before the solver began."""
        self.trace = self.trace.delayed(np.broadcast_to(seconds, self.claims.seconds.shape))
        self.claims.seconds[:] += seconds
        self.claims.waited[:] += waited

    def or_else(self, *routes: Callable[[Batch, Request, Claims], "Answers"]) -> "Answers":
        """Add fallbacks for every member."""
        everyone = np.arange(len(self.claims.stop))
        self.fallbacks += [Fallback(everyone, route) for route in routes]
        return self

    def fallbacks_of(self, members: Ints) -> list[Fallback]:
        """The fallbacks of answers to `batch.take(members)`, with the members numbered as in `batch`."""
        return [Fallback(members[fallback.members], fallback.solve) for fallback in self.fallbacks]

    def put(self, members: Ints, part: "Answers") -> None:
        """Replace some members' answers with those to `batch.take(members)`."""
        scatter(self.claims, members, part.claims)
        self.fallbacks += part.fallbacks_of(members)
        self.trace = Trace.joined([self.trace.without(members), part.trace.renumbered(members)])
        for notes, new in zip(self.by_member, part.by_member, strict=True):
            for k in notes.keys() & set(members.tolist()) if notes else ():
                del notes[k]
            notes.update({int(members[k]): note for k, note in new.items()})


Solver: TypeAlias = Callable[[Batch, Request], Answers]
