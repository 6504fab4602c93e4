"""Runs the benchmarks, prints their figures beside the targets, and puts them into docs/performance.md."""

import math
import os
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from page import BUILD, ROOT, Page, Target, markdown_table, page_options, read_json

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
BOX, SKY, FULL_SKY = "Run/box_512", "Run/sky_two_plugins", "Run/sky_four_plugins"

Results = dict[str, dict[str, float]]


class Figure(NamedTuple):
    title: str
    value: Callable[[Results], float]
    target: Target | None = None


def counter(name: str, key: str, divisor: float = 1) -> Callable[[Results], float]:
    return lambda results: results[name][key] / divisor


def ratio(first: str, second: str, key: str = "seconds") -> Callable[[Results], float]:
    return lambda results: results[first][key] / results[second][key]


def forecast(name: str) -> Callable[[Results], float]:
    return lambda results: results[name]["expected_bytes"] / results[name]["peak_bytes"]


FIGURES = [
    Figure("512³ box of 1024 Mpc at z = 0: units", counter(BOX, "units"), Target(high=90)),
    Figure("the same: bytes a cell", counter(BOX, "peak_bytes", 512**3), Target(high=24)),
    Figure("default sky with `tsz,cib`: units of 512³", counter(SKY, "units"), Target(high=120)),
    Figure("with `ksz,kappa` too: units of 512³", counter(FULL_SKY, "units"), Target(high=600)),
    Figure("the same: time over that of `tsz,cib`", ratio(FULL_SKY, SKY), Target(high=2)),
    Figure("the same: GB", counter(FULL_SKY, "peak_bytes", 1e9), Target(high=4)),
    Figure("1e6 tSZ halos at Nside 4096: speed over a `query_disc` loop",
           ratio("Paint/million_query_disc", "Paint/million"), Target(3)),
    Figure("time to paint 1e6 halos over that for 1e5", ratio("Paint/million", "Paint/hundred_thousand"),
           Target(high=12)),
    Figure("512³ box: speed of two threads over one", ratio("Parallel/one_thread", BOX), Target(1.7)),
    Figure("the same: two ranks over one", ratio("Parallel/one_thread", "Parallel/two_ranks"), Target(1.7)),
    Figure("the same: the largest of four ranks' memory over one rank's",
           ratio("Parallel/four_ranks", "Parallel/one_thread", "peak_bytes"), Target(high=0.4)),
    Figure("units of a 768³ box over those of 256³, with 2 Mpc cells",
           ratio("Large/box_768", "Run/box_256", "units"), Target(high=1.3)),
    Figure("768³ lightcone: GiB", counter("Large/lightcone_768", "peak_bytes", 2**30), Target(high=24)),
    Figure("Nside 8192 `tsz` sky to z = 0.1: GiB", counter("Large/nside_8192", "peak_bytes", 2**30),
           Target(high=24)),
    Figure("1024³ box: GiB", counter("Large/box_1024", "peak_bytes", 2**30)),
    Figure("`--dry-run`'s memory over the peak: 512³ box", forecast(BOX), Target.within(0.15)),
    Figure("the same: default sky with two plugins", forecast(SKY), Target.within(0.15)),
    Figure("the same: default sky with four plugins", forecast(FULL_SKY), Target.within(0.15)),
    Figure("the same: COMAP field", forecast("Run/comap_field"), Target.within(0.15)),
    Figure("the same: 768³ lightcone", forecast("Large/lightcone_768"), Target.within(0.15)),
    Figure("the same: Nside 8192", forecast("Large/nside_8192"), Target.within(0.15)),
]


def run_benchmarks(pattern: str, work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    report = work / f"{len(list(work.glob('*.json'))):04d}.json"
    unfinished = work / "unfinished"
    environment = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", **os.environ,
                   "OMP_NUM_THREADS": "2"}
    subprocess.run([BUILD / "bin" / "ppsky_benchmarks", f"--benchmark_filter={pattern}",
                    "--benchmark_enable_random_interleaving=true", f"--benchmark_out={unfinished}"],
                   check=True, env=environment)
    if not unfinished.exists() or unfinished.stat().st_size == 0:
        sys.exit(f"no benchmark matches {pattern}")
    unfinished.rename(report)


def read_report(report: Path) -> dict[str, list[dict[str, float]]]:
    """Each benchmark's repetitions, from the fastest to the slowest. One that failed has none."""
    runs: dict[str, list[dict[str, float]]] = {}
    for entry in read_json(report)["benchmarks"]:
        name = re.sub(r"/(\w+:\d+|manual_time|real_time|process_time)", "", entry["run_name"])
        runs.setdefault(name, [])
        if entry["run_type"] == "iteration" and not entry.get("error_occurred"):
            runs[name].append({**entry, "seconds": entry["real_time"] * SECONDS[entry["time_unit"]]})
    return {name: sorted(entries, key=lambda run: run["seconds"]) for name, entries in runs.items()}


def read_results(work: Path) -> Results:
    """The median run of each benchmark, from the last report that has it."""
    reports = sorted(work.glob("*.json"))
    latest = {name: runs for report in reports for name, runs in read_report(report).items()}
    return {name: {**runs[len(runs) // 2], "fastest": runs[0]["seconds"], "slowest": runs[-1]["seconds"]}
            for name, runs in sorted(latest.items()) if runs}


def figure_table(page: Page, results: Results) -> str:
    rows = []
    for title, value, target in FIGURES:
        try:
            cell = page.judge(value(results), target or Target(), f"{value(results):.3g}")
        except KeyError:
            cell = "not measured"
        rows.append([title, cell, str(target or "")])
    return markdown_table(["figure", "measured", "target"], rows)


def run_table(results: Results) -> str:
    names = ["benchmark", "seconds", "range", "CPU seconds", "a unit (s)", "peak GB", "halos"]
    return markdown_table(names, [
        [f"`{name}`", f"{run['seconds']:.1f}",
         f"{run['fastest']:.1f}–{run['slowest']:.1f}" if run["repetitions"] > 1 else "",
         f"{run['cpu_seconds']:.1f}",
         f"{run['unit_seconds']:.3g}" if "unit_seconds" in run else "", f"{run['peak_bytes'] / 1e9:.2f}",
         f"{run['halos']:,.0f}"] for name, run in results.items() if "expected_bytes" in run])


def stage_table(results: Results) -> str:
    names = [name for name in (BOX, SKY, FULL_SKY) if name in results]
    stages = dict.fromkeys(key for name in names for key in results[name]
                           if key.startswith("seconds/") and key != "seconds/total")
    return markdown_table(["stage", *(f"`{name}`" for name in names)], [
        [stage.removeprefix("seconds/"),
         *(f"{results[name][stage] / results[name]['unit_seconds']:.1f}" if stage in results[name] else ""
           for name in names)] for stage in stages])


def cluster_model(results: Results) -> str:
    """The assumptions are those that the page states."""
    cells, nodes, cores, bytes_per_second = 6144**3, 64, 4096, 10e9
    plan = subprocess.run([BUILD / "bin" / "ppsky", "--config", ROOT / "configs" / "websky.toml", "--dry-run",
                           "--ranks", "256"], check=True, capture_output=True, text=True).stdout
    rows = []
    shells, planes_crossed, growth = 14, 3400, cells / 512**3 * math.log(6144, 512)
    for title, traffic in (("FFT transposes", (40 + 8 * shells) * 4 * cells),
                           ("tiles and their buffers", 4 * 24 * cells),
                           ("slices of snapshots", 256 * planes_crossed * 6144**2 * 8)):
        rows.append([title, f"{traffic / 1e12:.0f} TB sent",
                     f"{traffic / nodes / bytes_per_second / 60:.1f}"])
    for title, name, key, factor in (("halos", BOX, "cpu_seconds", 4 * growth),
                                     ("snapshots", BOX, "unit_seconds", 2 * 15 * shells * growth),
                                     ("maps", FULL_SKY, "cpu_seconds", 64 * 4.5 * 4)):
        if name in results:
            seconds = factor * results[name][key]
            rows.append([title, f"{seconds / 3600:.0f} core hours", f"{seconds / (cores / 2) / 60:.1f}"])
    return markdown_table(["part", "cost", "minutes"], rows) + f"\n\n`--dry-run` expects:\n\n```\n{plan}```"


def main() -> int:
    parser = page_options("performance", __doc__)
    parser.add_argument("--filter", default="^(Run/|Parallel/|Large/|Paint/(million|hundred))",
                        help="the benchmarks to run; the rest keep their last results (default: %(default)s)")
    options = parser.parse_args()
    if not options.reuse:
        run_benchmarks(options.filter, options.work)
    page, results = Page("performance", options.docs), read_results(options.work)
    page.fill("figures", figure_table(page, results))
    page.fill("runs", run_table(results))
    page.fill("stages", stage_table(results))
    page.fill("model", cluster_model(results))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
