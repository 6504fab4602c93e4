"""Boxes, lightcones and painting, from the command line to the files."""

import os
import subprocess
import tomllib

import numpy as np
import pytest
from astropy.io import fits

from program import DATA, SOURCE, long, settings
from results import (BOX, CONE, PIXELS, PLUGINS, SKY, assert_same_map, assert_same_results, contents, sky_map,
                     table, visible)

RESOLVED = settings(maps={"unresolved": False})


@pytest.fixture(scope="module")
def sky(module_ppsky):
    result = module_ppsky(*SKY, "--export", "pksc,xgpaint",
                          *settings(output={"previews": True, "sources_jy": 0.05}))
    return module_ppsky.folder / "ppsky-out", module_ppsky.summary(), result


def test_a_sky_has_the_promised_files(sky):
    folder, summary, result = sky
    names = ["cib_545.fits", "cib_545.png", "halos.fits", "halos.h5", "halos.pksc", "run.toml",
             "sources_cib.fits", "summary.json", "tsz.fits", "tsz.png"]
    assert sorted(contents(folder)) == summary["files"] == names
    assert result.stdout == ""
    subprocess.run(["fitsverify", "-q", *folder.glob("*.fits")], check=True)


def test_the_summary_describes_the_files(sky):
    folder, summary, result = sky
    assert summary["halos"] == len(table(folder / "halos.fits")) > 100
    assert summary["sources"]["cib"] == len(table(folder / "sources_cib.fits")) > 0
    for name, facts in summary["maps"].items():
        values = sky_map(folder / f"{name}.fits")
        assert (facts["mean"], facts["rms"]) == pytest.approx((values.mean(), values.std()), rel=1e-5)
        assert 0 < facts["resolved_share"] < 1
    # The comoving distance to z = 0.1 is 430.4 Mpc (astropy, FlatLambdaCDM(68, 0.31)).
    depth = 430.4 / 128
    assert summary["trust"]["box_repeats_along_sight"] == pytest.approx(depth, rel=1e-3)
    assert summary["trust"]["box_repeats_in_volume"] == pytest.approx(4 / 3 * np.pi * depth**3, rel=3e-3)
    assert summary["trust"]["resolved_mass"] > 1e13
    assert sum(summary["seconds"].values()) <= 2 * summary["seconds"]["total"]
    for words in ("The box repeats 3.36 times", "Resolved mass", "ell = "):
        assert words in result.stderr


def test_run_toml_repeats_the_run(sky, ppsky):
    ppsky("--config", sky[0] / "run.toml", "--output", "again")
    assert_same_results(ppsky.folder / "again", sky[0])


def test_three_ranks_give_the_same_sky(sky, ppsky):
    ppsky(*SKY, "--set", "output.sources_jy=0.05", ranks=3)
    folder = ppsky.folder / "ppsky-out"
    assert sorted(table(folder / "halos.fits")["ID"]) == sorted(table(sky[0] / "halos.fits")["ID"])
    for name in ("tsz.fits", "cib_545.fits"):
        assert_same_map(folder / name, sky[0] / name, 2e-3)


def test_painting_a_runs_catalogue_gives_its_resolved_maps(ppsky):
    ppsky(*SKY, *RESOLVED, "--seed", 5, "--export", "pksc,xgpaint", "--output", "run")
    tsz = ["--plugins", "tsz", *PIXELS, "--set", "plugins.tsz.min_mass=3e13"]
    ppsky("paint", "run/halos.fits", *PIXELS, *PLUGINS, "--output", "fits", ranks=2)
    for name in ("tsz.fits", "cib_545.fits"):
        assert_same_map(ppsky.folder / "fits" / name, ppsky.folder / "run" / name, 1e-5)
    for name in ("pksc", "h5"):
        ppsky("paint", f"run/halos.{name}", *tsz, "--output", name)
        assert_same_map(ppsky.folder / name / "tsz.fits", ppsky.folder / "run/tsz.fits", 1e-3)
    ppsky("--config", "h5/run.toml", "--output", "again")
    assert_same_results(ppsky.folder / "again", ppsky.folder / "h5")
    assert "needs velocities" in ppsky.refuses("paint", "run/halos.h5", "--plugins", "ksz")


def test_paint_can_add_the_unresolved_halos(sky, ppsky):
    ppsky("paint", sky[0] / "halos.fits", *PIXELS, *PLUGINS, *settings(maps={"unresolved": True}))
    for name, facts in ppsky.summary()["maps"].items():
        # The shot noise of so small a volume is about 4%.
        assert facts["resolved_share"] < 0.85
        assert facts["mean"] == pytest.approx(sky[1]["maps"][name]["expected_mean"], rel=0.1)


@long
def test_paint_finds_the_field_of_its_catalogue(ppsky):
    k = np.logspace(-4, 2, 200)
    np.savetxt(ppsky.folder / "pk.txt", np.c_[k, 4e6 * k / (1 + (k / 0.02) ** 1.7) ** 2])
    field = {"lattice": {"invert_phases": True, "fixed_amplitude": True, "f_nl": 50.0},
             "halos": {"lpt_order": 1},
             "cosmology": {"power_format": "camb", "power_units": "1/Mpc"}}
    ppsky(*BOX, "--lightcone", "--z-max", 0.02, "--output", "run",
          *settings(**field), *settings(cosmology={"power_spectrum": "pk.txt"}))
    recipe = (ppsky.folder / "run/run.toml").read_text()
    for _ in range(2):
        ppsky("paint", "run/halos.fits", "--plugins", "kappa", *PIXELS, "--output", "run", "--overwrite",
              *settings(maps={"unresolved": True}))
        assert (ppsky.folder / "run/halos.toml").read_text() == recipe
    used = tomllib.loads((ppsky.folder / "run/run.toml").read_text())
    for name, keys in field.items():
        assert keys.items() <= used[name].items()


@pytest.mark.parametrize("arguments, words", [
    (["--z-max", 2], "only for z = 0 to 0.1, whole sky"),
    (["--plugins", "tsz,kappa", "--set", "plugins.kappa.gaussian_beyond=true"], "no matter from beyond")])
def test_paint_says_what_its_maps_will_lack(sky, ppsky, arguments, words):
    assert words in ppsky("paint", sky[0] / "halos.fits", "--plugins", "tsz", "--dry-run", *arguments).stderr


def test_a_config_may_hold_a_tilde_and_a_plugins_decimal_comma(ppsky):
    (ppsky.folder / "sky.toml").write_text('output.directory = "~/sky"\n[plugins.tsz]\nmin_mass = 1,5e14\n')
    ppsky("--config", "sky.toml", *CONE, "--plugins", "tsz", *RESOLVED, env={"HOME": ppsky.folder / "home"})
    used = tomllib.loads((ppsky.folder / "home/sky/run.toml").read_text())
    assert used["plugins"]["tsz"]["min_mass"] == 1.5e14


def test_paint_takes_a_range_of_the_catalogue(sky, ppsky):
    result = ppsky("paint", sky[0] / "halos.fits", *PLUGINS, *PIXELS, "--z-min", 0.08, "--export", "fits")
    halos = table(sky[0] / "halos.fits")
    chosen = table(ppsky.folder / "ppsky-out/halos.fits")
    assert list(chosen["ID"]) == list(halos["ID"][halos["REDSHIFT"] >= 0.08])
    assert "lie outside" in result.stderr


def test_a_cone_catalogues_only_its_own_halos(sky, ppsky):
    ppsky(*SKY, *settings(lightcone={"radius_deg": 40, "direction": [1, 0, 0]}))
    halos = table(sky[0] / "halos.fits")
    inside = halos["X"] > np.cos(np.radians(40)) * np.sqrt(halos["X"]**2 + halos["Y"]**2 + halos["Z"]**2)
    assert sorted(table(ppsky.folder / "ppsky-out/halos.fits")["ID"]) == sorted(halos["ID"][inside])


def test_a_plugin_loads_twice_and_an_empty_map_says_why(ppsky):
    result = ppsky(*CONE, "--plugins", "tsz,none=tsz", "--set", "plugins.none.min_mass=9e15", *RESOLVED)
    maps = ppsky.summary()["maps"]
    assert maps["tsz"]["mean"] > 0 == maps["none"]["mean"]
    assert f"the map none is empty: {maps['none']['why_empty']}" in result.stderr


def test_a_written_field_gives_the_same_halos(ppsky):
    ppsky(*BOX, "--seed", 3, "--output", "field", *settings(halos={"enabled": False}))
    assert visible(ppsky.folder / "field") == ["density.f32", "run.toml", "summary.json"]
    assert ppsky(*BOX, "--seed", 3, "--output", "drawn", "--quiet").stderr == ""
    ppsky(*BOX, "--output", "read", *settings(lattice={"density_file": "field/density.f32"}))
    drawn, read = (table(ppsky.folder / name / "halos.fits") for name in ("drawn", "read"))
    assert len(drawn) > 10
    assert sorted(drawn["ID"]) == sorted(read["ID"])


def test_awkward_paths_stay_text(ppsky):
    folder = ppsky.folder / ("!a [1] (b) 'c' \"d\" \\ $(e) é天 " + "x" * 200)
    folder.mkdir()
    k = np.logspace(-4, 2, 200)
    np.savetxt(folder / "pk[1].dat", np.transpose([k, 4e6 * k / (1 + (k / 0.03)**1.3)**2.8]))
    (folder / "sky.toml").write_text("[cosmology]\r\npower_spectrum = 'pk[1].dat'\r\nh = 0,7\r\n", "utf-16")
    ppsky(*BOX, "--config", folder / "sky.toml", "--output", folder.name)
    used = tomllib.loads((folder / "run.toml").read_text())
    assert used["cosmology"]["h"] == 0.7
    assert used["cosmology"]["power_spectrum"] == str(folder / "pk[1].dat")
    assert used["output"]["directory"] == str(folder)
    assert fits.getheader(folder / "halos.fits", 1)["PPFORMAT"] == 1


@pytest.mark.parametrize("arguments, ranks", [
    ([*SKY, "--nside", 1], 7),
    ([*SKY, "--z-max", 0.003, *settings(lightcone={"radius_deg": 5}), "--nside", 64], 2),
    (["--cells", 16, "--box", 6.43, "--redshift", 10.6], 1),
], ids=["more_ranks_than_rings", "no_halos", "box_smaller_than_filter"])
def test_extreme_runs_work(ppsky, arguments, ranks):
    ppsky(*arguments, ranks=ranks)
    assert ppsky.summary()["halos"] == len(table(ppsky.folder / "ppsky-out/halos.fits"))


def test_an_observer_may_stand_inside_a_halo(ppsky):
    ppsky(*BOX, "--output", "box")
    halos = table(ppsky.folder / "box/halos.fits")
    largest = halos[np.argmax(halos["M200M"])]
    ppsky(*SKY, *RESOLVED, *settings(lightcone={"observer": [float(largest[axis]) for axis in "XYZ"]}))
    values = sky_map(ppsky.folder / "ppsky-out/tsz.fits")
    assert np.isfinite(values).all() and values.min() > 0


def test_format_1_parameters_still_run(ppsky):
    ppsky("--config", DATA / "format1" / "run.toml", "--output", "out")
    old = tomllib.loads((DATA / "format1" / "run.toml").read_text())
    new = tomllib.loads((ppsky.folder / "out/run.toml").read_text())
    del old["output"]["directory"]
    for name in ("cosmology", "lattice", "halos", "lightcone", "maps", "output"):
        assert old[name].items() <= new[name].items()
    assert old["plugins"]["cib"].items() <= new["plugins"]["cib"].items()
    # Release 1.1.0 found these. Another processor's rounding may tip a halo or two.
    halos = table(ppsky.folder / "out/halos.fits")
    assert len(halos) == pytest.approx(5847, rel=0.01)
    assert halos["M200M"].sum(dtype=float) == pytest.approx(1.258212e18, rel=0.005)
    assert halos["X"].std(dtype=float) == pytest.approx(191.777, rel=0.002)


@pytest.mark.parametrize("config", sorted(path.name for path in (SOURCE / "configs").glob("*.toml")))
def test_shipped_configurations_pass_a_dry_run(ppsky, config):
    result = ppsky("--config", SOURCE / "configs" / config, "--dry-run", "--ranks", 256)
    assert result.stderr == ""
    for line in ("on 256 ranks", "memory per rank: ", "halos: ", "disk use: ", "Resolved mass: "):
        assert line in result.stdout
    assert visible(ppsky.folder) == []


@pytest.mark.parametrize("arguments, variable, threads", [([], "3", 3), (["--threads", 2], "3", 2)])
def test_threads_follow_the_flag_and_then_the_environment(ppsky, arguments, variable, threads):
    ppsky(*BOX, *arguments, env={"OMP_NUM_THREADS": variable})
    assert ppsky.summary()["threads"] == threads


def test_ranks_share_the_cores(ppsky, ranks):
    cores = sorted(os.sched_getaffinity(0))[:2]
    ppsky(*BOX, ranks=ranks, env={"OMP_NUM_THREADS": None}, preexec_fn=lambda: os.sched_setaffinity(0, cores))
    assert ppsky.summary()["threads"] in range(1, max(1, len(cores) // ranks) + 1)
