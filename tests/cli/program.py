"""Runs ppsky as a user would, alone or under mpirun."""

import json
import os
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[2]
DATA = SOURCE / "tests" / "data"
BUILD = Path(os.environ.get("PPSKY_BUILD_DIR", SOURCE / "build"))
CACHE = BUILD / "CMakeCache.txt"
SANITIZED = CACHE.exists() and "PPSKY_SANITIZE:BOOL=ON" in CACHE.read_text()
long = pytest.mark.skipif(SANITIZED, reason="sanitizers see the same code in shorter runs")

# Open MPI refuses root, and more ranks than cores, unless told otherwise. It also waits two seconds before it
# ends a job that failed.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OMP_WAIT_POLICY": "passive",
    "OMP_NUM_THREADS": "1",
}


def settings(**tables):
    """settings(maps={"nside": 8}) is ["--set", "maps.nside=8"]."""
    return [word for table, keys in tables.items() for key, value in keys.items()
            for word in ("--set", f"{table}.{key}={json.dumps(value, ensure_ascii=False)}")]


class Program:
    def __init__(self, folder, executable=BUILD / "bin" / "ppsky"):
        self.folder = Path(folder)
        self.executable = executable

    def start(self, *arguments, ranks=1, env=None, **options):
        """Starts the program without waiting for it. A variable set to None is removed."""
        launcher = [os.environ.get("PPSKY_MPIEXEC", "mpiexec"), "-n", ranks] if ranks > 1 else []
        variables = {**os.environ, **ENVIRONMENT, **(env or {})}
        return subprocess.Popen(
            [str(word) for word in (*launcher, self.executable, *arguments)], cwd=self.folder,
            env={name: str(value) for name, value in variables.items() if value is not None},
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, errors="replace",
            **options)

    def __call__(self, *arguments, status=0, timeout=600, **options):
        """Runs to the end, checks the exit status unless it is None, and returns a CompletedProcess."""
        with self.start(*arguments, **options) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                process.kill()
                raise
        assert status in (None, process.returncode), f"exit status {process.returncode}:\n{stderr}"
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def refuses(self, *arguments, **options):
        """Checks for exit status 2, one message and no new file, and returns the message."""
        before = set(self.folder.rglob("*"))
        stderr = self(*arguments, status=2, **options).stderr
        assert stderr.count("ppsky: error: ") == 1, stderr
        assert set(self.folder.rglob("*")) <= before
        # What follows a line of dashes is mpirun's.
        return stderr.split("ppsky: error: ")[1].split("\n-----")[0]

    def summary(self, output="ppsky-out"):
        return json.loads((self.folder / output / "summary.json").read_text())
