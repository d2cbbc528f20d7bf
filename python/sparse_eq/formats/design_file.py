# SPDX-License-Identifier: GPL-3.0-or-later
"""Saved designs: JSON that lists the active taps. See docs/formats.md."""
from __future__ import annotations

import json
from typing import Any

import numpy as np

from .._native import Design
from ..aliases import ComplexArray, PathLike
from ..errors import InputError
from .documents import check_version, fields, json_integer, json_list, json_number, parse_json
from .output import write_text
from .text import MOST_BYTES, naming, read_text

FORMAT = "sparse_eq design"
VERSION = 2
"""Only widely linear designs need it. Others are saved as version 1, which every release reads."""
CONJUGATES = ["conjugate_feedforward", "conjugate_feedback"]


def _listed(taps: ComplexArray) -> list[list[float]]:
    return [[int(port), int(lag), taps[port, lag].real, taps[port, lag].imag]
            for port, lag in zip(*np.nonzero(taps))]


def save_design(design: Design, path: PathLike) -> None:
    """Writes a design that load_design() gives back to the last bit."""
    n_tx, n_rx, num_taps = design.feedforward.shape
    filters = {name: taps for name in ["feedforward", "feedback", *CONJUGATES]
               if (taps := getattr(design, name)) is not None}
    version = VERSION if design.real_symbols or len(filters) > 2 else 1
    head = {"format": FORMAT, "version": version, "n_rx": n_rx, "num_taps": num_taps,
            "feedback_span": design.feedback.shape[2], "delay": design.delay, "sps": design.sps}
    if design.real_symbols:
        head["real_symbols"] = True
    streams = [{"mse": design.mse[t], "loss_db": design.loss_db[t],
                "target_met": bool(design.target_met[t]),
                "gain": [design.gain[t].real, design.gain[t].imag],
                **{name: _listed(taps[t]) for name, taps in filters.items()}} for t in range(n_tx)]
    text = json.dumps({**head, "streams": streams}).replace("], [", "],\n  [") + "\n"
    if len(text) > MOST_BYTES:
        raise InputError(f"{path}: the design has too many active taps to be read back")
    write_text(path, text)


def _complex(pair: list[Any], name: str) -> complex:
    return complex(json_number(pair[0], name), json_number(pair[1], name))


def _filled(listed: Any, name: str, ports: int, span: int) -> ComplexArray:
    taps = np.zeros((ports, span), complex)
    for entry in json_list(listed, name):
        port, lag, *value = json_list(entry, f"each {name} tap", 4)
        taps[json_integer(port, f"a {name} port", 0, ports - 1),
             json_integer(lag, f"a {name} lag", 0, span - 1)] = _complex(value, f"a {name} tap")
    return taps


def load_design(path: PathLike) -> Design:
    """Reads a design for an equalizer's set_taps()."""
    with naming(path):
        document = parse_json(read_text(path))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f'it is not a saved design, which has "format": "{FORMAT}"')
        check_version(document, VERSION)
        fields(document, ["format", "version", "n_rx", "num_taps", "feedback_span", "delay", "sps",
                          "streams"], ["real_symbols"])
        n_rx = json_integer(document["n_rx"], "n_rx", 1, 8)
        n_tx = json_integer(len(json_list(document["streams"], "streams")), "the stream count", 1,
                            8)
        num_taps = json_integer(document["num_taps"], "num_taps", 1, 16384)
        span = json_integer(document["feedback_span"], "feedback_span", 0, 4096)
        if not isinstance(real_symbols := document.get("real_symbols", False), bool):
            raise InputError("real_symbols must be true or false")
        streams = [fields(stream, ["mse", "loss_db", "target_met", "gain", "feedforward",
                                   "feedback"], CONJUGATES) for stream in document["streams"]]

        def taps(name: str, ports: int, length: int) -> Any:
            if not any(name in each for each in streams):
                return None
            return np.array([_filled(each.get(name, []), name, ports, length) for each in streams])

        return Design(
            taps("feedforward", n_rx, num_taps), taps("feedback", n_tx, span),
            json_integer(document["delay"], "delay", 0, 1 << 20),
            json_integer(document["sps"], "sps", 1, 16),
            mse=[json_number(each["mse"], "mse") for each in streams],
            loss_db=[json_number(each["loss_db"], "loss_db") for each in streams],
            target_met=[each["target_met"] is True for each in streams],
            gain=[_complex(json_list(each["gain"], "gain", 2), "gain") for each in streams],
            conjugate_feedforward=taps("conjugate_feedforward", n_rx, num_taps),
            conjugate_feedback=taps("conjugate_feedback", n_tx, span), real_symbols=real_symbols)
