"""CAR maps, beside the program's files as pixell reads them."""

from pathlib import Path

import numpy as np
import pytest
from pixell import enmap

import ppsky
from support import BOX, Blob, assert_same_files, paint, program

NEAR = {**BOX, "z_max": 0.05, "plugins": {"tsz": {"min_mass": 3e13}}, "observe": 150}
NEAR_FLAGS = ["--cells", 32, "--box", 128, "--z-max", 0.05, "--plugins", "tsz", "--observe", 150,
              "--set", "plugins.tsz.min_mass=3e13"]
HALO = {"RA": [181.0], "DEC": [-31.0], "REDSHIFT": [0.02], "M200M": [1e15]}


def assert_same_map(ours, path):
    theirs = enmap.read_map(path)
    np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(ours.posmap(), theirs.posmap(), atol=1e-12)


@pytest.mark.parametrize("patch", [{}, {"ra": 3, "dec": -40, "radius": 25},
                                   {"ra": 175, "dec": 10, "radius": 25}])
def test_images_are_the_programs(patch):
    options = {**NEAR, **patch, "maps": {"resolution_arcmin": 120}}
    sky = ppsky.run(**options)
    program(*NEAR_FLAGS, *(f"--{flag}={value}" for flag, value in patch.items()),
            "--set", "maps.resolution_arcmin=120", "--output", "program")
    sky.write("later")
    assert_same_files("later", "program")
    resumed = ppsky.run(**options, output="program", resume=True)
    assert sky.maps["sky_150"].shape == (3, *sky.maps["tsz"].shape) and resumed.units == sky.units
    for name in ("tsz", "sky_150"):
        assert_same_map(sky.to_pixell(name), f"program/{name}.fits")
        assert_same_map(resumed.to_pixell(name), f"program/{name}.fits")
        assert np.shares_memory(sky.to_pixell(name), sky.maps[name])


def test_a_users_geometry_is_the_template():
    shape, wcs = enmap.geometry(np.radians([[-36, 187], [-27, 174]]), res=np.radians(0.25), proj="car")
    sky = paint(HALO, Blob(), nside=None, maps={"template": (shape, wcs)})
    picture = sky.to_pixell("blob")
    np.testing.assert_allclose(picture.posmap(), enmap.posmap(shape, wcs), atol=1e-12)
    flux = picture * picture.pixsizemap()
    assert flux.sum() == pytest.approx(1e15 / sky.cosmology.distance(0.02) ** 2, rel=1e-3)
    dec, ra = np.degrees((picture.posmap() * flux).sum((1, 2)) / flux.sum())
    assert (ra % 360, dec) == pytest.approx((181, -31), abs=0.02)

    paint(HALO, "tsz", nside=None, maps={"template": picture}).write("out")
    assert "/proc/" not in Path("out/run.toml").read_text().partition("[maps]")[2].partition("\n[")[0]
    assert_same_map(paint(HALO, "tsz", nside=None, maps={"template": "out/tsz.fits"}).to_pixell("tsz"),
                    "out/tsz.fits")


def test_stats_of_a_sky_and_of_an_enmap():
    sky = paint(HALO, Blob(), nside=None, maps={"resolution_arcmin": 120})
    ours, bare = (ppsky.stats(source, quiet=True).tables["spectra"]
                  for source in (sky, sky.to_pixell("blob")))
    np.testing.assert_allclose(bare["map"], ours["blob"], rtol=1e-6)
    assert "120 arcmin" in repr(sky) and "image/png" in sky._repr_html_()


def test_what_needs_healpix_says_so():
    sky = paint(HALO, "tsz", nside=None, maps={"resolution_arcmin": 120})
    for attempt in (lambda: sky.to_healpy("tsz"), lambda: sky.pixels, lambda: sky.to_pixell("tsz", 5)):
        with pytest.raises(ValueError, match="CAR"):
            attempt()
    with pytest.raises(ValueError, match="a pair of a shape and a WCS"):
        paint(HALO, "tsz", nside=None, maps={"template": 4})
