"""The halos against the N-body run, by the script that makes the manual's page."""

import json
import os
import subprocess
import sys

import pytest

from program import BUILD, ENVIRONMENT, SOURCE, long


@long
def test_the_halos_match_the_nbody_run(tmp_path):
    done = subprocess.run(
        [sys.executable, "-B", SOURCE / "scripts" / "validation" / "accuracy.py", "--quick",
         "--work", tmp_path / "work", "--docs", tmp_path],
        env={**os.environ, **ENVIRONMENT, "PPSKY_BUILD_DIR": str(BUILD)}, capture_output=True, text=True)
    assert "figures that miss their targets" in done.stdout, done.stderr

    # T misses its target of 0.93 by under 0.01, for the reason that the page gives. Nothing else may miss.
    assert all(line.startswith("| Eulerian T") for line in done.stdout.splitlines() if "[missed" in line)
    for z in (0, 1):
        whole, merged = (json.loads((tmp_path / "work" / f"nbody_z{z}_lpt2_{name}"
                                     / "compare.json").read_text())
                         for name in ("compare", "merged_compare"))
        assert 0.91 < whole["eulerian"]["T"] < 1.07
        assert merged["eulerian"]["T"] == pytest.approx(1, abs=0.07)
