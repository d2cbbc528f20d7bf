# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks for Qt flowgraphs. They are imported apart, since they need Qt."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np
import pmt
from gnuradio import gr
from PyQt5 import QtCore  # before pyqtgraph, which takes the Qt that is already loaded
import pyqtgraph

from ._native import channel_from_pmt, design_from_pmt
from .aliases import ComplexArray

COLOURS = ["#0033cc", "#cc0000", "#007a29", "#b35900", "#7a00cc", "#007a7a", "#cc0099", "#000000"]
REFRESH_MS = 100


def _add_plot(widget: Any, row: int, x_label: str) -> Any:
    plot = widget.addPlot(row, 0, labels={"bottom": x_label, "left": "magnitude"})
    for side in ("bottom", "left"):
        axis = plot.getAxis(side)
        axis.setPen("k")
        axis.setTextPen("k")
        axis.enableAutoSIPrefix(False)
    plot.titleLabel.setAttr("color", "k")
    return plot


def _legend(names: Sequence[object]) -> str:
    """A line of its own, since a legend inside the plot would cover taps."""
    return " &nbsp; ".join(f'<span style="color: {colour}">&#9632; {name}</span>'
                           for colour, name in zip(COLOURS, names))


def _stems(plot: Any, places: Any, taps: ComplexArray, colour: str) -> None:
    places, heights = np.broadcast_to(places, taps.shape)[taps != 0], abs(taps[taps != 0])
    plot.plot(np.repeat(places, 2), np.column_stack([0 * heights, heights]).ravel(),
              connect="pairs", pen=pyqtgraph.mkPen(colour, width=2))
    plot.plot(places, heights, pen=None, symbol="o", symbolSize=5, symbolPen=None,
              symbolBrush=colour)


class tag_trimmer(gr.sync_block):
    """Passes one complex stream, without the arrays in this module's tags, for a Time Sink.

    "sparse_eq_frame" stays, with True as its value. The channel, taps and noise variance go.
    """

    def __init__(self) -> None:
        super().__init__("tag_trimmer", [np.complex64], [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def work(self, inputs: list[ComplexArray], outputs: list[ComplexArray]) -> int:
        outputs[0][:] = inputs[0]
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            key = str(tag.key)
            if key not in ("sparse_eq_channel", "sparse_eq_taps", "noise_variance"):
                value = pmt.PMT_T if key == "sparse_eq_frame" else tag.value
                self.add_item_tag(0, tag.offset, tag.key, value, tag.srcid)
        return len(inputs[0])


class taps_display(gr.basic_block):
    """Draws the messages on the ports "channel" and "design". Put `widget` into a Qt layout.

    stream: the transmit stream to show, 0 to 7.
    """

    def __init__(self, stream: int = 0) -> None:
        super().__init__("taps_display", None, None)
        self.widget = pyqtgraph.GraphicsLayoutWidget()
        self.widget.setBackground("w")
        self.widget.setMinimumSize(400, 420)
        self._stream = stream
        self._latest: dict[str, Any] = {}
        self._heard: set[str] = set()
        self._plots, self._legends = {}, {}
        for row, (port, label) in enumerate([("channel", "delay, samples"),
                                             ("design", "delay from the cursor, symbols")]):
            self._plots[port] = _add_plot(self.widget, 2 * row, label)
            self._legends[port] = self.widget.addLabel(" ", 2 * row + 1, 0, color="k")
            self._plots[port].setTitle(f"waiting for a {port}")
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
                self._heard.add(port)
                self._show_only_heard()

    def _show_only_heard(self) -> None:
        """A port that is not connected gives its room to the other."""
        for port, plot in self._plots.items():
            plot.setVisible(port in self._heard)
            self._legends[port].setVisible(port in self._heard)

    def _draw_channel(self, plot: Any, message: Any) -> str:
        links = channel_from_pmt(message)["channel"][:, self._stream]
        for antenna, taps in enumerate(links):
            _stems(plot, np.arange(len(taps)) + 0.5 * antenna / len(links), taps, COLOURS[antenna])
        self._legends["channel"].setText("antenna " + _legend(range(len(links))))
        plot.setXRange(0, links.shape[1])
        return f"channel of stream {self._stream}"

    def _draw_design(self, plot: Any, message: Any) -> str:
        design, stream = design_from_pmt(message), self._stream
        feedforward, feedback = design.feedforward[stream], design.feedback[stream]
        before = np.arange(feedforward.shape[1]) / design.sps - design.delay
        _stems(plot, before, feedforward / (abs(feedforward).max() or 1), COLOURS[0])
        _stems(plot, 1.25 + np.arange(feedback.shape[1]), feedback, COLOURS[1])
        self._legends["design"].setText(
            _legend(["feedforward, scaled to 1", "feedback"][:1 + bool(feedback.size)]))
        plot.setXRange(before[0], max(before[-1], feedback.shape[1] + 1))
        return (f"{design.active_taps[stream]} of {feedforward.size + feedback.size} taps, "
                f"loss {design.loss_db[stream]:.2f} dB")
