"""Runs the benchmarks, holds their figures to the targets, and puts them into docs/performance.md."""

import json
import os
import re
import subprocess
import sys
import tempfile
from math import cos, radians
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from page import BUILD, ROOT, Page, Target, markdown_table, page_options, read_json
from turns import Runner, run_in_turns

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
BYTES = {"MB": 1e6, "GB": 1e9}
SKY, ALONE, WIDE = "Run/sky", "Turns/one_thread", "Large/wide_cone"
WIDE_SHARE = (1 - cos(radians(16.3))) / 2
SKY_VOLUME = 4.18879 * 7.636**3 / 1.024**3  # to z = 4.5, in cubes of 1024 Mpc

Results = dict[str, dict[str, Any]]


class Run(NamedTuple):
    title: str
    units: Target = Target()
    gigabytes: Target = Target()


RUNS = {
    SKY: Run("`--lightcone --plugins tsz,cib`", Target(high=200), Target(high=2)),
    "Large/sky_nside_4096": Run("the same with `--nside 4096`", Target(high=600)),
    "Run/box_sky": Run("the same with `--box 1024`", Target(high=120)),
    "Run/kappa_sky": Run("`--plugins kappa`"),
    "Run/narrow_cone": Run("halos with `--resolve-mass 4e12 --radius 1`", gigabytes=Target(high=4)),
    WIDE: Run("the same with `--radius 16.3`, 2% of the sky", Target(high=50 * WIDE_SHARE * SKY_VOLUME),
              Target(high=4)),
    "Run/comap_field": Run("`configs/comap.toml`", Target(high=400)),
    "Run/box_512": Run("a box of 512³ cells in 1024 Mpc, at z = 0", Target(high=43)),
}
# A title, two benchmarks, and the target for the first one's time over the second's.
RATIOS = [
    ("the default sky on two threads, over one", ALONE, "Turns/two_threads", Target(1.8)),
    ("on two ranks, over one", ALONE, "Turns/two_ranks", Target(1.75)),
    ("painting 1e6 tSZ halos at Nside 4096, over a `query_disc` loop", "Paint/million_query_disc",
     "Paint/million", Target(3)),
]
FORECASTS = {"seconds": Target(1 / 1.5, 1.5), "peak_bytes": Target.within(0.15), "halos": Target.within(0.15)}
TRACED = {4: "Parallel/four_ranks", 16: "Parallel/sixteen_ranks"}


def next_report(work: Path) -> Path:
    return work / f"{len(list(work.glob('*.json'))):04d}.json"


def run_benchmarks(pattern: str, work: Path) -> None:
    unfinished = work / "unfinished"
    subprocess.run([BUILD / "bin" / "ppsky_benchmarks", f"--benchmark_filter={pattern}",
                    "--benchmark_enable_random_interleaving=true", f"--benchmark_out={unfinished}"],
                   check=True, env={**os.environ, "OMP_NUM_THREADS": "2"})
    if unfinished.exists() and unfinished.stat().st_size > 0:
        unfinished.rename(next_report(work))
    elif not re.search(pattern, "Turns/"):
        sys.exit(f"no benchmark matches {pattern}")


def run_turns(work: Path) -> None:
    """The default sky in three ways, reported as the benchmarks are."""
    runners = {}
    with tempfile.TemporaryDirectory(dir=work) as folder:
        for name, ranks, threads in (("one_thread", 1, 1), ("two_threads", 1, 2), ("two_ranks", 2, 1)):
            # Checkpoints go by the clock, which also runs between turns.
            command = [BUILD / "bin" / "ppsky", "--lightcone", "--plugins", "tsz,cib", "--threads", threads,
                       "--quiet", "--set", "output.checkpoint_share=0", "--output", Path(folder) / name]
            launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
            runners[name] = Runner([*launcher, *command], turn=4 / (ranks * threads))
        run_in_turns(list(runners.values()))
    next_report(work).write_text(json.dumps({"benchmarks": [
        {"run_name": f"Turns/{name}", "run_type": "iteration", "real_time": runner.seconds, "time_unit": "s",
         "cpu_seconds": runner.cpu_seconds, "peak_bytes": runner.peak_bytes}
        for name, runner in runners.items()]}))


def read_report(report: Path) -> dict[str, list[dict[str, Any]]]:
    """Each benchmark's repetitions, from the fastest to the slowest. One that failed has none."""
    runs: dict[str, list[dict[str, Any]]] = {}
    for entry in read_json(report)["benchmarks"]:
        name = re.sub(r"/(\w+:\d+|manual_time|real_time|process_time)", "", entry["run_name"])
        runs.setdefault(name, [])
        if entry["run_type"] == "iteration" and not entry.get("error_occurred"):
            runs[name].append({**entry, "seconds": entry["real_time"] * SECONDS[entry["time_unit"]]})
    return {name: sorted(entries, key=lambda run: float(run["seconds"])) for name, entries in runs.items()}


def read_results(work: Path) -> Results:
    """The median run of each benchmark, from the last report that has it. All are counted in one unit."""
    reports = sorted(work.glob("*.json"))
    latest = {name: runs for report in reports for name, runs in read_report(report).items()}
    results = {name: runs[len(runs) // 2] for name, runs in latest.items() if runs}
    units = {run["unit_seconds"] for run in results.values() if "unit_seconds" in run}
    return {name: {**run, "units": run["seconds"] / median(units)} if "units" in run else run
            for name, run in results.items()}


def dry_run(*arguments: object) -> dict[str, float]:
    text = subprocess.run([BUILD / "bin" / "ppsky", *map(str, arguments), "--dry-run"], check=True,
                          capture_output=True, text=True).stdout
    lines = dict(re.findall(r"^Expected (.*?): (.*)", text, re.M))
    size, unit = lines["memory per rank"].split()
    durations = re.findall(r"([\d.]+) (s|min|h)\b", lines.get("time", ""))
    return {"peak_bytes": float(size) * BYTES[unit], "halos": float(lines["halos"]),
            "seconds": sum(float(number) * SECONDS[name] for number, name in durations)}


def forecast_ratios(run: dict[str, Any]) -> dict[str, float]:
    """What --dry-run expects of a benchmark, whose label holds its arguments, over what it took."""
    return {key: value / run[key] for key, value in dry_run(*json.loads(run["label"])).items()}


def run_table(page: Page, results: Results) -> str:
    rows = []
    for name in filter(results.__contains__, RUNS):
        run, plan = results[name], RUNS[name]
        gigabytes = run["peak_bytes"] / 1e9
        ratios = forecast_ratios(run)
        forecast = [page.judge(ratios[key], target, f"{ratios[key]:.2f}") if ratios[key] else "none"
                    for key, target in FORECASTS.items()]
        rows.append([plan.title, f"{run['seconds']:.0f}",
                     page.judge(run["units"], plan.units, f"{run['units']:.0f}"),
                     page.judge(gigabytes, plan.gigabytes, f"{gigabytes:.2f}"), f"{run['halos']:,.0f}",
                     ", ".join(forecast)])
    heads = ["run", "seconds", "units", "GB", "halos", "`--dry-run` over the time, GB and halos"]
    return markdown_table(heads, rows)


def volume_line(page: Page, run: dict[str, Any]) -> str:
    cubes, hours = WIDE_SHARE * SKY_VOLUME, 2 * run["seconds"] / WIDE_SHARE / 3600
    return (f"The 2% cone took {run['seconds'] / cubes:.1f} s, or {run['units'] / cubes:.0f} units, for each "
            f"1024³ Mpc³. At that rate the whole sky's halos take "
            f"{page.judge(hours, Target(high=20), f'{hours:.1f}')} core hours.")


def balance_of(results: Results, ranks: int) -> float:
    run = results[TRACED[ranks]]
    return float(run["work_seconds"] / ranks / run["path_seconds"])


def scale_table(results: Results) -> str:
    alone, gigabytes = results[ALONE]["cpu_seconds"], results[ALONE]["peak_bytes"] / 1e9
    rows = [["1", f"{alone:.0f}", f"{alone:.0f}", "1.00", "1.0", "0", f"{gigabytes:.2f}"]]
    for ranks, run in ((ranks, results[name]) for ranks, name in TRACED.items() if name in results):
        work, path = run["work_seconds"], run["path_seconds"]
        sent = f"{run['least_sent_bytes'] / 1e6:.0f} to {run['most_sent_bytes'] / 1e6:.0f}"
        rows.append([str(ranks), f"{work:.0f}", f"{path:.0f}", f"{balance_of(results, ranks):.2f}",
                     f"{alone / path:.1f}", sent, f"{run['peak_bytes'] / 1e9:.2f}"])
    return markdown_table(["ranks", "work (s)", "path (s)", "balance", "speed-up", "MB sent by a rank",
                           "GB of a rank"], rows)


def cluster_table(results: Results) -> str:
    """The dry run's work, at the speed of the wide cone, with the traced runs' balance."""
    speed, rows = forecast_ratios(results[WIDE])["seconds"], []
    for ranks in (*TRACED, 256):
        plan = dry_run("--config", ROOT / "configs" / "websky.toml", "--ranks", ranks, "--threads", 1)
        hours = plan["seconds"] / speed / balance_of(results, min(ranks, max(TRACED))) / 3600
        rows.append([str(ranks), f"{hours:.2g}", f"{ranks * hours:.0f}", f"{plan['peak_bytes'] / 1e9:.1f}"])
    return markdown_table(["ranks", "hours", "core hours", "GB of a rank"], rows)


def speed_table(page: Page, results: Results) -> str:
    rows = []
    for title, slow, fast, target in RATIOS:
        if slow in results and fast in results:
            gain = results[slow]["seconds"] / results[fast]["seconds"]
            rows.append([title, page.judge(gain, target, f"{gain:.2f}")])
    return markdown_table(["speed of", "ratio"], rows)


def stage_table(run: dict[str, Any]) -> str:
    stages = {key.removeprefix("seconds/"): float(seconds) for key, seconds in run.items()
              if key.startswith("seconds/") and key != "seconds/total"}
    ranked = sorted(stages, key=lambda stage: -stages[stage])
    return markdown_table(["stage", *ranked], [["seconds", *(f"{stages[stage]:.1f}" for stage in ranked)]])


def main() -> int:
    parser = page_options("performance", __doc__)
    parser.add_argument("--filter", default="^(Run/|Turns/|Parallel/|Large/|Paint/(million|hundred))",
                        help="the benchmarks to run; the rest keep their last results (default: %(default)s)")
    options = parser.parse_args()
    if not options.reuse:
        os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
        options.work.mkdir(parents=True, exist_ok=True)
        run_benchmarks(options.filter, options.work)
        if re.search(options.filter, "Turns/"):
            run_turns(options.work)
    page, results = Page("performance", options.docs), read_results(options.work)
    page.fill("runs", run_table(page, results))
    page.fill("speeds", speed_table(page, results))
    if SKY in results:
        page.fill("stages", stage_table(results[SKY]))
    if WIDE in results:
        page.fill("volume", volume_line(page, results[WIDE]))
    if ALONE in results:
        page.fill("scale", scale_table(results))
    if results.keys() >= {WIDE, *TRACED.values()}:
        page.fill("cluster", cluster_table(results))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
