"""A file or folder on a disk or in S3, and the operations on it. Faults that may pass are retried here."""

import errno
import io
import logging
import os
import random
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from math import inf
from typing import IO, TYPE_CHECKING, ParamSpec, TypeAlias, TypeVar
from urllib.parse import parse_qsl, unquote

import pyarrow as pa

from lpcore.core.errors import InputError, unknown

from ..errors import SweepError
from .read_ahead import called_by_pyarrow

if TYPE_CHECKING:
    from .s3 import Bucket

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

PAUSES = (0.1, 0.5, 1.0, 2.0, 4.0, 8.0)  # seconds before each further try
_PASSING = {errno.EAGAIN, errno.ETIMEDOUT, errno.ESTALE, errno.ENOLCK, errno.EHOSTUNREACH, errno.ENOTCONN}
_NOT_BAD_INPUT = _PASSING | {errno.EIO, errno.ENOSPC, errno.EDQUOT}
_IN_USE_ON_WINDOWS = (5, 32, 33)  # access denied, a sharing violation, a lock violation
_log = logging.getLogger(__name__)
_last_warning = -inf

REQUESTS_AT_ONCE, _FLUSHES_AT_ONCE = 48, 8
_SMALL_OBJECT = 1 << 16  # bytes; reading a Parquet footer fetches as many
_HELD_IN_MEMORY = 1 << 26  # bytes of an object that is being written; a larger one waits in a temporary file
_S3_OPTIONS = ("region", "endpoint_override", "scheme")
_S3_ADDRESS = re.compile(  # a secret may hold any character
    r"((?P<access_key>[^:/@?]+):(?P<secret_key>.+?)@)?"
    r"(?P<bucket>[\w.\-]+)(?P<folder>/[^?]*)?(\?(?P<query>[^@]*))?"
)

_Options: TypeAlias = tuple[tuple[str, str], ...]


class OutageError(SweepError):
    """A fault that might have passed, and did not."""


def with_retries(operation: Callable[P, T]) -> Callable[P, T]:
    """Wrap an operation so that a passing fault is retried, with back-off. It must be safe to repeat."""

    @wraps(operation)
    def repeated(*arguments: P.args, **options: P.kwargs) -> T:
        pauses = iter(PAUSES)
        while True:
            try:
                return operation(*arguments, **options)
            except OSError as error:
                if error.errno not in _PASSING:
                    raise
                if (pause := next(pauses, None)) is None:
                    tries = len(PAUSES) + 1
                    raise OutageError(f"the storage failed {tries} times: {error.strerror}") from error
                if pause >= 1:
                    _warn(error)
                time.sleep(pause * random.uniform(0.75, 1.25))  # so that workers do not come back together

    return repeated


def folder_error(subject: str, error: OSError) -> Exception:
    """The error for a folder that cannot be used: bad input, unless the same command may work later."""
    kind = SweepError if error.errno in _NOT_BAD_INPUT else InputError
    return kind(f"{subject}: {error.strerror or error}")


def _warn(error: OSError) -> None:
    """Warn of an outage once, however many threads meet it."""
    global _last_warning
    if time.monotonic() - _last_warning > sum(PAUSES):
        _last_warning = time.monotonic()
        _log.warning(f"the storage failed ({error.strerror}); trying again")


@dataclass(frozen=True)
class Location:
    """The address of a file or folder. It prints no credentials, and each process connects for itself."""

    path: str
    s3: _Options | None = field(default=None, repr=False)
    # Of an object, if a listing gave them:
    size: int | None = field(default=None, repr=False, compare=False)
    etag: str | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, place: str | os.PathLike[str]) -> "Location":
        if not isinstance(place, str | os.PathLike):
            raise InputError(f"the results folder must be a path or an s3:// address, not {place!r}")
        text = os.fsdecode(place)
        scheme, separator, _ = text.partition("://")
        if not text:
            raise InputError("the results folder has no name")
        if not separator:
            path = os.path.abspath(os.path.expanduser(text)).replace(os.sep, "/")
            if re.search("[\0\ud800-\udfff]", path):  # pyarrow cannot open it
                raise InputError(f"the path {path!r} is not UTF-8 text; choose another")
            return cls(path)
        if scheme != "s3":
            raise InputError(f"results go in a folder or under s3://, not under {scheme}://")
        return cls(*_parse_s3(text.removeprefix("s3://")))

    def __str__(self) -> str:
        return self.path if self.is_local else f"s3://{self.path}"

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.path}/{name}", self.s3)

    @property
    def is_local(self) -> bool:
        return self.s3 is None

    @property
    def is_small_object(self) -> bool:
        return self.size is not None and self.size <= _SMALL_OBJECT

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def key(self) -> str:
        return self.path.partition("/")[2]

    @property
    def bucket(self) -> "Bucket":
        from .s3 import connect

        return connect(self.path.partition("/")[0], self.s3 or ())

    @with_retries
    def is_file(self) -> bool:
        if self.is_local:
            with suppress(FileNotFoundError, NotADirectoryError):
                return stat.S_ISREG(os.stat(self.path).st_mode)
            return False
        return bool(self.key) and self.bucket.has(self.key)

    @with_retries
    def entries(self) -> list["Location"]:
        """What a folder holds, by name; nothing if there is no such folder."""
        if self.is_local:
            with suppress(FileNotFoundError, NotADirectoryError):
                return [self / name for name in sorted(os.listdir(self.path))]
            return []
        listing = sorted(self.bucket.listing((self / "").key), key=lambda entry: entry[0])
        return [Location(f"{self.path}/{name}", self.s3, size, etag) for name, size, etag in listing if name]

    def names(self) -> list[str]:
        return [entry.name for entry in self.entries()]

    @with_retries
    def open(self) -> pa.NativeFile:
        """Open the file to read at any offset. A small object is fetched whole, once for each version."""
        if self.is_small_object:
            return pa.BufferReader(_fetched(self, self.size, self.etag))
        return pa.OSFile(self.path) if self.is_local else pa.PythonFile(_ObjectReader(self), "r")

    @with_retries
    def read_bytes(self) -> bytes:
        if not self.is_local:
            return self.bucket.get(self.key).content
        with open(self.path, "rb") as file:
            return file.read()

    @with_retries
    def write_bytes(self, content: bytes) -> None:
        if not self.is_local:
            self.bucket.put(self.key, content)
            return
        with open(self.path, "wb") as file:
            file.write(content)

    @contextmanager
    def created(self) -> Iterator[str | IO[bytes]]:
        """Where to write the file: its path on a disk, or a stream that is uploaded at the end."""
        if self.is_local:
            yield self.path
            return
        with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as content:
            yield content
            self.upload(content)

    @with_retries
    def upload(self, content: IO[bytes]) -> None:
        self.bucket.upload(self.key, content)

    def write_durably(self, content: bytes) -> None:
        """Write so as to survive a power cut. Unlike with `move_to`, a death may leave a part on a disk."""
        self.write_bytes(content)
        if self.is_local:
            _flush_file(self.path)
            _flush_folder_of(self.path)

    @with_retries
    def make_folder(self) -> None:
        if self.is_local:
            os.makedirs(self.path, exist_ok=True)

    def move_to(self, target: "Location") -> None:
        """Move a file. It appears whole, and on a disk only once its content would survive a power cut."""
        if self.is_local:
            _flush_file(self.path)  # not tried again: a second flush may hide the first one's fault
            with_retries(_once_closed)(os.replace, self.path, target.path)
            _flush_folder_of(target.path)
        else:
            with_retries(self.bucket.copy)(self.key, target.key)
            self.delete()

    def take_in(self, files: Sequence["Location"]) -> None:
        """Move files into this folder, as `move_to` does. On a disk, their flushes share their waits."""
        if not self.is_local:
            concurrently(lambda file: file.move_to(self / file.name), files)
            return
        paths = [file.path for file in files]
        shares = [paths[first::_FLUSHES_AT_ONCE] for first in range(min(len(files), _FLUSHES_AT_ONCE))]
        concurrently(lambda share: [*map(_flush_file, share)], shares)
        for file in files:
            with_retries(_once_closed)(os.replace, file.path, (self / file.name).path)
        _flush_folder_of((self / "").path)

    @with_retries
    def delete(self) -> None:
        with suppress(FileNotFoundError):
            _once_closed(os.remove, self.path) if self.is_local else self.bucket.delete(self.key)

    def delete_durably(self) -> None:
        self.delete()
        if self.is_local:
            _flush_folder_of(self.path)

    def delete_folder(self) -> None:
        if self.is_local:
            shutil.rmtree(self.path, ignore_errors=True)  # a dead command's tasks may still write there
        else:
            listing = with_retries(self.bucket.listing)((self / "").key, recursive=True)
            self.for_each(Location.delete, [self / name for name, _, _ in listing])

    def delete_if_empty(self) -> None:
        """Delete a folder that holds nothing. On S3 there is no such thing."""
        if self.is_local:
            with suppress(OSError):
                os.rmdir(self.path)

    def for_each(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Map `work` over items: in turn on a disk, and many at once where each waits for a server."""
        return [work(item) for item in items] if self.is_local else concurrently(work, items)


def concurrently(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map work that mostly waits over items, on threads. Whatever happens, none of it goes on afterwards."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE, "lpsweep-storage") as pool:
        return list(pool.map(work, items))


class _ObjectReader(io.RawIOBase):
    """An object in S3 as a file. Each read is a request, and all are of one version."""

    def __init__(self, file: Location) -> None:
        self._file, self._position = file, 0
        self._size, self._etag = file.bucket.head(file.key) if file.size is None else (file.size, file.etag)

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    @called_by_pyarrow()
    def read(self, size: int = -1) -> bytes:
        span = range(self._position, self._size if size < 0 else min(self._position + size, self._size))
        if not span:
            return b""
        content, etag = with_retries(self._file.bucket.get)(self._file.key, span)
        if etag and self._etag and etag.strip('"') != self._etag.strip('"'):
            raise FileNotFoundError(errno.ENOENT, "Replaced while it was read", str(self._file))
        self._position = span.stop
        return content


def _once_closed(change: Callable[..., None], *paths: str) -> None:
    """Replace or delete a file. Windows refuses while a reader has it open, and that may pass."""
    try:
        change(*paths)
    except OSError as error:
        if getattr(error, "winerror", None) in _IN_USE_ON_WINDOWS:
            raise OSError(
                errno.EAGAIN, f"{paths[-1]} may be open in another program: {error.strerror}"
            ) from None
        raise


@lru_cache(maxsize=4096)
def _fetched(file: Location, *version: object) -> bytes:
    return file.read_bytes()


def _parse_s3(address: str) -> tuple[str, _Options]:
    """The path and options of an S3 address. No error repeats the address, which may hold a secret."""
    if not (parts := _S3_ADDRESS.fullmatch(address)):
        raise InputError("an S3 address is s3://BUCKET/FOLDER, or s3://KEY:SECRET@BUCKET/FOLDER")
    options = dict(parse_qsl(parts["query"] or ""))
    for option in sorted(options.keys() - _S3_OPTIONS):
        raise unknown("S3 option", option, _S3_OPTIONS)
    if options.get("scheme", "https") not in ("http", "https"):
        raise InputError("the S3 option scheme must be http or https")
    options |= {key: unquote(parts[key]) for key in ("access_key", "secret_key") if parts[key]}
    folders = filter(None, unquote(parts["folder"] or "").split("/"))
    return "/".join([parts["bucket"], *folders]), tuple(sorted(options.items()))


def _flush_file(path: str) -> None:
    _flush(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)


def _flush_folder_of(path: str) -> None:
    with suppress(OSError):  # Windows and some network filesystems cannot flush a folder
        _flush(os.path.dirname(path), os.O_RDONLY)


def _flush(path: str, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        if sys.platform == "darwin":  # where fsync leaves the data in the drive's cache
            import fcntl

            with suppress(OSError):  # not every filesystem has it
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
