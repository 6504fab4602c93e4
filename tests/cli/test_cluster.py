"""A cluster's disks and launchers, mocked."""

import os

import pytest

from program import BUILD, settings
from results import BOX, SKY, assert_same_results, visible
from test_nothing_lost import LONG, paused

LOCK = "ppsky-out/.ppsky-work/lock"


def network_disk(**faults):
    """The environment in which network_disk.c acts."""
    return {"LD_PRELOAD": BUILD / "tests/cli/libnetwork_disk.so", **faults,
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}


def slurm_step(tasks, task=0):
    """What srun sets when it offers MPI no way to reach the other tasks."""
    return {"SLURM_JOBID": 7, "SLURM_JOB_ID": 7, "SLURM_STEP_ID": 0, "SLURM_STEPID": 0, "SLURM_NODELIST": "a",
            "SLURM_NTASKS": tasks, "SLURM_STEP_NUM_TASKS": tasks, "SLURM_PROCID": task}


@pytest.mark.parametrize("local", [["LOCAL_FLOCK"], ["LOCAL_FLOCK", "LOCAL_FCNTL"]], ids=["GPFS", "Lustre"])
def test_the_lock_holds_where_the_kernels_locks_do_not(ppsky, local):
    disk = network_disk(**dict.fromkeys(local, 1))
    with paused(ppsky, env=disk) as first:
        assert f"another ppsky run (process {first.pid} on " in ppsky.refuses(*BOX, "--overwrite", env=disk)
    assert first.returncode == 0
    assert visible(ppsky.folder / "ppsky-out") == ppsky.summary()["files"]
    assert "halos.fits" in ppsky.summary()["files"]


def test_a_run_that_lost_its_lock_touches_nothing(ppsky):
    with paused(ppsky) as process:
        (ppsky.folder / LOCK).unlink()
        (ppsky.folder / LOCK).write_text("node7 12 34 another-machine 0\n")
    assert process.returncode == 1
    assert "took over" in process.errors or "lost its lock" in process.errors
    assert visible(ppsky.folder / "ppsky-out") == []
    assert (ppsky.folder / LOCK).read_text().startswith("node7")


def test_a_run_that_lacks_a_file_is_not_published(ppsky):
    with paused(ppsky) as process:
        (ppsky.folder / "ppsky-out/.ppsky-work/run/files/halos.fits.part").unlink()
    assert process.returncode == 1 and "halos.fits is missing" in process.errors
    assert visible(ppsky.folder / "ppsky-out") == []
    assert "start again with --overwrite" in ppsky(*LONG, "--resume", status=2).stderr


@pytest.mark.parametrize("call, file", [("CLOSE", "checkpoints/"), ("SYNC", "checkpoints/"),
                                        ("CLOSE", "tsz.fits"), ("CLOSE", "summary.json")])
def test_a_full_disk_that_is_reported_late_stops_the_run(ppsky, module_ppsky, call, file):
    run = [*SKY, *settings(output={"checkpoint_share": 1})]
    errors = ppsky(*run, status=1, env=network_disk(**{f"FULL_AT_{call}": file})).stderr
    assert file in errors and "the disk is full" in errors
    assert visible(ppsky.folder / "ppsky-out") == []
    ppsky(*run, "--resume")
    module_ppsky(*run, "--resume")
    assert_same_results(ppsky.folder / "ppsky-out", module_ppsky.folder / "ppsky-out")


def test_help_needs_no_mpi_and_is_printed_once(ppsky):
    broken = {**slurm_step(2), "OMPI_MCA_pml": "none-such"}
    assert "--lightcone" in ppsky("--help", env=broken).stdout
    assert ppsky("--version", env={**broken, "SLURM_PROCID": 1}).stdout == ""
    assert ppsky("--version", ranks=2).stdout.count("ppsky") == 1


@pytest.mark.parametrize("env", [slurm_step(1), {**slurm_step(4), "SLURM_PTY_PORT": 1},
                                 {**slurm_step(4, 3), "PPSKY_ALONE": 1},
                                 {"SLURM_NODELIST": "a", "SLURM_NTASKS": 4, "SLURM_PROCID": 0}],
                         ids=["one task", "shell", "task farm", "batch script"])
def test_one_process_runs_within_a_job(ppsky, env):
    ppsky(*BOX, env=env)
    assert ppsky.summary()["ranks"] == 1


def test_tasks_that_mpi_cannot_join_are_refused(ppsky):
    assert "srun --mpi=pmi" in ppsky.refuses(*BOX, env=slurm_step(4))
    assert "that library's mpirun" in ppsky.refuses(*BOX, env={"PMI_RANK": 0, "PMI_SIZE": 2})


def test_a_lone_process_shares_no_temporary_folder_with_others(ppsky):
    ppsky(*BOX, env={"TMPDIR": "/dev/null/absent"})
