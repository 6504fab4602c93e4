"""Earlier results, other people's files and finished work survive whatever happens to a run."""

import contextlib
import json
import os
import random
import resource
import shutil
import signal
import time

import pytest

from program import settings
from results import BOX, SKY, assert_same_results, contents, visible

# Many pieces, each of them saved.
LONG = [*SKY, "--z-max", 0.15, "--export", "pksc",
        *settings(output={"checkpoint_share": 1, "sources_jy": 0.05})]
KILLS = int(os.environ.get("PPSKY_TEST_KILLS", 2))


@pytest.fixture(scope="module")
def uninterrupted(module_ppsky):
    """For a number of ranks: the folder of a run, and its seconds."""
    def run(ranks):
        name = str(ranks)
        if not (module_ppsky.folder / name).exists():
            module_ppsky(*LONG, "--output", name, ranks=ranks)
        return module_ppsky.folder / name, module_ppsky.summary(name)["seconds"]["total"]
    return run


def wait_for(process, folder, pattern):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


@contextlib.contextmanager
def paused(ppsky, *arguments, **options):
    """A run that is held still once it has saved some of its maps."""
    with ppsky.start(*LONG, *arguments, **options) as process:
        wait_for(process, ppsky.folder, "ppsky-out/.ppsky-work/run/checkpoints/sky.0.0")
        process.send_signal(signal.SIGSTOP)
        try:
            yield process
        finally:
            process.send_signal(signal.SIGCONT)
            process.errors = process.communicate()[1]


def kill_job(process):
    """Sends SIGKILL to a process that this test started, and to the ranks that it has launched."""
    with contextlib.suppress(ProcessLookupError, FileNotFoundError):
        process.send_signal(signal.SIGSTOP)
        with open(f"/proc/{process.pid}/task/{process.pid}/children") as children:
            for child in children.read().split():
                os.kill(int(child), signal.SIGKILL)
    process.kill()


def test_results_are_replaced_only_on_request(ppsky, ranks):
    out = ppsky.folder / "ppsky-out"
    ppsky(*SKY)
    (out / "ksz.fits").write_text("not ppsky's")
    before = contents(out)
    assert "--overwrite" in ppsky.refuses(*BOX, ranks=ranks)
    assert "ksz.fits" in ppsky.refuses(*SKY, "--plugins", "tsz,cib,ksz", "--overwrite", ranks=ranks)
    assert contents(out) == before
    ppsky(*BOX, "--overwrite", ranks=ranks)
    assert sorted(contents(out)) == ["halos.fits", "ksz.fits", "run.toml", "summary.json"]
    assert contents(out)["halos.fits"] != before["halos.fits"]
    assert contents(out)["ksz.fits"] == before["ksz.fits"]


def test_inputs_are_never_replaced(ppsky):
    out = ppsky.folder / "ppsky-out"
    ppsky(*SKY, *settings(output={"density": True}))
    before = contents(out)
    paint = ["paint", "ppsky-out/halos.fits", "--plugins", "tsz", "--nside", 4, "--overwrite"]
    assert "is an input" in ppsky.refuses(*paint, "--export", "fits")
    assert "is an input" in ppsky.refuses("--config", "ppsky-out/run.toml", "--seed", 2, "--overwrite")
    ppsky("--config", "ppsky-out/run.toml", "--overwrite")
    ppsky(*paint)
    assert contents(out)["halos.fits"] == before["halos.fits"]
    ppsky(*BOX, *settings(lattice={"density_file": "ppsky-out/density.f32"}), "--overwrite")
    assert visible(out) == ["density.f32", "halos.fits", "run.toml", "summary.json"]
    assert contents(out)["density.f32"] == before["density.f32"]


def test_a_summary_cannot_name_files_elsewhere(ppsky):
    (ppsky.folder / "ppsky-out").mkdir()
    (ppsky.folder / "notes").write_text("keep")
    record = {"program": "ppsky", "files": ["summary.json", "../notes"]}
    (ppsky.folder / "ppsky-out/summary.json").write_text(json.dumps(record))
    ppsky(*BOX, "--overwrite")
    assert (ppsky.folder / "notes").exists()


def test_a_full_disk_is_a_clear_error_that_keeps_old_results(ppsky):
    ppsky(*BOX)
    before = contents(ppsky.folder / "ppsky-out")
    result = ppsky(*SKY, "--nside", 128, "--overwrite", status=1,
                   *settings(output={"checkpoint_share": 0, "catalog": False}),
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000)))
    assert "tsz.fits" in result.stderr and "File too large" in result.stderr
    assert contents(ppsky.folder / "ppsky-out") == before


def test_two_runs_cannot_share_a_folder(ppsky, uninterrupted):
    with paused(ppsky) as first:
        assert visible(ppsky.folder / "ppsky-out") == []
        assert "another ppsky run" in ppsky.refuses(*BOX, "--overwrite", ranks=2)
    assert first.returncode == 0
    assert_same_results(ppsky.folder / "ppsky-out", uninterrupted(1)[0])


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_signal_stops_cleanly_and_the_run_resumes(ppsky, uninterrupted, stop):
    out = ppsky.folder / "ppsky-out"
    ppsky(*BOX)
    old = contents(out)
    with paused(ppsky, "--overwrite") as process:
        process.send_signal(stop)
    assert process.returncode == 1
    assert f"stopped by {stop.name}" in process.errors and "--resume" in process.errors
    assert old.items() <= contents(out).items()
    assert "Resuming" in ppsky(*LONG, "--resume").stderr
    assert_same_results(out, uninterrupted(1)[0])


def test_only_the_same_run_resumes(ppsky, uninterrupted):
    with paused(ppsky) as process:
        process.kill()
    assert "interrupted run" in ppsky.refuses(*LONG)
    assert "lattice.seed is 1 there and 2 here" in ppsky.refuses(*LONG, "--seed", 2, "--resume")
    assert "number of ranks is 1 there and 2 here" in ppsky.refuses(*LONG, "--resume", ranks=2)
    (ppsky.folder / "ppsky-out").rename(ppsky.folder / "moved")
    ppsky(*LONG, "--resume", "--output", "moved")
    assert_same_results(ppsky.folder / "moved", uninterrupted(1)[0])
    assert "already finished" in ppsky(*LONG, "--resume", "--output", "moved").stderr
    assert "maps.nside" in ppsky.refuses(*LONG, "--nside", 8, "--resume", "--output", "moved")


def test_a_changed_input_does_not_resume(ppsky):
    ppsky(*BOX, "--output", "field", *settings(halos={"enabled": False}))
    field = ppsky.folder / "field/density.f32"
    reading = settings(lattice={"density_file": str(field)})
    with paused(ppsky, *reading) as process:
        process.kill()
    field.write_bytes(bytes(4) + field.read_bytes()[4:])
    assert "density.f32" in ppsky.refuses(*LONG, *reading, "--resume")

    # Nor does a refused run take the saved work with it, or a finished one pass for that of another field.
    saved = contents(ppsky.folder / "ppsky-out")
    whole = field.read_bytes()
    field.write_bytes(b"\xff" * len(whole))
    assert "nan" in ppsky.refuses(*LONG, *reading, "--overwrite")
    assert contents(ppsky.folder / "ppsky-out") == saved
    field.write_bytes(whole)
    ppsky(*BOX, *reading, "--overwrite")
    assert "already finished" in ppsky(*BOX, *reading, "--resume").stderr
    field.write_bytes(bytes(8) + whole[8:])
    assert "density.f32" in ppsky.refuses(*BOX, *reading, "--resume")


def test_a_run_killed_while_it_names_its_files_is_completed(ppsky, uninterrupted):
    out = ppsky.folder / "ppsky-out"
    shutil.copytree(uninterrupted(1)[0], out)
    run = out / ".ppsky-work/run"
    (run / "files").mkdir(parents=True)
    for name in ("tsz.fits", "summary.json"):
        (out / name).rename(run / "files" / f"{name}.part")
    (out / "stale.fits").write_text("of the run before")
    (run / "publish").write_bytes(b"summary.json\0stale.fits\0")
    assert "already finished" in ppsky(*LONG, "--resume").stderr
    assert contents(out) == contents(uninterrupted(1)[0])


@pytest.mark.parametrize("trial", range(KILLS))
def test_sigkill_at_a_random_moment(ppsky, uninterrupted, trial):
    ranks = 1 + trial % 2
    reference, seconds = uninterrupted(ranks)
    out = ppsky.folder / "ppsky-out"
    moment = random.Random(trial).uniform(0, seconds)
    while True:
        with ppsky.start(*LONG, ranks=ranks) as process:
            wait_for(process, ppsky.folder, "ppsky-out")
            time.sleep(moment)
            kill_job(process)
        if not (out / "summary.json").exists():
            break
        # It finished first, which proves nothing.
        shutil.rmtree(out)
        moment *= 0.8
    assert process.returncode == -signal.SIGKILL
    ppsky(*LONG, "--resume", ranks=ranks)
    assert_same_results(ppsky.folder / "ppsky-out", reference)
