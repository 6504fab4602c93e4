"""Runs the benchmarks, holds their figures to the targets, and puts them into docs/performance.md."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from page import BUILD, Page, Target, markdown_table, page_options, read_json

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
SKY, BOX, NARROW, WIDE = "Run/sky", "Run/box_512", "Run/narrow_cone", "Run/wide_cone"

Results = dict[str, dict[str, float]]


class Run(NamedTuple):
    title: str
    units: Target = Target()
    gigabytes: Target = Target()


RUNS = {
    SKY: Run("`--lightcone --plugins tsz,cib`", Target(high=200), Target(high=2)),
    "Large/sky_four_plugins": Run("with `ksz,kappa` too", Target(high=600), Target(high=4)),
    "Large/sky_nside_4096": Run("`tsz,cib` at Nside 4096", Target(high=600)),
    "Run/box_sky": Run("`tsz,cib` with `--box 1024`", Target(high=120)),
    NARROW: Run("halos with `--resolve-mass 4e12 --radius 1`", gigabytes=Target(high=4)),
    WIDE: Run("with `--radius 3.2`, ten times the volume", gigabytes=Target(high=4)),
    "Run/comap_field": Run("`configs/comap.toml`", Target(high=400)),
    BOX: Run("a box of 512³ cells in 1024 Mpc, at z = 0", Target(high=90)),
    "Large/box_1024": Run("a box of 1024³ cells in 2048 Mpc"),
}
# A title, two benchmarks, and the target for the first one's time over the second's.
RATIOS = [
    ("the default sky on two threads, over one", "Parallel/one_thread", SKY, Target(1.8)),
    ("on two ranks, over one", "Parallel/one_thread", "Parallel/two_ranks", Target(1.75)),
    ("painting 1e6 tSZ halos at Nside 4096, over a `query_disc` loop", "Paint/million_query_disc",
     "Paint/million", Target(3)),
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
    return {name: runs[len(runs) // 2] for name, runs in latest.items() if runs}


def run_table(page: Page, results: Results) -> str:
    rows = []
    for name in filter(results.__contains__, RUNS):
        run, plan = results[name], RUNS[name]
        gigabytes, forecast = run["peak_bytes"] / 1e9, run["expected_bytes"] / run["peak_bytes"]
        rows.append([plan.title, f"{run['seconds']:.0f}",
                     page.judge(run["units"], plan.units, f"{run['units']:.0f}"),
                     page.judge(gigabytes, plan.gigabytes, f"{gigabytes:.2f}"),
                     page.judge(forecast, Target.within(0.15), f"{forecast:.2f}"), f"{run['halos']:,.0f}"])
    return markdown_table(["run", "seconds", "units", "GB", "`--dry-run`'s GB over that", "halos"], rows)


def speed_table(page: Page, results: Results) -> str:
    rows = []
    for title, slow, fast, target in RATIOS:
        if slow in results and fast in results:
            gain = results[slow]["seconds"] / results[fast]["seconds"]
            rows.append([title, page.judge(gain, target, f"{gain:.2f}")])
    return markdown_table(["speed of", "ratio"], rows)


def stage_table(run: dict[str, float]) -> str:
    stages = {key.removeprefix("seconds/"): seconds for key, seconds in run.items()
              if key.startswith("seconds/") and key != "seconds/total"}
    ranked = sorted(stages, key=lambda stage: -stages[stage])
    return markdown_table(["stage", *ranked], [["seconds", *(f"{stages[stage]:.1f}" for stage in ranked)]])


def main() -> int:
    parser = page_options("performance", __doc__)
    parser.add_argument("--filter", default="^(Run/|Parallel/|Large/|Paint/(million|hundred))",
                        help="the benchmarks to run; the rest keep their last results (default: %(default)s)")
    options = parser.parse_args()
    if not options.reuse:
        run_benchmarks(options.filter, options.work)
    page, results = Page("performance", options.docs), read_results(options.work)
    page.fill("runs", run_table(page, results))
    page.fill("speeds", speed_table(page, results))
    if SKY in results:
        page.fill("stages", stage_table(results[SKY]))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
