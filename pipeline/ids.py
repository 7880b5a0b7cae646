"""The 128-bit hashes from which the ids of runs and scenarios are made, for a whole chunk at once.

A key is a row of two uint64, and its text is 32 hex digits. Stored ids depend on every result: change none.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from json.encoder import encode_basestring_ascii as quoted
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lpcore.core.arrays import Codes, Floats, Ints
from lpcore.core.randomness import mix
from lpcore.core.scenarios import Cells
from lpcore.jit import kernel

Keys: TypeAlias = NDArray[np.uint64]
_DIGITS = 32
_HEX_PAIRS = np.frombuffer(bytearray(bytes(range(256)).hex().encode()), np.uint16)


def key_of(*content: Any) -> Keys:
    """The key of anything that JSON can hold."""
    return _keys_from(_digest(json.dumps(content, sort_keys=True)))


def _digest(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def _keys_from(digests: bytes) -> Keys:
    return np.frombuffer(digests, "<u8").astype(np.uint64).reshape(-1, 2)


def combined(outer: Keys, inner: Keys) -> Keys:
    """A key for each pair, with `inner` varying fastest."""
    keys = np.empty((len(outer) * len(inner), 2), np.uint64)
    _combine(np.ascontiguousarray(outer), np.ascontiguousarray(inner), keys)
    return keys


def change_keys(headers: Sequence[str]) -> Keys:
    """Two keys for each header, of which the second is zero but for `fix`: that hashes as its two bounds."""

    def digest(header: str) -> bytes:
        return _digest(f"[{quoted(header)}]")  # that of `key_of`, without setting up a JSON encoder for each

    digests = [
        digest(f"lower{header[3:]}") + digest(f"upper{header[3:]}")
        if header.startswith("fix:")
        else digest(header) + bytes(16)
        for header in headers
    ]
    return _keys_from(b"".join(digests)).reshape(-1, 2, 2)


def cell_hashes(changes: Keys, cells: Cells) -> Keys:
    """A key for each scenario's cells, whatever their order. `changes` is from `change_keys`."""
    keys = np.empty((len(cells.starts) - 1, 2), np.uint64)
    _add_cells(changes, *cells, cells.value.view(np.uint64), keys)
    return keys


def labelled(keys: Keys, labels: pa.Array) -> Keys:
    """Each key with its label mixed in, in place."""
    _absorb(*_buffers(labels), keys)
    return keys


def fingerprints(labels: pa.StringArray) -> NDArray[np.uint64]:
    """A 64-bit hash of each label, for comparing and finding labels in eight bytes of memory each."""
    return labelled(np.zeros((len(labels), 2), np.uint64), labels)[:, 0].copy()


class LabelIndex:
    """Where labels stand among many. For one that is not there, it gives the place of some other."""

    def __init__(self, blocks: Iterable[pa.StringArray]) -> None:
        self._hashes = np.concatenate([fingerprints(labels) for labels in blocks])
        self._places = np.argsort(self._hashes)
        self._hashes.sort()

    def find(self, labels: pa.StringArray) -> np.ndarray:
        return self._places.take(np.searchsorted(self._hashes, fingerprints(labels)), mode="clip")


def as_text(keys: Keys) -> pa.Array:
    digits = np.empty(len(keys) * _DIGITS // 2, np.uint16)
    _print(np.ascontiguousarray(keys).reshape(-1), _HEX_PAIRS, digits)
    offsets = np.arange(len(keys) + 1, dtype=np.int32) * _DIGITS
    return pa.Array.from_buffers(pa.string(), len(keys), [None, pa.py_buffer(offsets), pa.py_buffer(digits)])


def from_text(texts: pa.Array) -> Keys:
    offsets, characters = _buffers(texts)
    if texts.null_count or (np.diff(offsets) != _DIGITS).any():
        raise pa.ArrowInvalid("an id is not 32 digits long")
    keys = np.empty((len(texts), 2), np.uint64)
    _parse(characters, keys.reshape(-1))
    return keys


def _buffers(texts: pa.Array) -> tuple[NDArray[np.int32], Codes]:
    _, offsets, characters = texts.buffers()
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return ends - ends[0], np.require(
        np.frombuffer(characters, np.uint8)[ends[0] : ends[-1]], requirements="W"
    )


@kernel
def _combine(outer: Keys, inner: Keys, keys: Keys) -> None:
    for i in range(len(outer)):
        for k in range(len(inner)):  # a Feistel network, so distinct inner keys stay distinct
            high = mix(inner[k, 0] ^ outer[i, 0])
            low = mix(inner[k, 1] ^ outer[i, 1] ^ high)
            keys[i * len(inner) + k, 0] = mix(high ^ low ^ outer[i, 1])
            keys[i * len(inner) + k, 1] = low


@kernel
def _add_cells(changes: Keys, starts: Ints, change: Ints, values: Floats, bits: Keys, keys: Keys) -> None:
    for k in range(len(keys)):
        first = second = np.uint64(0)
        for cell in range(starts[k], starts[k + 1]):
            j, number = change[cell], bits[cell] if values[cell] != 0.0 else np.uint64(0)
            for side in range(2 if changes[j, 1, 0] else 1):
                high = mix(number ^ changes[j, side, 0])
                first ^= high
                second ^= mix(high ^ changes[j, side, 1])
        keys[k, 0], keys[k, 1] = first, second


@kernel
def _absorb(offsets: NDArray[np.int32], characters: Codes, keys: Keys) -> None:
    for k in range(len(keys)):
        high, low = keys[k, 0], keys[k, 1]
        for place in range(offsets[k], offsets[k + 1]):
            high, low = low ^ mix(high ^ np.uint64(characters[place] + 1)), high
        keys[k, 0], keys[k, 1] = high, low


@kernel
def _print(words: Keys, pairs: NDArray[np.uint16], digits: NDArray[np.uint16]) -> None:
    for k in range(len(words)):
        for place in range(8):
            digits[8 * k + place] = pairs[(words[k] >> np.uint64(56 - 8 * place)) & np.uint64(255)]


@kernel
def _parse(characters: Codes, words: Keys) -> None:
    for k in range(len(words)):
        word = np.uint64(0)
        for place in range(16):
            digit = characters[16 * k + place]
            word |= np.uint64((digit & 15) + 9 * (digit >> 6)) << np.uint64(60 - 4 * place)
        words[k] = word
