#!/usr/bin/python3
"""Runs clang-tidy on source files, several to a translation unit: tidy.py BUILD_FOLDER FILE...

Nearly all of clang-tidy's time goes into library headers, so files that share their compiler flags are
included into one unit, which reads those headers once. Files whose private names clash go into another unit.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES_PER_UNIT = 20
TIDY = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}",
        "--extra-arg=-fno-caret-diagnostics", "--extra-arg=-Wno-error"]
Flags = tuple[str, ...]


def run(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def findings(command: list[str]) -> str:
    result = run(command)
    return (result.stdout or f"{command[0]} failed\n") if result.returncode else ""


def flags_by_file(build: Path) -> dict[str, Flags]:
    flags: dict[str, Flags] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        files = [entry["file"]]
        if "/Unity/" in entry["file"]:
            files = re.findall(r'#include "(.+)"', Path(entry["file"]).read_text())
        flags.update({file: tuple(words[1:words.index("-o")]) for file in files})
    return flags


def check_together(build: Path, flags: Flags, files: list[str]) -> str:
    if len(files) == 1:
        return findings([*TIDY, *files, *(["--", *flags] if flags else ["-p", str(build)])])
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as unit:
        unit.write("".join(f'#include "{file}"  // NOLINT(bugprone-suspicious-include)\n' for file in files))
        unit.flush()
        trial = run(["clang++", *flags, "-w", "-fsyntax-only", "-ferror-limit=0", unit.name])
        if trial.returncode == 0:
            return findings([*TIDY, unit.name, "--", *flags])
    clashing = [file for file in files if re.search(rf"{re.escape(file)}:\d+:\d+: error", trial.stdout)]
    if len(clashing) in (0, len(files)):
        clashing = files[len(files) // 2:]
    rest = [file for file in files if file not in clashing]
    return check_together(build, flags, rest) + check_together(build, flags, clashing)


def main() -> int:
    build = Path(sys.argv[1])
    known = flags_by_file(build)
    units: list[tuple[Flags, list[str]]] = []
    alike = defaultdict(list)
    for file in sorted(os.path.abspath(name) for name in sys.argv[2:]):
        if file in known and file.endswith(".cpp"):
            alike[known[file]].append(file)
        else:
            units.append(((), [file]))
    for flags, files in alike.items():
        units += [(flags, files[i:i + FILES_PER_UNIT]) for i in range(0, len(files), FILES_PER_UNIT)]
    units.sort(key=lambda unit: -len(unit[1]))
    jobs = int(os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", len(os.sched_getaffinity(0))))
    status = 0
    with ThreadPoolExecutor(jobs) as pool:
        for report in filter(None, pool.map(lambda unit: check_together(build, *unit), units)):
            print(report, end="", flush=True)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
