# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as packets: their format, and the blocks at each end."""
import hashlib
import io
import os

import pmt
from gnuradio import gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.formats import transfer

from links import TestCase, captured_log, post
from packet_reference import finish, pdu


class Files(TestCase):
    def pieces(self, data):
        (self.folder / "sent").write_bytes(data)
        with open(self.folder / "sent", "rb") as file:
            return [piece.pack() for piece in transfer.split(file, "sent")]

    def assemble(self, packets, target=None):
        sink, top = sparse_eq.pdus_to_file(target or self.folder / "saved"), gr.top_block()
        idle = gr.basic_block("idle", None, None)
        idle.message_port_register_out(pmt.intern("pdus"))
        top.msg_connect((idle, "pdus"), (sink, "pdus"))
        for packet in packets:
            post(sink, "pdus", pdu(packet))
        post(idle, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        with captured_log():
            finish(top)
        return sink

    def test_version_1(self):
        stored = bytes.fromhex("4601" "2cf24dba5fb0a30e" "1000" "00000000" "00000001") + b"hello"
        self.assertEqual(stored[2:10], hashlib.sha256(b"hello").digest()[:8])
        self.assertEqual(self.pieces(b"hello"), [stored])
        self.assertTrue(self.assemble([stored]).saved)
        self.assertEqual((self.folder / "saved").read_bytes(), b"hello")

    def test_sizes_around_a_piece(self):
        for size in 0, 1, 4095, 4096, 4097, 8192:
            data = self.rng.bytes(size)
            (self.folder / "sent").write_bytes(data)
            top = gr.top_block()
            top.msg_connect((sparse_eq.file_to_pdus(self.folder / "sent"), "pdus"),
                            (sparse_eq.pdus_to_file(self.folder / "saved"), "pdus"))
            finish(top)
            self.assertEqual((self.folder / "saved").read_bytes(), data)
            self.assertEqual(sorted(os.listdir(self.folder)), ["saved", "sent"])

    def test_gaps_are_named_and_an_old_file_is_kept(self):
        data = self.rng.bytes(7 * 4096 + 5)
        pieces = self.pieces(data)
        (self.folder / "saved").write_bytes(b"old")
        sink = self.assemble([pieces[number] for number in (1, 2, 6, 7)])
        self.assertIn("missing packets: 0, 3-5 (of 8", sink.failure())
        self.assertEqual((self.folder / "saved").read_bytes(), b"old")
        self.assertEqual((self.folder / "saved.partial").read_bytes(),
                         bytes(4096) + data[4096:3 * 4096] + bytes(3 * 4096) + data[6 * 4096:])

    def test_a_repeat_fills_gaps_but_another_file_does_not(self):
        data = self.rng.bytes(3 * 4096)
        pieces, others = self.pieces(data), self.pieces(data[:-1] + b"x")
        sink = self.assemble([pieces[0], pieces[3], *others, b"stray", pieces[1]])
        self.assertEqual((sink.saved, sink.assembly.missing(), sink.assembly.foreign),
                         (False, [(2, 2)], 5))
        self.assertTrue(self.assemble([pieces[0], pieces[3], *pieces]).saved)
        self.assertEqual((self.folder / "saved").read_bytes(), data)

    def test_a_pipe_ends_at_the_first_gap(self):
        data = self.rng.bytes(3 * 4096)
        pieces, output = self.pieces(data), io.BytesIO()
        self.assertFalse(self.assemble([pieces[0], *pieces[2:]], output).saved)
        self.assertEqual(output.getvalue(), data[:4096])

    def test_a_file_that_changes_is_never_finished(self):
        self.pieces(bytes(20 * 4096))
        with open(self.folder / "sent", "rb") as file, open(self.folder / "sent", "r+b") as editor:
            pieces = transfer.split(file, "sent")
            next(pieces)
            os.pwrite(editor.fileno(), b"x", 19 * 4096)
            self.assert_refused("changed while", list, pieces)

    def test_random_fields_never_complete_a_file_with_a_gap(self):
        for _ in range(2000):
            assembly, written = transfer.Assembly(in_order=False), {}
            for size, number, total, length in self.rng.integers(0, [3, 4, 4, 3], (30, 4)).tolist():
                piece = assembly.add(
                    transfer.Piece(bytes(8), size, number, total, bytes(length)).pack())
                if piece:
                    self.assertNotIn(piece.number, written)
                    written[piece.number] = len(piece.data) == piece.size
            gaps = {number for first, last in assembly.missing()
                    for number in range(first, 9 if last is None else last + 1)}
            self.assertEqual(gaps, set(range(assembly.total or 9)) - set(written))
            if assembly.complete:
                self.assertEqual(written, {number: number + 1 < assembly.total
                                           for number in range(assembly.total)})


if __name__ == "__main__":
    gr_unittest.main()
