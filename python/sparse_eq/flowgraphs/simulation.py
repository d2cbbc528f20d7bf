# SPDX-License-Identifier: GPL-3.0-or-later
"""Small pieces for simulated links, shared by the demo and the studies."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np
from gnuradio import blocks, digital, gr

from ..aliases import ComplexArray


def gaussian(rng: np.random.Generator, *shape: int) -> ComplexArray:
    real, imaginary = rng.standard_normal((2, *shape))
    values: ComplexArray = (real + 1j * imaginary) / 2 ** 0.5
    return values


def uniform_profile(rng: np.random.Generator, ports: int, length: int) -> ComplexArray:
    """The paper's channel: each link has Gaussian taps of equal mean power, and unit energy."""
    taps = gaussian(rng, ports, ports, length)
    channel: ComplexArray = taps / np.linalg.norm(taps, axis=2, keepdims=True)
    return channel


def constellation_object(points: ComplexArray) -> Any:
    return digital.constellation_calcdist(points.tolist(), [], 1, 1).base()


def run_chain(inputs: ComplexArray, chain: Sequence[Any], tags: Sequence[Any] = (),
              seen_tags: list[Any] | None = None) -> ComplexArray:
    """Streams rows through blocks in series. Both lists of tags are those of the first row."""
    flowgraph = gr.top_block()
    ends = [(blocks.vector_source_c(row.tolist(), False, 1, [] if port else tags), 0)
            for port, row in enumerate(inputs)]
    for block in chain:
        for port, end in enumerate(ends):
            flowgraph.connect(end, (block, port))
        ends = [(block, port) for port in range(block.output_signature().min_streams())]
    sinks = [blocks.vector_sink_c() for _ in ends]
    for end, sink in zip(ends, sinks):
        flowgraph.connect(end, sink)
    flowgraph.run()
    if seen_tags is not None:
        seen_tags += sinks[0].tags()
    return np.array([sink.data() for sink in sinks], np.complex64)
