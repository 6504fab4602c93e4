"""CAR maps, placed by astropy's WCS and held against HEALPix maps of the same sky."""

import json
import subprocess

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from program import settings
from results import BOX

QUICK = settings(output={"previews": False})
NEARBY = [*BOX, "--z-max", 0.05]


class Image:
    def __init__(self, path):
        self.values, self.header = fits.getdata(path, header=True)
        self.values = self.values.astype(float)
        rows, columns = np.indices(self.values.shape[-2:])
        self.ra, self.dec = WCS(self.header).celestial.wcs_pix2world(columns, rows, 0)
        step = np.radians(self.header["CDELT2"])
        edges = [np.clip(np.radians(self.dec) + side * step / 2, -np.pi / 2, np.pi / 2) for side in (-1, 1)]
        self.area = step * (np.sin(edges[1]) - np.sin(edges[0]))
        self.vectors = hp.ang2vec(self.ra.ravel(), self.dec.ravel(), lonlat=True)


def write_template(path, width, height, step, **cards):
    header = {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR", "CDELT1": -step, "CDELT2": step, "CRVAL1": 0,
              "CRVAL2": 0, "CRPIX1": width // 2 + 1, "CRPIX2": height // 2 + 1, **cards}
    fits.writeto(path, np.zeros((height, width), np.float32), fits.Header(header))


def write_clusters(ppsky, places):
    rows = [" ".join(map(str, [*(300 * hp.ang2vec(*place, lonlat=True)), 1e15])) for place in places]
    (ppsky.folder / "clusters.txt").write_text("\n".join(["# x[Mpc] y[Mpc] z[Mpc] M200m[Msun]", *rows, ""]))


def cluster_at(place, vectors, flux):
    """Its Y, and the direction of its centre of light."""
    near = vectors @ hp.ang2vec(*place, lonlat=True) > np.cos(np.radians(3))
    centre = flux[near] @ vectors[near]
    return flux[near].sum(), centre / np.linalg.norm(centre)


@pytest.mark.parametrize("grid", [{"resolution_arcmin": 15}, {"template": "poles.fits"}])
def test_clusters_have_the_y_and_the_place_that_healpix_gives(ppsky, grid):
    places = [(0.03, 1.1), (180.1, -33.3), (77.7, 61.2), (290, -80.4), (10, 89.7), (0, -90)]
    write_clusters(ppsky, places)
    write_template(ppsky.folder / "poles.fits", 1440, 721, 0.25)
    paint = ["paint", "clusters.txt", "--plugins", "tsz", *QUICK]
    ppsky(*paint, "--nside", 256, "--output", "healpix")
    ppsky(*paint, *settings(maps=grid), "--output", "car", ranks=3)
    car = Image(ppsky.folder / "car/tsz.fits")
    healpix = hp.read_map(ppsky.folder / "healpix/tsz.fits", dtype=float) * hp.nside2pixarea(256)
    vectors = np.transpose(hp.pix2vec(256, np.arange(healpix.size)))
    for place in places:
        y, centre = cluster_at(place, car.vectors, (car.values * car.area).ravel())
        assert y == pytest.approx(cluster_at(place, vectors, healpix)[0], rel=1e-4)
        assert np.linalg.norm(centre - hp.ang2vec(*place, lonlat=True)) < np.radians(0.025)


@pytest.mark.parametrize("ra, dec", [(1, 20), (179, -50), (40, 87)])
def test_a_patch_is_a_part_of_the_whole_sky(ppsky, ra, dec):
    write_clusters(ppsky, [(ra + 2, dec - 1), (ra - 3, dec + 2)])
    paint = ["paint", "clusters.txt", "--plugins", "cib",
             *settings(maps={"resolution_arcmin": 60, "beam_arcmin": 100})]
    ppsky(*paint, *QUICK, "--output", "whole")
    ppsky(*paint, "--ra", ra, "--dec", dec, "--radius", 6, "--output", "patch")
    whole, patch = (Image(ppsky.folder / name / "cib_545.fits") for name in ("whole", "patch"))
    inside = whole.vectors @ hp.ang2vec(ra, dec, lonlat=True) > np.cos(np.radians(6))
    cut = whole.values * inside.reshape(whole.values.shape)
    assert patch.values.size < whole.values.size / 10 and patch.values.sum() == pytest.approx(cut.sum())
    rows, columns = np.rint(patch.dec + 89.5).astype(int), np.rint(180 - patch.ra).astype(int) % 360
    np.testing.assert_allclose(patch.values, cut[rows, columns], rtol=1e-5)


@pytest.fixture(scope="module")
def skies(module_ppsky):
    """One observed sky on both kinds of pixels, which are equally large on the equator."""
    run = [*NEARBY, *QUICK, "--observe", 150, "--plugins", "kappa,galaxies", *settings(
        plugins={"galaxies.redshifts": [0, 1], "kappa.gaussian_beyond": False},
        observe={"noise_uk_arcmin": 100})]
    module_ppsky(*run, "--nside", 32, "--output", "healpix")
    module_ppsky(*run, *settings(maps={"resolution_arcmin": 112.5}), "--output", "car", ranks=2)
    return module_ppsky


def test_an_observed_sky_is_what_pixell_expects(skies):
    paths = list((skies.folder / "car").glob("*.fits"))
    assert subprocess.run(["fitsverify", "-q", *paths], check=False).returncode == 0
    sky, cmb = (Image(skies.folder / "car" / name) for name in ("sky_150.fits", "cmb_lensed.fits"))
    assert sky.values.shape == (3, 96, 192)
    assert (sky.ra[0, 0], sky.dec[0, 0]) == pytest.approx((180, -90 + 1.875 / 2))
    assert [sky.header[key] for key in ("BUNIT", "CTYPE3", "POLCCONV")] == ["uK_CMB", "STOKES", "COSMO"]
    noise = (sky.values - cmb.values) * np.sqrt(sky.area) / np.radians(100 / 60)
    for rows in (slice(0, 10), slice(40, 50)):
        np.testing.assert_allclose(noise[:, rows].std(axis=(1, 2)), np.sqrt([1, 2, 2]), rtol=0.06)


def test_the_cmb_has_the_same_signs_on_both(skies):
    car = Image(skies.folder / "car/cmb_lensed.fits")
    for plane, values in zip(car.values, hp.read_map(skies.folder / "healpix/cmb_lensed.fits", (0, 1, 2))):
        there = hp.get_interp_val(values, car.ra, car.dec, lonlat=True)
        assert np.corrcoef(plane.ravel(), there.ravel())[0, 1] > 0.8


def test_each_galaxy_is_in_its_pixel(skies):
    car = Image(skies.folder / "car/galaxies.fits")
    galaxies = fits.getdata(skies.folder / "car/sources_galaxies.fits")
    columns, rows = np.rint(WCS(car.header).wcs_world2pix(galaxies["RA"], galaxies["DEC"], 0)).astype(int)
    listed = np.zeros_like(car.values)
    np.add.at(listed, (rows, columns % 192), 1)
    assert len(galaxies) > 3000
    np.testing.assert_allclose(car.values * car.area, listed, atol=1e-3)


@pytest.mark.parametrize("name, tolerance", [("kappa", 0.03), ("cmb_unlensed", 0.002)])
def test_stats_finds_the_same_power_on_both(skies, name, tolerance):
    skies("stats", f"car/{name}.fits", f"healpix/{name}.fits", "--output", name)
    _, *spectra = np.loadtxt(skies.folder / name / "spectra.txt")[2:34].reshape(2, 16, 4).sum(axis=1).T
    car, cross, healpix = spectra
    np.testing.assert_allclose(car, healpix, rtol=tolerance)
    # Each grid moves a halo to the centre of its own pixel, which costs the cross-spectrum some more.
    np.testing.assert_allclose(cross, healpix, rtol=3 * tolerance)


def test_a_template_gives_its_pixels_and_its_cone(ppsky):
    write_template(ppsky.folder / "field.fits", 30, 11, 2, CRVAL1=3.3, CRPIX2=-14.25)
    ppsky(*NEARBY, "--plugins", "tau", *settings(maps={"template": "field.fits", "beam_arcmin": 200}),
          ranks=2)
    made, template = Image(ppsky.folder / "ppsky-out/tau.fits"), Image(ppsky.folder / "field.fits")
    assert np.array_equal(made.vectors, template.vectors) and made.values.min() > 0
    assert 20 < made.header["CONE_RAD"] < 32
    ppsky("stats", "ppsky-out/tau.fits", "--output", "stats")
    figures = json.loads((ppsky.folder / "stats/stats.json").read_text())["maps"]["tau"]
    assert figures["sky_fraction"] == pytest.approx(made.area.sum() / (4 * np.pi))
    assert figures["mean"] == pytest.approx(np.average(made.values, weights=made.area))


@pytest.mark.parametrize("cards, flags, cause", [
    ({"CRVAL2": 30}, [], "CRVAL2"), ({"CTYPE1": "RA---TAN"}, [], "RA---TAN"), ({"CDELT1": 1}, [], "CDELT1"),
    ({"CDELT1": -0.008333, "CDELT2": 0.008333}, [], "does not divide"), ({"CRPIX2": 95}, [], "beyond a pole"),
    ({}, ["--ra", 0, "--dec", 0, "--radius", 2], "without --radius"),
    ({}, settings(maps={"resolution_arcmin": 1}), "not both")])
def test_a_grid_that_cannot_be_used_is_refused(ppsky, cards, flags, cause):
    write_template(ppsky.folder / "field.fits", 8, 8, 1, **cards)
    assert cause in ppsky.refuses("--plugins", "tsz", *settings(maps={"template": "field.fits"}), *flags)
