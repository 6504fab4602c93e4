"""maps.lensed, held against healpy's deflections of a convergence map of the same sky."""

import healpy as hp
import numpy as np
import pytest

from program import long, settings
from results import table

NSIDE, NEAR, FAR = 32, 0.29, 0.3
SKY = ["--z-max", FAR, "--nside", NSIDE, "--resolve-mass", 3e15,
       *settings(output={"previews": False, "catalog": False})]
SOURCES = [*SKY, "--z-min", NEAR, "--plugins", "radio,galaxies,tau,tsz", *settings(
    maps={"draw_mass": 5e13}, output={"sources_jy": 1e-5},
    plugins={"radio.frequencies": [150], "galaxies.redshifts": [0, 1], "galaxies.min_mass": 5e13,
             "tau.min_mass": 1e17, "tsz.min_mass": 5e13})]


@pytest.fixture(scope="module")
def folder(module_ppsky):
    module_ppsky(*SKY, "--plugins", "kappa", "--output", "lens",
                 *settings(plugins={"kappa.source_redshift": (NEAR + FAR) / 2, "kappa.min_mass": 1e17}))
    module_ppsky(*SOURCES, "--output", "plain")
    module_ppsky(*SOURCES, *settings(maps={"lensed": True}), "--output", "lensed", ranks=3)
    return module_ppsky.folder


def fields(path, nside):
    """A map without its pixel window, and the gradient of its potential."""
    ell = np.arange(2 * NSIDE + 1).clip(1)
    # A lens has no dipole, which would only move the observer.
    alm = hp.almxfl(hp.map2alm(hp.read_map(path), 2 * NSIDE),
                    (ell > 1) * np.exp((ell / NSIDE) ** 2 * np.pi / 72))
    return hp.alm2map(alm, nside), *hp.alm2map_der1(hp.almxfl(alm, 2 / (ell * (ell + 1))), nside)[1:]


def assert_follows(values, expected, correlation):
    assert np.corrcoef(values, expected)[0, 1] > correlation
    assert values @ expected / (expected @ expected) == pytest.approx(1, abs=0.06)


@long
def test_sources_move_against_the_deflection_and_brighten(folder):
    lists = [table(folder / run / "sources_radio.fits") for run in ("plain", "lensed")]
    for i, rows in enumerate(lists):
        _, first, counts = np.unique(rows["HOST_ID"], return_index=True, return_counts=True)
        lists[i] = rows[first[counts == 1]]
    plain, lensed = lists
    assert len(plain) > 300 and np.array_equal(plain["HOST_ID"], lensed["HOST_ID"])
    kappa, south, east = (hp.get_interp_val(field, plain["RA"], plain["DEC"], lonlat=True)
                          for field in fields(folder / "lens/kappa.fits", 256))
    turn = (lensed["RA"] - plain["RA"] + 180) % 360 - 180
    assert_follows(np.radians(lensed["DEC"] - plain["DEC"]), south, 0.98)
    assert_follows(np.radians(turn) * np.cos(np.radians(plain["DEC"])), -east, 0.98)
    assert_follows(lensed["FLUX"] / plain["FLUX"] - 1, 2 * kappa, 0.95)


@long
def test_profiles_brighten_and_counts_do_not(folder):
    plain, lensed = (hp.read_map(folder / run / "tsz.fits", dtype=float) for run in ("plain", "lensed"))
    gain = lensed[plain > 0] / plain[plain > 0] - 1
    kappa = fields(folder / "lens/kappa.fits", NSIDE)[0][plain > 0]
    # The median passes over the halos that have moved to another pixel.
    strong = abs(kappa) > kappa.std()
    assert np.median(gain[strong] / kappa[strong]) == pytest.approx(2, rel=0.1)
    counts = hp.read_map(folder / "lensed/galaxies.fits") * hp.nside2pixarea(NSIDE)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-4)
    assert round(counts.sum()) == len(table(folder / "plain/sources_galaxies.fits"))


@long
def test_matter_is_seen_along_the_deflected_ray(ppsky):
    # Two long waves and a tiny sigma8 give maps whose gradients the pixels hold.
    x, y, z = 2 * np.pi * (np.indices((32,) * 3) + 0.5) / 32
    (0.2 * (np.cos(x - z + 1) + np.cos(y + 2))).astype("<f4").tofile(ppsky.folder / "waves.f32")
    waves = ["--cells", 32, "--box", 600, "--z-max", FAR, "--nside", NSIDE, *settings(
        lattice={"density_file": "waves.f32"}, cosmology={"sigma8": 0.01}, halos={"abundance_match": False},
        output={"previews": False}, maps={"unresolved": False})]
    ppsky(*waves, "--plugins", "kappa", "--output", "lens",
          *settings(plugins={"kappa.source_redshift": (NEAR + FAR) / 2}))
    for name in ("plain", "lensed"):
        ppsky(*waves, "--plugins", "tau", "--z-min", NEAR, "--output", name,
              *settings(maps={"lensed": name == "lensed"}))
    plain, lensed = (hp.read_map(ppsky.folder / run / "tau.fits", dtype=float) for run in ("plain", "lensed"))
    # A point of a bent ray with two tiles, or none, would change its pixel by about the map's rms.
    assert 0 < abs(lensed - plain).max() < 0.1 * plain.std()
    _, south, east = fields(ppsky.folder / "lens/kappa.fits", NSIDE)
    _, along_theta, along_phi = hp.alm2map_der1(hp.map2alm(plain - plain.mean(), 2 * NSIDE), NSIDE)
    assert_follows(lensed - plain, south * along_theta + east * along_phi, 0.9)


def test_a_catalogue_alone_cannot_be_lensed(ppsky):
    (ppsky.folder / "one.txt").write_text("# x[Mpc] y[Mpc] z[Mpc] M200m[Msun]\n300 0 0 1e15\n")
    message = ppsky.refuses("paint", "one.txt", "--plugins", "tsz", "--set", "maps.lensed=true")
    assert "density field" in message
