"""`ppsky compare` and `ppsky stats` on catalogues and maps whose answers are known."""

import json

import healpy
import numpy as np
import pytest
from PIL import Image

from program import settings

BOX = 400
COLUMNS = "x y z vx vy vz qx qy qz m200m"
# CCL's benchmark of Tinker 2008 and 2010 (LSST DESC), and its cosmology.
CCL = settings(cosmology={"omega_m": 0.3, "omega_b": 0.05, "h": 0.7, "n_s": 0.96, "sigma8": 0.8})
CCL_DN_DLOG10M_AT_1E14_Z1 = 1.043317e-05


def random_halos(count, seed):
    random = np.random.default_rng(seed)
    position = random.uniform(0, BOX, (count, 3))
    return np.column_stack([position, random.normal(0, 300, (count, 3)), (position + 7) % BOX,
                            10 ** random.uniform(13, 14, count)])


def save(ppsky, name, halos, columns=COLUMNS, remark=f"z = 1, box = {BOX} Mpc\n"):
    np.savetxt(ppsky.folder / name, halos, header=remark + columns)
    return name


def table(ppsky, name):
    lines = (ppsky.folder / "ppsky-out" / f"{name}.txt").read_text().splitlines()
    names = [line for line in lines if line.startswith("#")][-1].split()[1:]
    return dict(zip(names, np.loadtxt(lines, ndmin=2).T))


def figures(ppsky, command):
    return json.loads((ppsky.folder / "ppsky-out" / f"{command}.json").read_text())


def test_a_catalogue_equals_itself_in_another_order_and_unit(ppsky, ranks):
    halos = random_halos(3000, 1)
    other = np.random.default_rng(2).permutation(halos) * ([0.68] * 3 + [1] * 3 + [0.68] * 4)
    ppsky("compare", save(ppsky, "a.txt", halos), save(ppsky, "b.txt", other, remark=""), "--box", BOX,
          *settings(reference={"length_unit": "Mpc/h", "mass_unit": "Msun/h"}, analysis={"min_mass": 2e13}),
          ranks=ranks)
    found = figures(ppsky, "compare")
    assert found["counts"]["catalog"] == found["counts"]["reference"] == (halos[:, 9] >= 2e13).sum()
    for key in ("share", "share_in_sample", "median_mass_ratio", "velocity_correlation", "velocity_slope"):
        assert found["partners"][key] == pytest.approx(1)
    assert found["partners"]["median_offset"] < 1e-3
    for space in ("eulerian", "lagrangian"):
        np.testing.assert_allclose([table(ppsky, space)[name] for name in "Tr"], 1, rtol=1e-4)
    for plot in ("mass_function", "partners", "eulerian", "lagrangian", "slice"):
        assert Image.open(ppsky.folder / "ppsky-out" / f"{plot}.png").convert("L").getextrema() == (0, 255)


def test_shuffled_coordinates_meet_only_by_chance(ppsky):
    halos = random_halos(6000, 3)[:, [0, 1, 2, 9]]
    shuffled = np.random.default_rng(4).permuted(halos, axis=0) * [1, 1, 1, 2]
    done = ppsky("compare", save(ppsky, "a.txt", shuffled, "x y z m200m"),
                 save(ppsky, "b.txt", halos, "x y z m200m"))
    assert "no Lagrangian statistics" in done.stderr
    found = figures(ppsky, "compare")
    filled = halos[:, 3].sum() / (2.77536627e11 * 0.31 * 0.68**2 * BOX**3)
    assert found["partners"]["share"] == pytest.approx(1 - np.exp(-filled), abs=0.015)
    assert found["partners"]["velocity_slope"] is None
    # About 8600 modes lie below k = 0.2/Mpc.
    assert found["eulerian"]["r"] == pytest.approx(0, abs=0.04)
    assert found["eulerian"]["T"] == pytest.approx(1, abs=0.04)
    counts = table(ppsky, "mass_function")
    np.testing.assert_allclose(counts["catalog"], (shuffled[:, 3:] >= counts["mass"]).sum(0), atol=1)


def test_poisson_points_have_no_power_and_one_wave_has_its_own(ppsky, ranks):
    points = random_halos(40000, 5)
    wave = points[np.random.default_rng(6).uniform(-2, 2, len(points)) < 2
                  * np.cos(10 * np.pi * points[:, 1] / BOX)]
    ppsky("stats", save(ppsky, "points.txt", points), save(ppsky, "wave.txt", wave), *CCL,
          *settings(analysis={"min_mass": 10**12.95, "grid": 64}), ranks=ranks)
    power = table(ppsky, "points_power")
    assert figures(ppsky, "stats")["catalogs"]["points"]["shot_noise"] == pytest.approx(BOX**3 / len(points))
    assert 0.4 < np.std(power["power"] / power["error"]) < 1.6
    # A density of 1 + cos(k y) puts a quarter of the volume into each of two modes.
    power = table(ppsky, "wave_power")
    assert power["power"][4] * power["modes"][4] == pytest.approx(BOX**3 / 2, rel=0.05)
    assert power["bias"][4] ** 2 == pytest.approx(power["power"][4] / power["linear"][4], rel=1e-5)

    counts = table(ppsky, "points_mass_function")
    assert counts["halos"].sum() == len(points)
    np.testing.assert_allclose(counts["dn_dlnm"][1:-1], len(points) / BOX**3 / np.log(10), rtol=0.06)
    assert counts["mass"][-1] == pytest.approx(1e14)
    assert counts["tinker"][-1] * np.log(10) == pytest.approx(CCL_DN_DLOG10M_AT_1E14_Z1, rel=0.02)


def test_a_matched_lightcone_has_tinkers_counts_in_every_shell(ppsky):
    ppsky("--lightcone", "--cells", 64, "--box", 256, "--z-min", 0.2, "--z-max", 0.5, "--output", "run",
          *settings(lightcone={"radius_deg": 50}))
    ppsky("stats", "run/halos.fits", *settings(analysis={"min_mass": 1e14}))
    shells = table(ppsky, "halos_redshifts")
    assert shells["halos"].sum() == figures(ppsky, "stats")["catalogs"]["halos"]["above"] > 5000
    np.testing.assert_allclose(shells["ratio"], 1, atol=0.15)


def test_spectra_equal_healpys(ppsky, ranks):
    np.random.seed(7)
    first = healpy.synfast(1 / (np.arange(96.0) + 3) ** 2, 32)
    second = 5 + first + np.random.normal(0, 1, first.size)
    patch = np.where(np.arange(first.size) < 3000, first, healpy.UNSEEN)
    healpy.write_map(ppsky.folder / "first.fits", first, dtype=np.float32)
    healpy.write_map(ppsky.folder / "second map.fits", healpy.reorder(second, r2n=True), nest=True,
                     dtype=np.float64)
    healpy.write_map(ppsky.folder / "patch.fits", patch, partial=True, dtype=np.float32)
    healpy.write_map(ppsky.folder / "tiny.fits", np.arange(12.0), dtype=np.float32)
    ppsky("stats", "first.fits", "second map.fits", "patch.fits", "tiny.fits", ranks=ranks)

    maps = {"first": first - first.mean(), "second_map": second - second.mean(),
            "patch": np.where(patch == healpy.UNSEEN, 0, first - first[:3000].mean())}
    spectra = table(ppsky, "spectra")
    for name in ("first", "second_map", "patch", "first*second_map", "second_map*patch"):
        expected = healpy.anafast(*(maps[part] for part in name.split("*")), lmax=64)
        sky = 3000 / first.size if "patch" in name else 1
        np.testing.assert_allclose(spectra[name][1:], expected[1:] / sky, rtol=1e-4, atol=1e-9)
    assert np.isfinite(spectra["first*tiny"]).sum() == 3
    assert figures(ppsky, "stats")["maps"]["second_map"]["mean"] == pytest.approx(second.mean())


@pytest.mark.parametrize("arguments, cause", [
    (["compare", "a.txt", "wide.txt"], "one of 800 Mpc"),
    (["compare", "a.txt", "h_units.txt", *settings(reference={"geometry": "box"})], "length_unit"),
    (["compare", "a.txt", "a.txt", *settings(analysis={"min_mass": 1e15})], "analysis.min_mass"),
    (["compare", "a.txt", "a.txt", *settings(reference={"columns.X": "absent"})], "reference.columns"),
    (["stats", "a.txt", "--redshift", 2], "--redshift says 2"),
    (["stats", "a.txt", *settings(analysis={"grid": 33})], "analysis.grid"),
    (["stats", "a.txt", *settings(analysis={"grid": 16384})], "of memory"),
    (["stats", "map.fits", *settings(analysis={"ell_max": 100})], "Nside 1"),
])
def test_refusals_name_their_cause(ppsky, arguments, cause):
    halos = random_halos(1000, 8)
    save(ppsky, "a.txt", halos)
    save(ppsky, "wide.txt", 2 * halos, remark="z = 1, box = 800 Mpc\n")
    save(ppsky, "h_units.txt", 0.68 * halos, remark="")
    healpy.write_map(ppsky.folder / "map.fits", np.arange(12.0), dtype=np.float32)
    assert cause in ppsky.refuses(*arguments, ranks=2 if cause == "Nside 1" else 1)


@pytest.mark.parametrize("arguments", [["compare", "a.txt", "a.txt"], ["stats", "a.txt", "map.fits"]])
def test_a_foreign_file_under_any_results_name_is_refused_before_the_work(ppsky, arguments):
    save(ppsky, "a.txt", random_halos(1000, 8))
    healpy.write_map(ppsky.folder / "map.fits", np.arange(192.0), dtype=np.float32)
    ppsky(*arguments, "--output", "first")
    results = [*(ppsky.folder / "first").glob("*.txt"), *(ppsky.folder / "first").glob("*.png")]
    assert len(results) >= 6
    for result in results:
        foreign = ppsky.folder / f"holds_{result.name}" / result.name
        foreign.parent.mkdir()
        foreign.write_text("mine")
        run = ppsky(*arguments, "--output", foreign.parent, "--overwrite", status=2)
        assert f"{result.name} exists" in run.stderr
        assert (run.stdout, foreign.read_text()) == ("", "mine")
