# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph that grcc made until its link meters have readings, and prints them."""
import importlib
import json
import os
import sys
import time

from PyQt5 import Qt

name, arguments = sys.argv[1], json.loads(sys.argv[2])
sys.path.insert(0, os.getcwd())
application = Qt.QApplication([])
flowgraph = getattr(importlib.import_module(name), name)(**arguments)
meters = [block for key, block in sorted(vars(flowgraph).items()) if key.startswith("meter")]
flowgraph.start()
flowgraph.resize(1000, 640)
flowgraph.show()

deadline = time.monotonic() + 60
enough = deadline if meters else time.monotonic() + 1
while time.monotonic() < enough:
    application.processEvents()
    time.sleep(0.01)
    if enough == deadline and all(meter.snr_db() for meter in meters):
        flowgraph.set_max_loss_db(0.5)
        enough = time.monotonic() + 1.5
if len(sys.argv) > 3:
    flowgraph.grab().save(sys.argv[3])
titles = [plot.titleLabel.text for plot in flowgraph.taps._plots.values()] if meters else []
print(json.dumps({"snr_db": [meter.snr_db() for meter in meters], "titles": titles}), flush=True)
os._exit(0)
