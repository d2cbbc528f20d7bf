# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as a series of packets. No name is sent. docs/packets.md gives the fields."""
from __future__ import annotations

import bisect
import hashlib
import itertools
import os
import secrets
import stat
import struct
from typing import BinaryIO, Iterator, NamedTuple

from ..errors import InputError

MARK = b"F"
VERSION = 1
PIECE_BYTES = 4096
_FIELDS = struct.Struct(">cB8sHII")


class Piece(NamedTuple):
    transfer: bytes
    """Tells one file from another."""
    size: int
    """Bytes in every piece but the last, which has fewer."""
    number: int
    total: int
    """Pieces in all, or 0 while a pipe has not ended."""
    data: bytes

    def pack(self) -> bytes:
        return _FIELDS.pack(MARK, VERSION, self.transfer, self.size, self.number,
                            self.total) + self.data


def unpack(packet: bytes) -> Piece | None:
    """None for a packet that is no piece of a file in this version."""
    if len(packet) < _FIELDS.size:
        return None
    mark, version, transfer, size, number, total = _FIELDS.unpack_from(packet)
    data = packet[_FIELDS.size:]
    if number + 1 == total:
        fits = len(data) < size
    else:
        fits = 0 < len(data) == size and (total == 0 or number < total)
    if (mark, version) != (MARK, VERSION) or not fits:
        return None
    return Piece(transfer, size, number, total, data)


def bytes_left(file: BinaryIO) -> int | None:
    """None for a pipe, or for a file such as those of /proc, which claim to be empty."""
    status = os.fstat(file.fileno())
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) and status.st_size else None


def split(file: BinaryIO, name: str) -> Iterator[Piece]:
    """A file that is sent again gives the same pieces, so that a repeat can fill gaps."""
    transfer, total, expected = secrets.token_bytes(8), 0, None
    if (length := bytes_left(file)) is not None:
        start, first_reading = file.tell(), hashlib.sha256()
        while block := file.read(1 << 20):
            first_reading.update(block)
        file.seek(start)
        expected = first_reading.digest()
        transfer, total = expected[:8], length // PIECE_BYTES + 1
    sent = hashlib.sha256()
    for number in itertools.count():
        data = file.read(PIECE_BYTES)
        sent.update(data)
        if len(data) == PIECE_BYTES and number + 1 != total:
            yield Piece(transfer, PIECE_BYTES, number, total, data)
            continue
        # Without its last piece, no receiver takes the mixture for a whole file.
        if expected and (sent.digest() != expected or number + 1 != total):
            raise InputError(f"{name} changed while it was being sent")
        yield Piece(transfer, PIECE_BYTES, number, number + 1, data)
        return


class Assembly:
    """Keeps count of the pieces of the first transfer that it meets."""

    def __init__(self, in_order: bool) -> None:
        self.in_order = in_order
        self.first: Piece | None = None
        self.total = 0
        self.pieces = self.bytes = self.foreign = 0
        self.saw_last = False
        self._edges: list[int] = []
        """Where each run of pieces that came begins and ends."""
        self._written = 0

    @property
    def complete(self) -> bool:
        return 0 < self.total == self._written

    @property
    def most_bytes(self) -> int | None:
        return self.total * self.first.size if self.first and self.total else None

    def add(self, packet: bytes) -> Piece | None:
        """The piece, if it is to be written: it is new, or for in_order the next."""
        piece = unpack(packet)
        if piece is None or not self._belongs(piece):
            self.foreign += 1
            return None
        self.first = self.first or piece
        self.total = self.total or piece.total
        self.saw_last |= piece.number + 1 == piece.total
        is_new = self._mark(piece.number)
        self.pieces += is_new
        self.bytes += is_new * len(piece.data)
        wanted = piece.number == self._written if self.in_order else is_new
        self._written += wanted
        return piece if wanted else None

    def _belongs(self, piece: Piece) -> bool:
        if self.first is None:
            return True
        if (piece.transfer, piece.size) != (self.first.transfer, self.first.size):
            return False
        if self.total:
            return piece.total == self.total or (not piece.total and piece.number + 1 < self.total)
        return not piece.total or piece.total > self._edges[-1]

    def _mark(self, number: int) -> bool:
        edges = self._edges
        if bisect.bisect_right(edges, number) % 2:
            return False
        for edge in number, number + 1:
            place = bisect.bisect_left(edges, edge)
            if edges[place:place + 1] == [edge]:
                del edges[place]
            else:
                edges.insert(place, edge)
        return True

    def missing(self) -> list[tuple[int, int | None]]:
        """The first and last number of each gap. None is an end that is not known."""
        starts, ends = [0, *self._edges[1::2]], [*self._edges[::2], self.total or None]
        return [(start, None if end is None else end - 1)
                for start, end in zip(starts, ends) if start != end]
