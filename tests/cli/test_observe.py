"""--observe, galaxies and shear, from the command line to other people's readers."""

import re
import subprocess
import sys
import tomllib

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

from program import SOURCE, long, settings
from results import BOX, PIXELS, table

CHEAP = settings(plugins={"tsz.min_mass": 3e13, "cib.min_mass": 3e13, "cib.min_satellite_mass": 1e13})
NEARBY = [*BOX, "--z-max", 0.05, *PIXELS]


def read(folder, name, field=0):
    return hp.read_map(folder / f"{name}.fits", field, dtype=float)


def per_megajansky(ghz):
    """uK_CMB for each MJy/sr."""
    x = ghz / 56.790
    return 1e6 * np.expm1(x) ** 2 / (0.0307236 * ghz**2 * x**2 * np.exp(x))


@pytest.fixture(scope="module")
def observed(module_ppsky):
    (module_ppsky.folder / "wide.txt").write_text("".join(f"{ghz} {int(130 < ghz < 170)}\n"
                                                          for ghz in range(120, 181)))
    log = module_ppsky(*NEARBY, *CHEAP, "--observe", "90,wide.txt", "--output", "run", ranks=2).stderr
    assert ".fits lacks" not in log
    return module_ppsky.folder / "run"


def test_a_sky_is_the_sum_of_its_parts(observed):
    x = 90 / 56.790
    foregrounds = (read(observed, "ksz") + read(observed, "isw")
                   + 2.7255e6 * (x / np.tanh(x / 2) - 4) * read(observed, "tsz")
                   + per_megajansky(90) * (read(observed, "cib_90") + read(observed, "radio_90")))
    sky, cmb = (read(observed, name, (0, 1, 2)) for name in ("sky_90", "cmb_lensed"))
    assert foregrounds.std() > 0.1
    np.testing.assert_allclose(sky[0] - cmb[0], foregrounds, rtol=1e-4, atol=1e-4)
    assert np.array_equal(sky[1:], cmb[1:]) and cmb[1].std() > 0.05


def test_the_files_verify_and_have_their_units(observed):
    assert subprocess.run(["fitsverify", "-q", *observed.glob("*.fits")], check=False).returncode == 0
    assert (observed / "sources_radio.fits").exists()
    for name in ("sky_90", "sky_wide", "cmb_lensed", "cmb_unlensed"):
        header = fits.getheader(observed / f"{name}.fits", 1)
        assert [header[f"TUNIT{i}"] for i in (1, 2, 3)] == ["uK_CMB"] * 3


def test_the_record_finds_its_passband_from_anywhere(observed, ppsky):
    plan = ppsky("--config", observed / "run.toml", "--dry-run").stdout
    assert f"Bands: 90, {observed.parent / 'wide.txt'}" in plan


@pytest.mark.parametrize("arguments, cause", [
    (["--observe", "90,absent.txt"], "absent.txt"),
    (["--observe", "90,150", *settings(observe={"beam_arcmin": [1, 2, 3]})], "each of the 2 bands"),
    (["--observe", 90, *settings(maps={"beam_arcmin": 1})], "observe.beam_arcmin")])
def test_a_wrong_observation_is_refused(ppsky, arguments, cause):
    assert cause in ppsky.refuses(*NEARBY, *arguments)


def test_every_galaxy_is_listed_in_redshift_space_and_counted(ppsky):
    ppsky(*NEARBY, "--plugins", "galaxies", "--set", "plugins.galaxies.redshifts=[0, 0.05]")
    folder = ppsky.folder / "ppsky-out"
    galaxies = table(folder / "sources_galaxies.fits")
    assert len(galaxies) > 3000 and galaxies["HOST_M200M"].min() < 5e12
    listed = np.bincount(hp.ang2pix(16, galaxies["RA"], galaxies["DEC"], lonlat=True), minlength=3072)
    np.testing.assert_allclose(read(folder, "galaxies") * hp.nside2pixarea(16), listed, atol=1e-3)
    velocity = 299792.458 * (galaxies["Z_OBS"] - galaxies["REDSHIFT"]) / (1 + galaxies["REDSHIFT"])
    assert 100 < velocity.std() < 600


def test_the_shear_has_the_e_modes_of_the_convergence(ppsky):
    ppsky(*NEARBY, "--plugins", "kappa",
          *settings(plugins={"kappa.shear": True, "kappa.nz_redshifts": [0, 1], "kappa.nz_counts": [0, 1]}))
    maps = [read(ppsky.folder / "ppsky-out", name) for name in ("kappa", "kappa_gamma1", "kappa_gamma2")]
    kk, ee, bb, ke = hp.anafast(maps, lmax=24)[:4, 2:]
    ell = np.arange(2, 25)
    factor = np.sqrt((ell + 2) * (ell - 1) / (ell * (ell + 1)))
    np.testing.assert_allclose(ke / kk, factor, rtol=0.03)
    assert np.all(bb < 1e-3 * ee)


def test_a_list_is_read_from_a_tables_column(ppsky):
    (ppsky.folder / "nz.csv").write_text("Survey 1\nz;bin1;bin2\n0,1;0;1\n0,5;2,5;3\n1;0;4\n")
    run = [*NEARBY, "--plugins", "kappa", "--set", "plugins.kappa.nz_redshifts=nz.csv[1]"]
    ppsky(*run, "--set", "plugins.kappa.nz_counts=nz.csv[BIN1]")
    used = tomllib.loads((ppsky.folder / "ppsky-out/run.toml").read_text())["plugins"]["kappa"]
    assert (used["nz_redshifts"], used["nz_counts"]) == ([0.1, 0.5, 1], [0, 2.5, 0])
    for entry, cause in (("nz.csv[4]", "1 to 3"), ("nz.csv[bin3]", "bin3"), ("nz.csv", "FILE[COLUMN]")):
        assert cause in ppsky.refuses(*run, "--set", f"plugins.kappa.nz_counts={entry}", "--output", "other")


@long
def test_the_example_finds_the_density_and_bias_of_lrgs(ppsky):
    """Tinker's abundance and bias give 6.283e-4 (h/Mpc)^3 and 1.802 at z = 0.5."""
    ppsky("--plugins", "galaxies,kappa", "--z-min", 0.45, "--z-max", 0.55, "--radius", 20, "--nside", 64,
          "--resolve-mass", 3e15, *settings(output={"previews": False}))
    command = [sys.executable, SOURCE / "examples/kappa_galaxies.py", ppsky.folder / "ppsky-out"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    density, bias = (float(line.split()[-1]) for line in lines)
    assert density == pytest.approx(6.283e-4 * 0.68**3 * 3.825e5, rel=0.05)  # Mpc^3 in a square degree
    assert bias == pytest.approx(1.802, rel=0.1)


@pytest.mark.parametrize("bands", ["90,220", "143,353,857"])
def test_the_default_source_list_is_short_in_any_band(ppsky, bands):
    told = ppsky("--observe", bands, "--dry-run")
    assert float(re.search(r"drawn halos: (\S+),", told.stdout + told.stderr)[1]) < 3e7
