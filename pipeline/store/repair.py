"""Taking runs out of a results folder's tables: those that are stored twice, or that have proved wrong."""

import logging
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..ids import from_text
from .folder import Folder
from .gatherer import recover
from .publisher import Publisher, publishing
from .stored import KeySet, StoredRuns

_log = logging.getLogger(__name__)


def set_runs_aside(folder: Folder, run_ids: Collection[str]) -> int:
    """Lock a folder, move these runs to `damaged` with their rows of every table, and count them.

    The next command whose job has them solves them again.
    """
    wanted = pa.array(list(run_ids), pa.string())
    with publishing(folder.root) as publisher:
        recover(publisher)
        parts = publisher.folder.parts()
        return sum(
            publisher.set_runs_aside(part, lambda ids: np.asarray(pc.is_in(ids, wanted))) for part in parts
        )


def set_doubles_aside(publisher: Publisher, stored: StoredRuns) -> None:
    """Leave one row of each run in the tables."""
    parts = stored.best_first()
    seen = KeySet(sum(parts.values()))
    for part in parts:
        if doubles := publisher.set_runs_aside(part, lambda ids: seen.add(from_text(ids))):
            file = publisher.folder.root / "runs" / part
            _log.warning(
                f"{doubles:,} of the runs in {file} are stored twice; these rows are moved to damaged/"
            )
