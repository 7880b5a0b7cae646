"""A small job, ways to make it take a long one's paths, and a command that dies at a chosen step."""

from itertools import count
from unittest.mock import patch

from lpsweep.plan import chunks
from lpsweep.store import gatherer
from lpsweep.store.location import Location


def job(count=6, **keys):
    problems = [{"generator": "packing", "rows": 30, "columns": 30, "count": count}]
    return {"problems": problems, "sweeps": [{"method": "simplex"}], **keys}


def one_run_a_chunk():
    return patch.multiple(chunks, SHORTEST=1e-12, LONGEST=1e-12)


def gather_for_ever():
    gatherer.FEW_PARTS, gatherer.SHORTEST_WAIT = 0, 600


class Death(BaseException):
    pass


def die_at_step(patch, step):
    """From the given change to the folder on, none takes place: not even those of clearing up."""
    steps = count()

    def mortal(change):
        def changed(*arguments):
            if next(steps) >= step:
                raise Death
            change(*arguments)

        return changed

    for name in ("move_to", "delete", "write_bytes", "delete_folder"):
        patch.setattr(Location, name, mortal(getattr(Location, name)))
