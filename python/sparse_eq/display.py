# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt widget that shows the latest channel and taps. It is imported apart, since it needs Qt."""
from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from PyQt5 import QtCore  # before pyqtgraph, which takes the Qt that is already loaded
import pyqtgraph

from ._native import channel_from_pmt, design_from_pmt
from .aliases import ComplexArray

COLOURS = ["#1f77b4", "#d62728", "#2ca02c", "#ff7f0e"]
REFRESH_MS = 100


def _stems(plot: Any, places: Any, taps: ComplexArray, colour: str) -> None:
    places, heights = np.broadcast_to(places, taps.shape)[taps != 0], abs(taps[taps != 0])
    plot.plot(np.repeat(places, 2),
              np.column_stack([0 * heights, heights]).ravel(), connect="pairs", pen=pyqtgraph.mkPen(
                  colour, width=2))


class taps_display(gr.basic_block):
    """Takes the message ports "channel" and "design". Put `widget` into a Qt layout."""

    def __init__(self, stream: int = 0) -> None:
        super().__init__("taps_display", None, None)
        self.widget = pyqtgraph.GraphicsLayoutWidget()
        self.widget.setBackground("w")
        self.widget.setMinimumSize(420, 320)
        self._stream = stream
        self._latest: dict[str, Any] = {}
        self._plots = {}
        for row, (port, label) in enumerate([("channel", "delay, samples"),
                                             ("design", "symbols before the one decided")]):
            self._plots[port] = self.widget.addPlot(row, 0, title=f"waiting for a {port}", labels={
                "bottom": label})
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern("channel"), self._keep_channel)
        self.set_msg_handler(pmt.intern("design"), self._keep_design)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)

    # Handlers run on the block's thread, where Qt must not be touched. The newest message wins.
    def _keep_channel(self, message: Any) -> None:
        self._latest["channel"] = message

    def _keep_design(self, message: Any) -> None:
        self._latest["design"] = message

    def _refresh(self) -> None:
        for port, draw in [("channel", self._draw_channel), ("design", self._draw_design)]:
            if (message := self._latest.pop(port, None)) is not None:
                plot = self._plots[port]
                plot.clear()
                try:
                    plot.setTitle(draw(plot, message))
                except (ValueError, IndexError) as error:
                    plot.setTitle(f"unusable {port}")
                    self.logger.error(f"ignored a {port} message: {error}")

    def _draw_channel(self, plot: Any, message: Any) -> str:
        links = channel_from_pmt(message)["channel"][:, self._stream]
        for antenna, taps in enumerate(links):
            _stems(plot,
                   np.arange(len(taps)) + 0.5 * antenna / len(links), taps, COLOURS[antenna % 4])
        plot.setXRange(0, links.shape[1])
        return f"channel of stream {self._stream}"

    def _draw_design(self, plot: Any, message: Any) -> str:
        design, stream = design_from_pmt(message), self._stream
        feedforward, feedback = design.feedforward[stream], design.feedback[stream]
        before = np.arange(feedforward.shape[1]) / design.sps - design.delay
        _stems(plot, before, feedforward / (abs(feedforward).max() or 1), COLOURS[0])
        _stems(plot, 1.4 + np.arange(feedback.shape[1]), feedback, COLOURS[1])
        plot.setXRange(before[0], max(before[-1], feedback.shape[1] + 1))
        return (f"{design.active_taps[stream]} of {feedforward.size + feedback.size} taps, "
                f"loss {design.loss_db[stream]:.2f} dB")
