# SPDX-License-Identifier: GPL-3.0-or-later
"""run_example.py NAME SETTINGS [PICTURE]: runs a flowgraph from grcc, and prints what it shows.

SETTINGS is JSON, for the flowgraph's parameters and variables. Readings go by counts of symbols,
from its "first_symbol" on. One taken by the clock could fall in a fade, or on the frame that the
end of a recording cuts.
"""
import importlib
import inspect
import json
import os
import sys
import time

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

SENT = 500_000  # samples, which at 4 to a symbol reach well past the measured symbols
BITS = 40_000

name, settings = sys.argv[1], json.loads(sys.argv[2])
first = settings.pop("first_symbol", 70_000)
measured = slice(first, first + 30_000)
sys.path.insert(0, os.getcwd())
application = Qt.QApplication([])
module = importlib.import_module(name)
make = getattr(module, name)
parameters = inspect.signature(make.__init__).parameters
flowgraph = make(**{key: settings.pop(key) for key in list(settings) if key in parameters})
if hasattr(module, "snippets_main_after_init"):
    module.snippets_main_after_init(flowgraph)


def show_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            print("the flowgraph did not get far enough", file=sys.stderr, flush=True)
            os._exit(1)
        application.processEvents()
        time.sleep(0.03)


def titles():
    return [plot.titleLabel.text for plot in flowgraph.taps._plots.values()] if meters else []


def tapped(block, sink):
    flowgraph.connect(block, sink)
    return sink


meters = [block for key, block in sorted(vars(flowgraph).items()) if key.startswith("meter")]
traces = [tapped(meter, blocks.vector_sink_f()) for meter in meters]
bits = {key: tapped(getattr(flowgraph, key), sink()) for key, sink in [
    ("data", blocks.vector_sink_b), ("decode", blocks.vector_sink_b),
    ("encode", blocks.vector_sink_b), ("soft_bits", blocks.vector_sink_f),
    ("compare", blocks.vector_sink_b)] if hasattr(flowgraph, "decode")}
flowgraph.start()
for key, value in settings.items():
    getattr(flowgraph, f"set_{key}")(value)
flowgraph.show()

if meters:
    show_until(lambda: all(meter.snr_db() for meter in meters))
    flowgraph.set_max_loss_db(0.5)
    show_until(lambda: all(trace.nitems_read(0) >= measured.stop for trace in traces))
    show_until(lambda: "loss" in titles()[1])
    show_until(lambda: all(sink.nitems_read(0) >= BITS for sink in bits.values()))
else:
    show_until(lambda: flowgraph.usrp.nitems_read(0) >= SENT)
if len(sys.argv) > 3:
    flowgraph.grab().save(sys.argv[3])
least = flowgraph.top_widget.minimumSizeHint()
result = {"snr_db": [min(trace.data()[measured]) for trace in traces], "titles": titles(),
          "median_snr_db": [np.median(trace.data()[measured]) for trace in traces],
          "window": [flowgraph.width(), flowgraph.height()],
          "contents": [least.width(), least.height()]}
if bits:
    seen = {key: np.array(sink.data()[:BITS]) for key, sink in bits.items()}
    result.update(ber=np.mean(seen["data"] != seen["decode"]), shown_ber=np.mean(seen["compare"]),
                  uncoded_ber=np.mean(seen["encode"] != (seen["soft_bits"] > 0)))
print(json.dumps(result), flush=True)
os._exit(0)
