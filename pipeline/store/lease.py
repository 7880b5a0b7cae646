"""The lock of a results folder on S3, or on a disk without locks: a lease that its holder keeps renewing."""

import logging
import threading
import time
import uuid
from contextlib import suppress
from math import inf
from pathlib import Path

from ..errors import SweepError
from .location import Location, with_retries
from .lock import LOCK_FILE, SPARE_FILE, BusyError
from .s3 import ConditionError, ObjectVersion

LEASE_SECONDS = 15.0
_log = logging.getLogger(__name__)


class Lease:
    """An object that its holder keeps changing. One that stands still for LEASE_SECONDS is a dead command's.

    No clocks are compared. Each write requires the version that was read, so of two commands only one
    succeeds. Without conditional writes, the one whose text is still there after a pause has won.
    """

    def __init__(self, root: Location) -> None:
        self._root, self._file, self._owner = root, root / LOCK_FILE, uuid.uuid4().hex.encode()
        self._renewed = -inf
        self._is_conditional = (
            not root.is_local and with_retries(lambda: root.bucket.honours_conditions(self._spare().key))()
        )
        if not with_retries(self._take)(self._wait_out_holder()):
            raise BusyError.at(root)
        self._released, self._writing = threading.Event(), threading.Lock()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        self._renewer.start()

    def confirm(self) -> None:
        """Raise unless the lease is still ours, with time enough left to publish."""
        if not with_retries(self._holds)():
            raise SweepError(f"{self._root}: another command took over the folder while this one was stalled")

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(OSError):
            if self._holds():
                self._file.delete()

    def _wait_out_holder(self) -> ObjectVersion:
        """Wait until the lease proves free or dead, and return the version to write over."""
        if not (seen := with_retries(self._read)()).content:
            return seen
        _log.info(f"{self._root} has a lease; waiting up to {LEASE_SECONDS:.0f} s to see if its holder lives")
        deadline = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 30)
            if not (current := with_retries(self._read)()).content:
                return current
            if current != seen:
                raise BusyError.at(self._root)
        return seen

    def _keep_renewing(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 6):
            with suppress(OSError):  # tried again at the next turn
                if not self._holds(renew=True):
                    return

    def _holds(self, renew: bool = False) -> bool:
        """Whether the lease is ours. After a stall, one that nobody took is contended for like a free one."""
        with self._writing:
            if not self._is_ours(seen := self._read()):
                return False
            if time.monotonic() - self._renewed > LEASE_SECONDS * 2 / 3:
                return self._take(seen)
            if renew:
                self._write(seen)
            return True

    def _take(self, seen: ObjectVersion) -> bool:
        self._write(seen)
        if not self._is_conditional:
            time.sleep(LEASE_SECONDS / 15)
        return self._is_ours(self._read())

    def _read(self) -> ObjectVersion:
        try:
            if self._root.is_local:
                return ObjectVersion(Path(self._file.path).read_bytes())
            return self._root.bucket.get(self._file.key)
        except FileNotFoundError:
            return ObjectVersion()

    def _write(self, seen: ObjectVersion) -> None:
        """Try to write a new version over the one seen.

        Only a read tells who won: a refusal may come from our own earlier try, whose answer was lost.
        """
        started, text = time.monotonic(), b"%s %s\n" % (self._owner, uuid.uuid4().hex.encode())
        with suppress(ConditionError, FileNotFoundError):
            if self._root.is_local:
                (draft := Path(self._spare().path)).write_bytes(text)
                draft.replace(self._file.path)
            else:
                self._root.bucket.put(self._file.key, text, seen if self._is_conditional else None)
            self._renewed = started

    def _spare(self) -> Location:
        """A file that no other command uses. The next holder deletes one that is left behind."""
        return self._root / f"{SPARE_FILE}-{uuid.uuid4().hex}"

    def _is_ours(self, seen: ObjectVersion) -> bool:
        return seen.content.startswith(self._owner)
