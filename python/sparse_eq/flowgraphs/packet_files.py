# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that cut a file into PDUs and put it together again."""
from __future__ import annotations

import os
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

import pmt
from gnuradio import gr

from .._native import packet_modulator
from ..aliases import PathLike
from ..formats import transfer
from ..formats.output import check_outputs

PDUS = pmt.intern("pdus")
MOST_WAITING = 64  # packets
MOST_GAPS_NAMED = 20
_in_use: list[Any] = []
"""A flowgraph does not keep its Python blocks alive, and crashes on one that has gone."""


def partial_name(path: PathLike) -> Path:
    return Path(f"{_linked(path)}.partial")


def _linked(path: PathLike) -> Path:
    """A link is written through, not replaced."""
    return Path(path).resolve() if os.path.islink(path) else Path(path)


class file_to_pdus(gr.basic_block):
    """Gives a file as numbered PDUs on the port "pdus", for pdus_to_file, and then finishes.

    file is a name, or is open for reading bytes. Messages have no flow control, so the whole file
    waits in memory unless `transmitter` is the packet_transmitter to keep pace with.
    """

    def __init__(self, file: PathLike | BinaryIO,
                 transmitter: packet_modulator | None = None) -> None:
        super().__init__("file_to_pdus", None, None)
        self._owns_file = isinstance(file, (str, os.PathLike))
        self._file: BinaryIO = open(file, "rb") if isinstance(file, (str, os.PathLike)) else file
        self._transmitter = transmitter
        self._running = threading.Event()
        self._reader = threading.Thread(target=self._send, daemon=True)
        self.length = transfer.bytes_left(self._file)
        """In bytes, or None for a pipe."""
        self.packets = self.bytes = 0
        self.ended = False
        self.error: Exception | None = None
        self.logs_failure = True
        self.message_port_register_out(PDUS)
        _in_use.append(self)

    def start(self) -> bool:
        self._running.set()
        if self._reader.ident is None:
            self._reader.start()
        elif self.ended:
            self._finish()
        return True

    def stop(self) -> bool:
        self._running.clear()
        return True

    def _send(self) -> None:
        try:
            for piece in transfer.split(self._file, getattr(self._file, "name", "the file")):
                while self._running.wait() and self._transmitter and (
                        self.packets - self._transmitter.packets_sent() >= MOST_WAITING):
                    time.sleep(0.005)
                packet = piece.pack()
                self.packets += 1
                self.bytes += len(piece.data)
                self.message_port_pub(
                    PDUS, pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet))))
        except (OSError, ValueError) as error:
            self.error = error
            if self.logs_failure:
                self.logger.error(str(error))
        if self._owns_file:
            self._file.close()
        self.ended = True
        self._finish()

    def _finish(self) -> None:
        self.to_basic_block()._post(pmt.intern("system"),
                                    pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class pdus_to_file(gr.basic_block):
    """Puts the PDUs of file_to_pdus, from the port "pdus", together again.

    What has come is in FILE.partial, with zeros for each missing packet. It takes the name FILE
    only once it is whole. An open file, such as a pipe, gets the bytes up to the first gap.
    """

    def __init__(self, file: PathLike | BinaryIO) -> None:
        super().__init__("pdus_to_file", None, None)
        self._path = _linked(file) if isinstance(file, (str, os.PathLike)) else None
        self._file = None if isinstance(file, (str, os.PathLike)) else file
        if self._path:
            check_outputs([self._path, partial_name(self._path)])
        self.assembly = transfer.Assembly(in_order=self._path is None)
        self.saved = False
        self.error: OSError | None = None
        self.logs_failure = True
        self.packets = 0
        self.snr_db = 0.0
        """The mean over the packets."""
        self.message_port_register_in(PDUS)
        self.set_msg_handler(PDUS, self._take)
        _in_use.append(self)

    def _take(self, pdu: Any) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            self.logger.error("ignored a message that is no PDU of bytes")
            return
        if not (self.saved or self.error):
            try:
                self._write(bytes(pmt.u8vector_elements(pmt.cdr(pdu))))
            except OSError as error:
                name = partial_name(self._path) if self._path else "the output"
                self.error = OSError(error.errno, error.strerror, str(name))
        snr = pmt.PMT_NIL
        if pmt.is_dict(pmt.car(pdu)):
            snr = pmt.dict_ref(pmt.car(pdu), pmt.intern("snr_db"), snr)
        if pmt.is_real(snr):
            self.snr_db += (pmt.to_double(snr) - self.snr_db) / (self.packets + 1)
        self.packets += 1

    def _write(self, packet: bytes) -> None:
        if (piece := self.assembly.add(packet)) is None:
            return
        if self._path:
            partial = partial_name(self._path)
            with open(partial, "r+b" if self.assembly.pieces > 1 else "wb") as file:
                file.seek(piece.number * piece.size)
                file.write(piece.data)
                if self.assembly.complete:
                    file.flush()
                    os.fsync(file.fileno())
            if self.assembly.complete:
                os.replace(partial, self._path)
        elif self._file:
            self._file.write(piece.data)
            self._file.flush()
        self.saved = self.assembly.complete

    def failure(self) -> str:
        """Why the file is not saved, or nothing if it is."""
        assembly = self.assembly
        if self.saved or self.error:
            return str(self.error or "")
        if assembly.first is None:
            others = f", but {assembly.foreign} of other kinds did" if assembly.foreign else ""
            return f"no packet of a file came{others}"
        gaps = [f"{first} to the end" if last is None else
                str(first) if first == last else f"{first}-{last}"
                for first, last in assembly.missing()]
        more = f" and {len(gaps) - MOST_GAPS_NAMED} more gaps" if gaps[MOST_GAPS_NAMED:] else ""
        which = (f"missing packets: {', '.join(gaps[:MOST_GAPS_NAMED])}{more}" if gaps
                 else "packets came out of order")
        kept = (f"What came is in {partial_name(self._path)}, with zeros in the gaps" if self._path
                else "The output ends at the first gap")
        others = f". {assembly.foreign} other packets were ignored" if assembly.foreign else ""
        return (f"{which} (of {assembly.total or 'an unknown number'}, counted from 0, "
                f"{assembly.first.size} bytes each). {kept}{others}")

    def stop(self) -> bool:
        # The last PDU can arrive just behind the news that its sender has finished.
        while self.to_basic_block().nmsgs(PDUS):
            self._take(self.to_basic_block().delete_head_nowait(PDUS))
        if self.logs_failure and not self.saved:
            self.logger.warn(self.failure())
        return True
