"""Relaxed problems, for data with extreme numbers: without far limits, with wider limits, with capped costs.

A number is far if it is GAP times beyond the ordinary numbers of its kind. So the 1e20 that stands for "no
limit" is far, and the sides of Klee and Minty's cube, which rise step by step to 1e38, are not.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lpcore.core.arrays import Floats, Mask, by_row
from lpcore.core.batch import Batch, batch_of
from lpcore.core.cache import cached
from lpcore.core.edits import NO_EDITS, Edits
from lpcore.core.model import Models, member
from lpcore.core.problem import NO_LIMIT
from lpcore.core.roundoff import FAR, LARGEST_RESIDUE, LEAST_FAR_LIMIT, RESIDUE_SHARE, write_allowances
from lpcore.verify.sums import compensated_residual

GAP = 1e4
_NEAR = 1e6  # of a point's last bits
_ORDINARY = 1e7  # stands for the ordinary limits of a model that has none
_LARGEST_DOUBLE = float(np.finfo(np.float64).max)
_OUTWARDS = {"row_lower": -1.0, "row_upper": 1.0, "lower": -1.0, "upper": 1.0}


def without_far_limits(batch: Batch) -> Batch:
    """The batch with no limit in place of each far one; the batch itself if it has none."""
    return (_near(batch) if batch.extremes & FAR else None) or batch


@cached
def _near(batch: Batch) -> Batch | None:
    if batch.edits is not NO_EDITS:
        return _near_scenarios(batch)
    models = _near_models(batch.models)
    return None if models is batch.models else with_base(batch.with_numbers(models), without_far_limits)


def _near_scenarios(batch: Batch) -> Batch | None:
    """Relax the model once for all its scenarios. Only those that set a large number are written out."""
    model, edits = replace(batch, size=1, edits=NO_EDITS), batch.edits
    shared, sizes = without_far_limits(model), np.abs(edits.value)
    is_changed = shared is not model
    if len(members := np.unique(edits.members[(sizes >= LEAST_FAR_LIMIT) & (sizes < np.inf)])):
        whole = batch.take(members).models
        own = _near_models(whole)
        edits = edits.replaced(members, Edits.between(shared.models, own))
        is_changed = is_changed or own is not whole
    return replace(shared, size=batch.size, edits=edits) if is_changed else None


def with_base(batch: Batch, change: Callable[[Batch], Batch]) -> Batch:
    """Change the base model too, since scenarios start from it."""
    return replace(batch, base=change(batch_of(batch.base)).base) if batch.base and batch.scenarios else batch


@np.errstate(over="ignore")
def _near_models(models: Models) -> Models:
    """Drop the far limits. A side is measured in its row's largest entry, so a big-M row keeps its own."""
    in_rows = by_row(np.maximum, models.values, models.indptr, 1.0)
    members = max(len(in_rows), *(len(getattr(models, name)) for name in _OUTWARDS))
    outward = [
        _OUTWARDS[name] * np.broadcast_to(getattr(models, name), (members, getattr(models, name).shape[1]))
        for name in _OUTWARDS
    ]
    limits = np.hstack(outward)
    sizes = np.abs(np.hstack([outward[0] / in_rows, outward[1] / in_rows, *outward[2:]]))
    sizes = np.where(np.isinf(limits), 0.0, np.minimum(sizes, _LARGEST_DOUBLE))
    may_be_far = (limits >= LEAST_FAR_LIMIT) & (sizes >= LEAST_FAR_LIMIT / GAP)
    ordinary = sizes.max(axis=1, keepdims=True, initial=0, where=~may_be_far)
    is_far = may_be_far & (sizes >= _reach(sizes, np.where(ordinary > 0, ordinary, _ORDINARY)))
    masks = np.split(is_far, np.cumsum([part.shape[1] for part in outward[:-1]]), axis=1)
    return _replaced(
        models, {name: (far, _OUTWARDS[name] * np.inf) for name, far in zip(_OUTWARDS, masks, strict=True)}
    )


def with_far_costs_capped(models: Models) -> Models:
    """Cap each far cost that presses its variable against a bound: it need only keep it there."""
    sizes = np.abs(models.c)
    reach = _reach(sizes, sizes.min(axis=1, keepdims=True, initial=_LARGEST_DOUBLE / GAP, where=sizes > 0))
    is_held = np.isfinite(np.where(models.sign * models.c > 0, models.lower, models.upper))
    return _replaced(models, {"c": (is_held & (sizes > reach), np.copysign(reach, models.c))})


def widened(batch: Batch, share: float) -> Batch:
    """The batch with each limit moved outwards by a share of its rounding allowance."""
    models, changes = batch.models, {}
    sides = np.abs(np.broadcast_arrays(models.row_lower, models.row_upper))
    largest_side = sides.max(axis=(0, 2), initial=0, where=sides < NO_LIMIT)
    residues = np.minimum(LARGEST_RESIDUE, np.full(batch.size, RESIDUE_SHARE) * largest_side)
    for name, outwards in _OUTWARDS.items():
        limits = getattr(models, name)
        write_allowances(limits, residues, allowances := np.empty((batch.size, limits.shape[1])))
        changes[name] = allowances > 0, limits + outwards * share * allowances
    return batch.with_numbers(_replaced(models, changes))


@np.errstate(over="ignore")
def about(models: Models, points: Floats, units: Floats) -> Models:
    """The models of the move from each point, in its unit, without the limits that are far from it."""
    rooms: dict[str, Any] = {name: getattr(models, name) - points for name in ("lower", "upper")}
    for name in ("row_lower", "row_upper"):
        rooms[name] = np.empty((len(points), len(models.indptr) - 1))
        rooms[name][:] = getattr(models, name)
        for k, x in enumerate(points):
            model, sides = member(models, k), rooms[name][k]
            for i in np.flatnonzero(np.isfinite(sides)).tolist():
                sides[i] = -compensated_residual(model, i, x, sides[i])
    for name, outwards in _OUTWARDS.items():
        rooms[name] = np.where(outwards * rooms[name] < _NEAR * units, rooms[name] / units, outwards * np.inf)
    return models._replace(**rooms)


@np.errstate(over="ignore")
def _reach(sizes: Floats, ordinary: Floats) -> Floats:
    """For each member, the size beyond which numbers are far from those up to `ordinary`."""
    while True:
        within = sizes.max(axis=1, keepdims=True, initial=0, where=sizes < GAP * ordinary)
        if (within <= ordinary).all():
            return GAP * ordinary
        ordinary = np.maximum(ordinary, within)


def _replaced(models: Models, changes: dict[str, tuple[Mask, Any]]) -> Models:
    """The models with the masked entries replaced; `models` itself if there are none."""
    arrays: dict[str, Any] = {
        name: np.ascontiguousarray(np.where(mask, values, getattr(models, name)))
        for name, (mask, values) in changes.items()
        if mask.any()
    }
    return models._replace(**arrays) if arrays else models
