"""The default sky, which has no box."""

import re
import sys
import time
import tomllib

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

from program import SOURCE, long, settings
from results import PIXELS, PLUGINS, assert_same_results, sky_map, table, visible

sys.path.append(str(SOURCE / "scripts" / "validation"))
from universe import Universe  # noqa: E402

PAINTERS = [*PLUGINS, "--plugins", "tsz,cib,ksz", *PIXELS]
# Across the faces of tiles, which lie 256 Mpc away.
SKY = [*PAINTERS, "--z-max", 0.07, "--seed", 4]
MAPS = ["tsz.fits", "cib_545.fits", "ksz.fits"]
# With cells of 32 Mpc, and one tile.
COARSE = ["--lightcone", "--resolve-mass", 2e16, "--z-max", 0.03]


@pytest.fixture(scope="module")
def sky(module_ppsky):
    module_ppsky(*SKY)
    return module_ppsky.folder / "ppsky-out"


def test_the_catalogue_has_every_cluster_and_its_place_on_the_sky(sky, module_ppsky):
    halos, summary = table(sky / "halos.fits"), module_ppsky.summary()
    assert not fits.getheader(sky / "halos.fits", 1)["PERIODIC"]
    assert summary["drawn_halos"] == np.sum(halos["ID"] < 0) > 0
    assert np.array_equal(halos["ID"] >= 0, halos["M200M"] >= summary["trust"]["resolved_mass"])
    assert halos["M200M"].min() >= 1e14
    universe, masses = Universe(), np.geomspace(1e14, 1e16, 100)
    density = np.trapz(universe.mass_function(masses, 0.05), np.log(masses))
    # A sphere of this size scatters by 4%.
    assert len(halos) == pytest.approx(density * 4 / 3 * np.pi * universe.distance(0.07) ** 3, rel=0.12)
    positions, velocities = (np.column_stack([halos[v + axis] for axis in "XYZ"]) for v in ("", "V"))
    directions = hp.ang2vec(halos["RA"], halos["DEC"], lonlat=True)
    np.testing.assert_allclose(directions * np.linalg.norm(positions, axis=1)[:, None], positions, atol=1e-3)
    np.testing.assert_allclose(np.sum(directions * velocities, axis=1), halos["VR"], atol=1e-2)


@long
@pytest.mark.parametrize("ranks, threads", [(1, 3), (3, 1)])
def test_ranks_and_threads_change_no_bit(sky, ppsky, ranks, threads):
    ppsky("--config", sky / "run.toml", "--output", "again", "--threads", threads, ranks=ranks)
    assert_same_results(ppsky.folder / "again", sky)


@long
def test_a_killed_run_resumes_on_other_ranks(sky, ppsky):
    arguments = [*SKY, *settings(output={"checkpoint_share": 1})]
    with ppsky.start(*arguments) as process:
        while not any(ppsky.folder.glob("ppsky-out/.ppsky-work/run/checkpoints/sky.0.0")):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        process.kill()
    assert "Resuming" in ppsky(*arguments, "--resume", ranks=2).stderr
    assert_same_results(ppsky.folder / "ppsky-out", sky)


@long
def test_a_patch_is_the_same_bits_as_the_full_sky(sky, ppsky):
    ppsky(*SKY, "--ra", 350, "--dec", -20, "--radius", 30)
    centre = hp.ang2vec(350, -20, lonlat=True)
    inside = hp.query_disc(16, centre, np.radians(30))
    for name in MAPS:
        assert np.array_equal(table(ppsky.folder / "ppsky-out" / name)["PIXEL"], inside)
        assert np.array_equal(sky_map(ppsky.folder / "ppsky-out" / name), sky_map(sky / name)[inside]), name
    halos = table(sky / "halos.fits")
    wanted = hp.ang2vec(halos["RA"], halos["DEC"], lonlat=True) @ centre > np.cos(np.radians(30))
    assert np.array_equal(table(ppsky.folder / "ppsky-out/halos.fits"), halos[wanted])


@long
@pytest.mark.parametrize("overruled", [
    {}, {"halos": {"resolve_mass": 1e14}, "output": {"catalog_min_mass": 3e13}}])
def test_paint_gives_a_runs_own_sky_back(sky, ppsky, overruled):
    told = ppsky("paint", sky / "halos.fits", *PAINTERS, *settings(maps={"unresolved": True}, **overruled))
    assert told.stderr.count("has no effect: the catalogue's own") == len(overruled)
    for name in MAPS:
        expected = sky_map(sky / name)
        assert np.abs(sky_map(ppsky.folder / "ppsky-out" / name) - expected).max() < 1e-4 * expected.std()


def test_paint_warns_of_another_field_than_the_catalogues(sky, ppsky):
    def warns(*arguments):
        told = ppsky("paint", sky / "halos.fits", *PAINTERS, *settings(maps={"unresolved": True}),
                     "--dry-run", *arguments)
        return "only if they came from the same field" in told.stderr

    assert warns("--seed", 5) and warns(*settings(cosmology={"sigma8": 0.7})) and not warns("--seed", 4)


def resolved_share(ppsky, min_mass, **halos):
    """Of the mean y, as the run expects it."""
    ppsky("--plugins", "tsz", *PIXELS, "--z-max", 0.002,
          *settings(halos=halos, plugins={"tsz.min_mass": min_mass}))
    return ppsky.summary()["maps"]["tsz"]["resolved_share"]


@long
def test_clusters_that_a_high_threshold_misses_are_drawn(ppsky):
    assert 0.5 < resolved_share(ppsky, 2.6e14, threshold=3) < 0.97


@long
def test_raw_clusters_of_a_coarser_level_are_not_drawn_again(ppsky):
    # They are too large for the finest level's sample boxes. Few filters and high peaks keep the run short.
    assert resolved_share(ppsky, 1.5e14, resolve_mass=7e10, abundance_match=False,
                          filter_max_mpc=4.5, filter_count=4, threshold=4) > 0.5


def test_seeds_give_a_folder_each(ppsky):
    ppsky(*COARSE, "--seeds", "2-3")
    assert visible(ppsky.folder / "ppsky-out") == ["seed_2", "seed_3"]
    folders = [ppsky.folder / "ppsky-out" / f"seed_{seed}" for seed in (2, 3)]
    configs = [tomllib.loads((folder / "run.toml").read_text()) for folder in folders]
    assert [config["lattice"]["seed"] for config in configs] == [2, 3]
    assert not set.intersection(*(set(table(folder / "halos.fits")["X"]) for folder in folders))


def test_a_dry_run_gives_cells_drawn_halos_and_time(ppsky):
    plan = ppsky("--lightcone", "--plugins", "tsz", "--resolve-mass", 4e13, "--dry-run").stdout
    for words in ("4 Mpc", "drawn", "time"):
        assert words in plan


def test_a_dry_run_counts_the_patches_that_wait_along_a_cut_through_the_sky(ppsky):
    def gigabytes(ranks):
        plan = ppsky("--lightcone", "--resolve-mass", 4e12, "--dry-run", "--ranks", ranks, "--threads", 1)
        size, unit = re.search(r"memory per rank: (.*)", plan.stdout)[1].split()
        return float(size) * {"MB": 1e-3, "GB": 1}[unit]

    # Of 2e8 halos within 7600 Mpc, at least 1e6 lie within the finder's 36 Mpc of a plane. Each has 72 bytes.
    assert gigabytes(1) > gigabytes(64) + 0.07


@pytest.mark.parametrize("arguments, words", [
    (["--box", 512, *settings(lattice={"periodic": False})], "lattice.box"),
    (["--ra", 10, "--radius", 5], "go together"),
    (["--ra", 10, "--dec", 5], "--radius"),
    (["--ra", 10, "--dec", 91, "--radius", 5], "lightcone.dec_deg = 91"),
    (["--resolve-mass", 0], "halos.resolve_mass"),
    (["--seeds", "5-2"], "--seeds"),
    (["--seeds", "1-2", "--seed", 3], "--seed")])
def test_what_contradicts_itself_is_refused(ppsky, arguments, words):
    assert words in ppsky.refuses("--lightcone", *arguments)
