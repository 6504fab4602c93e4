"""Bad input is refused before any work: exit status 2, one message, and no output."""

import os
import re
import resource

import numpy as np
import pytest

from program import BUILD, SANITIZED, Program, settings
from results import BOX, SKY, contents

CASES = {
    "flag": (["--nsde", 8], "did you mean --nside?"),
    "key": (["--set", "cosmology.sigma_8=0.8"], "did you mean cosmology.sigma8?"),
    "plugin": (["--plugins", "tzs"], "did you mean tsz?"),
    "plugin_key": ([*SKY, "--set", "plugins.cib.frequency=217"], "frequencies"),
    "plugin_table": ([*SKY, "--set", "plugins.cbi.min_mass=1e13"], "did you mean cib?"),
    "map_name": ([*SKY, "--plugins", "tsz,cib,halos=tsz"], "cannot be the name"),
    "hubble": (settings(cosmology={"h": 68}), "cosmology.h = 68"),
    "baryons": (settings(cosmology={"omega_b": 0.4}), "omega_b"),
    "nan": (["--box", "nan"], "not finite"),
    "range": (["--lightcone", "--z-min", 2, "--z-max", 1], "z_m"),
    "config": (["--config", "missing.toml"], "missing.toml"),
    "density_file": ([*BOX, *settings(lattice={"density_file": "file"})], "131072"),
    "spectrum": (settings(cosmology={"power_spectrum": "file"}), "file"),
    "output": ([*BOX, "--output", "file/out"], "cannot write to the output folder file/out"),
    "memory": (["--cells", 16384, "--box", 65536], "of memory"),
    "catalogue": (["paint", "missing.fits", "--plugins", "tsz"], "missing.fits"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal(ppsky, ranks, case):
    (ppsky.folder / "file").write_text("a few words\n")
    arguments, words = CASES[case]
    assert words in ppsky.refuses(*arguments, ranks=ranks)


@pytest.mark.parametrize("arguments, words", [
    (["--redshift", 1, *settings(halos={"abundance_table": "table"})], "covers z = 0 to 0"),
    (["--box", 2, "--lightcone", "--z-max", 4], "would repeat"),
    (settings(lattice={"density_file": "ones"}), "has mean zero"),
    (["--cells", 16384, "--box", 32768, "--export", "pksc"], "a .pksc file holds at most")])
def test_a_dry_run_refuses_what_the_run_would(ppsky, arguments, words):
    (ppsky.folder / "table").write_text("0 1e13 1e-4\n0 1e14 1e-5\n")
    np.ones(16**3, "<f4").tofile(ppsky.folder / "ones")
    assert words in ppsky.refuses("--cells", 16, "--dry-run", *arguments)


def test_a_dry_run_looks_at_the_output_folder(ppsky):
    ppsky(*BOX)
    before = contents(ppsky.folder)
    assert "already holds results" in ppsky(*BOX, "--dry-run").stderr
    assert "lattice.seed is 1 there" in ppsky(*BOX, "--dry-run", "--resume", "--seed", 2).stderr
    assert "cannot write" in ppsky(*BOX, "--dry-run", "--output", "ppsky-out/run.toml/out").stderr
    assert "refused" not in ppsky(*BOX, "--dry-run", "--overwrite").stderr
    assert contents(ppsky.folder) == before


def test_a_box_is_not_painted(ppsky):
    ppsky(*BOX, "--output", "box")
    assert "box" in ppsky.refuses("paint", "box/halos.fits", "--plugins", "tsz")


def test_slurms_memory_limit_counts(ppsky, ranks):
    assert "Slurm" in ppsky.refuses(ranks=ranks, env={"SLURM_MEM_PER_NODE": 100})


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


@pytest.mark.skipif(SANITIZED, reason="AddressSanitizer reserves terabytes of address space")
def test_under_a_memory_cap(ppsky):
    assert "ulimit -v" in ppsky.refuses("--cells", 768, preexec_fn=cap_memory)
    config = ppsky.folder / "sky.toml"
    config.write_text("a = " + "[" * 500_000)
    assert "nested" in ppsky.refuses("--config", config, preexec_fn=cap_memory)
    config.write_text("a" * (2 << 20))
    os.truncate(config, 1 << 30)
    assert "sky.toml" in ppsky.refuses("--config", config, preexec_fn=cap_memory)


def test_a_key_without_effect_is_reported(ppsky):
    assert "lightcone.z_max has no effect without --lightcone" in ppsky("--z-max", 1, "--dry-run").stderr


def test_an_error_on_some_ranks_ends_them_all(tmp_path):
    program = Program(tmp_path, BUILD / "tests/cli/lone_failure")
    assert re.match("rank [12] failed", program.refuses(1, 2, ranks=3))
