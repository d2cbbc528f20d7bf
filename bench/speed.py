# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs every benchmark beside its peers, and prints the ratios that docs/speed.md holds."""
from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Iterator

from gnuradio.sparse_eq.plots.saving import picture

import growth
import receiver
from tables import print_markdown

FIR, FFT, DENSE = "fir_filter_ccc", "fft_filter_ccc", "dense Cholesky"
SPANS = [16, 80, 512, 4096]
RATES = ["32 of 80", "DFE kernel", "linear block", "DFE block", "adapting DFE block", "chain",
         "chain 2x2", "receiver", "receiver 2x2", "live receiver 2x2, 10 ppm"]


def shown(target: str) -> str:
    return target.replace("AVX3", "AVX-512")


class Results:
    """The best of several interleaved repetitions, since other load can only slow a run."""

    def __init__(self, path: Path) -> None:
        self.runs: dict[tuple[str, str], dict[str, Any]] = {}
        for run in json.loads(path.read_text())["benchmarks"]:
            if run.get("error_occurred"):
                sys.exit(f"{run['name']}: {run['error_message']}")
            if run["run_type"] == "iteration":
                work, who = run["name"].split("/")[:2]
                run["rate"] = run.get("items_per_second") or 1 / run.get("median_seconds", 1)
                self.runs[work, who] = max(run, self.runs.get((work, who), run),
                                           key=lambda each: float(each["rate"]))
        self.targets = sorted((who for work, who in self.runs if work == "peak"),
                              key=lambda who: -self.rate("peak", who))

    def rate(self, work: str, who: str) -> float:
        return float(self.runs[work, who]["rate"])

    def densities(self, span: int) -> list[int]:
        return sorted({
            int(work.split()[0]) for work, _ in self.runs if work.endswith(f" of {span}")})


def ratio_rows(results: Results) -> Iterator[list[str]]:
    def row(label: str, values: Any, style: str = "{:.3g}x") -> list[str]:
        return [label, *(style.format(value) for value in values)]

    def against(label: str, work: str, peer_work: str, peer: str) -> list[str]:
        return row(f"{label}, against {peer}", [
            results.rate(work, who) / results.rate(peer_work, peer) for who in results.targets])

    def share(label: str, work: str, factor: float, other: str) -> list[str]:
        return row(label, [
            factor * results.rate(work, who) / results.rate(other, who)
            for who in results.targets], "{:.0%}")

    for span in (80, 512):
        for peer in (FIR, FFT, "liquid firfilt"):
            yield against(f"kernel, 32 of {span}", f"32 of {span}", f"span {span}", peer)
    yield share("kernel, 32 of 80, share of peak", "32 of 80", 4 * 32, "peak")
    yield row(f"kernel, worst density and span, against {FFT}", [
        min(results.rate(f"{active} of {span}", who) / results.rate(f"span {span}", FFT)
            for span in SPANS for active in results.densities(span)) for who in results.targets])
    for work, streams in [("2 sps", 1), ("2x2", 2), ("4x4", 4)]:
        yield share(f"kernel, {work}, share of the SISO rate", work, streams, "32 of 80")
    yield share("DFE kernel, 24 + 8, share of the linear rate", "DFE kernel", 1, "32 of 80")
    yield against("adapting DFE kernel, 80 + 8", "LMS kernel", "LMS kernel", "liquid eqlms")
    for peer in ("stock adapting", "stock frozen"):
        yield against("DFE block, 80 + 8", "DFE block", "DFE block", peer)
    yield against("adapting DFE block, 80 + 8", "adapting DFE block", "DFE block",
                  "stock adapting")
    for peer in (FFT, "stock adapting", "stock frozen"):
        yield against("linear block, 32 of 80", "linear block", "linear block", peer)
    yield against("whole chain", "chain", "chain", "corr_est and stock DFE")
    for work in ("design 2x2", "design Brazil B 512", "design Brazil B 2048"):
        yield against(f"{work}, delay given", work, work, DENSE)
        yield against(f"{work}, delay searched", f"{work}, delay searched", work, DENSE)


def draw(results: Results, path: Path) -> None:
    with picture(path, "Throughput of one core against active taps", (11, 3.6)) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        for panel, span in zip(panels, SPANS[1:]):
            counts = results.densities(span)
            for who in results.targets:
                rates = [results.rate(f"{count} of {span}", who) / 1e6 for count in counts]
                panel.loglog(counts, rates, ".-", label=f"sparse_eq, {shown(who)}")
            for colour, peer in enumerate([FFT, FIR, "liquid firfilt"], 2):
                rate = results.rate(f"span {span}", peer) / 1e6
                panel.axhline(rate, color=f"C{colour}", linestyle="--", label=peer)
            panel.set(title=f"span of {span}", xlabel="active taps")
        panels[0].set_ylabel("million outputs a second")
        panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))


def rate_rows(results: Results) -> Iterator[list[str]]:
    for work in RATES:
        yield [work, *(f"{results.rate(work, who) / 1e6:.3g}" for who in results.targets)]


def design_rows(results: Results) -> Iterator[list[str]]:
    for (work, who), run in sorted(results.runs.items()):
        if work.startswith("design") and who == results.targets[0]:
            times = (f"{run[name] * 1e3:.3g}" for name in ("median_seconds", "slowest_seconds"))
            yield [work, f"{run['active_taps']:.0f}", *times]


def latency_rows(results: Results) -> Iterator[list[str]]:
    for stage, held in results.runs["latency", "samples"].items():
        if stage.startswith(("equalizer", "estimator", "receiver")):
            yield [stage, f"{held:.0f}"]


def main(build: Path) -> None:
    folder = build / "bench"
    print("Running the benchmarks, for some minutes. Keep the machine idle.", flush=True)
    flags = [f"out={folder}/results.json", "min_time=0.06", "repetitions=9",
             "enable_random_interleaving=true"]
    subprocess.run([folder / "sparse_eq_bench", *(f"--benchmark_{flag}" for flag in flags)],
                   stdout=subprocess.DEVNULL, check=True)
    receiver.main()
    results = Results(folder / "results.json")
    names = [shown(who) for who in results.targets]
    print_markdown([["work", *names], *ratio_rows(results)])
    print_markdown([["million symbols a second, each stream", *names], *rate_rows(results)])
    print_markdown([["work", "active taps", "median, ms", "slowest, ms"], *design_rows(results)])
    print_markdown([["stage", "most samples held"], *latency_rows(results)])
    print_markdown([["ten times the", "time", "memory"], *growth.rows(build)])
    draw(results, folder / "throughput.png")
    peak = results.rate("peak", results.targets[0]) / 1e9
    print(f"Peak: {peak:.0f} billion multiply-adds a second. Wrote {folder}/throughput.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
