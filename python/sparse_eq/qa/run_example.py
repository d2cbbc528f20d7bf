# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph that grcc made, and prints each link meter's worst reading and the plot titles.

It goes by counts of symbols. A reading taken by the clock could fall in a fade, or on the frame
that the end of a recording cuts.
"""
import importlib
import json
import os
import sys
import time

from gnuradio import blocks
from PyQt5 import Qt

MEASURED = slice(70_000, 100_000)  # symbols
SENT = 500_000  # samples, which at 4 to a symbol reach well past those

name, arguments = sys.argv[1], json.loads(sys.argv[2])
sys.path.insert(0, os.getcwd())
application = Qt.QApplication([])
flowgraph = getattr(importlib.import_module(name), name)(**arguments)


def show_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            print("the flowgraph did not get far enough", file=sys.stderr, flush=True)
            os._exit(1)
        application.processEvents()
        time.sleep(0.01)


def titles():
    return [plot.titleLabel.text for plot in flowgraph.taps._plots.values()] if meters else []


meters = [block for key, block in sorted(vars(flowgraph).items()) if key.startswith("meter")]
traces = [blocks.vector_sink_f() for _ in meters]
for meter, trace in zip(meters, traces):
    flowgraph.connect(meter, trace)
flowgraph.start()
flowgraph.resize(1000, 640)
flowgraph.show()

if meters:
    show_until(lambda: all(meter.snr_db() for meter in meters))
    flowgraph.set_max_loss_db(0.5)
    show_until(lambda: all(trace.nitems_read(0) >= MEASURED.stop for trace in traces))
    show_until(lambda: "loss" in titles()[1])
else:
    show_until(lambda: flowgraph.usrp.nitems_read(0) >= SENT)
if len(sys.argv) > 3:
    flowgraph.grab().save(sys.argv[3])
snr_db = [min(trace.data()[MEASURED]) for trace in traces]
print(json.dumps({"snr_db": snr_db, "titles": titles()}), flush=True)
os._exit(0)
