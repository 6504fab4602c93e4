"""run(), its keywords and its results, beside the program's."""

import gc
import json
from pathlib import Path

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import ppsky
from support import BOX, CHEAP, CONE, SKY, SKY_FLAGS, assert_same_files, program


def assert_same_table(rows, path):
    file = fits.getdata(path, 1)
    assert rows.dtype.names == file.dtype.names and len(rows) > 0
    for name in rows.dtype.names:
        np.testing.assert_array_equal(rows[name], file[name], name)


def test_a_run_gives_the_programs_results_and_writes_them_only_when_asked(tmp_path):
    options = {**SKY, "seed": 3, "cosmology": {"sigma8": 0.9}, "export": "pksc"}
    sky = ppsky.run(**options, output={"sources_jy": 0.01})
    assert not list(tmp_path.iterdir())

    program(*SKY_FLAGS, "--seed", 3, "--set", "cosmology.sigma8=0.9", "--export", "pksc", "--set",
            "output.sources_jy=0.01", "--output", "program")
    assert sky.units == {"tsz": "", "cib_545": "MJy/sr"}
    for name, values in sky.maps.items():
        np.testing.assert_array_equal(values, hp.read_map(f"program/{name}.fits"))
    assert_same_table(sky.halos, "program/halos.fits")
    assert_same_table(sky.sources["cib"], "program/sources_cib.fits")
    summary = json.loads(Path("program/summary.json").read_text())
    assert all(sky.summary[key] == summary[key] for key in ("halos", "maps", "sources", "trust", "warnings"))

    sky.write("later")
    assert_same_files("later", "program")
    ppsky.run(**options, output={"sources_jy": 0.01, "directory": "at_once"})
    assert_same_files("at_once", "program")
    with pytest.raises(ValueError, match="overwrite"):
        sky.write("program")
    sky.write("program", overwrite=True)


def test_an_observed_patch():
    sky = ppsky.run(**SKY, observe=[90, 150 * u.GHz], ra=10, dec=-20 * u.deg, radius=1800 * u.arcmin)
    program(*SKY_FLAGS, "--observe", "90,150", "--ra", 10, "--dec", -20, "--radius", 30,
            "--output", "program")
    assert sky.maps["sky_90"].shape == (3, len(sky.pixels)) and sky.units["sky_90"] == "uK_CMB"
    np.testing.assert_array_equal(sky.to_healpy("sky_90"), hp.read_map("program/sky_90.fits", (0, 1, 2)))
    np.testing.assert_array_equal(sky.to_healpy("tsz"), hp.read_map("program/tsz.fits"))
    sky.write("later")
    assert_same_files("later", "program")


def test_arrays_are_not_copies_and_outlive_their_sky():
    sky = ppsky.run(**SKY)
    sky.maps["tsz"][:] = 7
    sky.halos["M200M"] = 5
    sky.write("out")
    assert np.all(hp.read_map("out/tsz.fits") == 7) and np.all(fits.getdata("out/halos.fits")["M200M"] == 5)
    y, halos = sky.maps["tsz"], sky.halos
    del sky
    gc.collect()
    ppsky.run(**SKY)
    assert np.all(y == 7) and np.all(halos["M200M"] == 5)


def test_a_finished_run_is_read_from_its_folder():
    options = {**SKY, "ra": 0, "dec": 0, "radius": 60, "output": {"directory": "out", "sources_jy": 0.01}}
    first, again = ppsky.run(**options), ppsky.run(**options, resume=True)
    assert again.units == first.units and again.summary["halos"] == len(first.halos)
    np.testing.assert_array_equal(again.to_healpy("cib_545"), first.to_healpy("cib_545"))
    assert_same_table(again.halos, "out/halos.fits")
    assert_same_table(again.sources["cib"], "out/sources_cib.fits")


def test_keys_come_from_files_sections_and_set():
    Path("a.toml").write_text('[lattice]\nseed = 4\ncells = 16\n[output]\ndirectory = "no"\n')
    settings = ppsky.run(**BOX, config="a.toml", redshift=0.5, halos={"lpt_order": np.int64(1)},
                         set={"cosmology.h": 0.7}).settings
    assert [settings[key] for key in ("lattice.seed", "lattice.cells", "halos.redshift", "halos.lpt_order",
                                      "cosmology.h")] == [4, 32, 0.5, 1, 0.7]
    assert not Path("no").exists()
    assert "HEALPix resolution" in ppsky.run.__doc__


def test_seeds_and_a_dry_run(capsys):
    skies = ppsky.run(**BOX, seeds=range(2, 4), output="set")
    assert_same_table(skies[1].halos, "set/seed_3/halos.fits")
    np.testing.assert_array_equal(skies[1].halos, ppsky.run(**BOX, seed=3).halos)
    assert ppsky.run(**CONE, plugins=CHEAP, dry_run=True) is None
    assert "Expected memory" in capsys.readouterr().out


def test_batches_make_up_the_catalogue_and_leave_room_for_other_runs():
    options = {"lightcone": True, "z_max": 0.05, "quiet": True}
    batches = []
    for batch in ppsky.halo_batches(**options):
        batches.append(batch)
        if len(batches) == 1:
            assert ppsky.paint(batch, plugins="tsz", nside=4, quiet=True).summary["halos"] == len(batch)
    assert len(batches) > 1
    np.testing.assert_array_equal(np.concatenate(batches), ppsky.run(**options).halos)
    unfinished = ppsky.halo_batches(**options)
    next(unfinished)
    unfinished.close()
    assert len(ppsky.run(**BOX, keep_halos=False).halos) == 0


@pytest.mark.parametrize("options, flags", [
    ({"nside": 0, "plugins": ["tsz"]}, ["--nside", 0, "--plugins", "tsz"]),
    ({"plugins": ["tzs"]}, ["--plugins", "tzs"]),
    ({"cosmology": {"h": 68}}, ["--set", "cosmology.h=68"]),
    ({"lightcone": True, "redshift": 1}, ["--lightcone", "--redshift", 1]),
    ({"threads": 0}, ["--threads", 0]),
    ({"config": "absent.toml"}, ["--config", "absent.toml"])])
def test_bad_input_gets_the_programs_message(options, flags):
    with pytest.raises(ValueError) as error:
        ppsky.run(**options)
    assert program(*flags, status=2) == f"ppsky: error: {error.value}\n"


@pytest.mark.parametrize("options, words", [
    ({"nsid": 4}, "did you mean nside"), ({"cosmology": {"sigma_8": 1}}, "cosmology.sigma8"),
    ({"maps": 3}, "must be a dict"), ({"seed": 1.5}, "whole number"), ({"seed": 2**70}, "too large"),
    ({"box": 3 * u.kg}, "in Mpc"), ({"overwrite": "no"}, "True or False"), ({"resume": True}, "output"),
    ({"plugins": [ppsky.Painter]}, r"Painter\(\)"), ({"comm": 1}, "mpi4py"),
    ({"z_max": 1j}, "not a complex"), ({"cosmology": "Planck18"}, "not a str"), ({"seeds": []}, "--seeds")])
def test_bad_keywords(options, words):
    with pytest.raises(ValueError, match=words):
        ppsky.run(**options)


def test_a_lines_cube_is_written_later_too():
    sky = ppsky.run(**CONE, plugins={"co": {"band": [110, 115], "channels": 3}})
    sky.write("later")
    np.testing.assert_array_equal(hp.read_map("later/cube_co.fits", field=None), list(sky.maps.values()))
    assert all(values.max() > 0 for values in sky.maps.values())
