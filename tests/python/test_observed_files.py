"""The files of --observe in pixell and PySM, and the example that stacks one."""

import subprocess
import sys
from pathlib import Path

import healpy as hp
import numpy as np
import pysm3
import pysm3.units as u
import pytest
from pixell import curvedsky, enmap

from support import CONE_FLAGS, program

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_pixell_and_pysm_read_one_polarised_sky():
    run = [*CONE_FLAGS[:-2], "--observe", 150, "--plugins", "ksz"]
    program(*run, "--nside", 64, "--output", "healpix")
    program(*run, "--set", "maps.resolution_arcmin=54", "--output", "car")
    healpix = pysm3.read_map("healpix/cmb_unlensed.fits", 64, field=(0, 1, 2))
    assert healpix.unit == pysm3.read_map("healpix/sky_150.fits", 64).unit == u.uK_CMB
    car = enmap.read_map("car/cmb_unlensed.fits")
    shape, wcs = enmap.fullsky_geometry(res=np.radians(0.9))
    np.testing.assert_allclose(car.posmap(), enmap.posmap(shape, wcs), atol=1e-9)
    # The two grids end at slightly different multipoles.
    shared = hp.Alm.getlm(163)[0] <= 128
    wanted = hp.map2alm(healpix.value, lmax=163)[:, shared]
    found = curvedsky.map2alm(car.astype(float), lmax=163)[:, shared]
    for i in (0, 1):
        assert np.linalg.norm(found[i] - wanted[i]) < 0.01 * np.linalg.norm(wanted[i])
    assert np.linalg.norm(found[2]) < 1e-4 * np.linalg.norm(found[1]), "U has the wrong sign"


def stack(path):
    command = [sys.executable, EXAMPLES / "stack_clusters.py", path]
    return np.loadtxt(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines())


def test_stacked_clusters_are_cold_by_their_compton_y():
    program("--observe", 150, "--plugins", "tsz", "--ra", 0, "--dec", -40, "--radius", 4, "--z-max", 0.8,
            "--set", "maps.resolution_arcmin=2", "--set", "observe.noise_uk_arcmin=10")
    (_, _, cold, error), (_, _, y, _) = (stack(f"ppsky-out/{name}.fits")[0] for name in ("sky_150", "tsz"))
    assert y > 8e-6 and cold < -5 * error
    assert cold == pytest.approx(-2.59829e6 * y, abs=3 * error)
