"""The manual's Python works as it is printed, in a universe that is shrunk to be quick."""

import re
import sys
from pathlib import Path

import astropy.cosmology
import astropy.units
import numpy as np
import pytest

import ppsky
from support import BOX, catalogue, python

SOURCE = Path(__file__).resolve().parents[2]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (SOURCE / page).read_text(), re.M | re.S)


def shrunk(function):
    def call(**options):
        limits = {"z_max": 0.05} if "redshift" not in options else {}
        if "maps" not in options and "redshift" not in options:
            limits["nside"] = 64
        return function(**{**options, **BOX, **limits})
    return call


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_each_snippet_runs(page, monkeypatch, capsys):
    for name in ("run", "halo_batches"):
        monkeypatch.setattr(ppsky, name, shrunk(getattr(ppsky, name)))
    Path("mine.toml").write_text("[lattice]\nseed = 5\n")
    halos = catalogue(20)
    names = {"np": np, "astropy": astropy, "u": astropy.units, "m": halos["M200M"],
             **{axis.lower(): halos[axis] for axis in "XYZ"}, "ra": np.arange(20.0) * 15, "dec": np.zeros(20),
             "redshifts": np.linspace(0.1, 1, 20)}
    for block in blocks(page):
        if "mpi4py" not in block:
            exec(block, names)
    assert Path("out/tsz.fits").exists()
    if "Galaxies" in names:
        assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(1, abs=1e-3)
        assert ppsky.paint(halos, plugins=[names["Galaxies"]()], nside=16).maps["galaxies_150"].any()


def test_the_mpi_snippet_runs():
    script = next(block for block in blocks("docs/python.md") if "mpi4py" in block)
    python(script.replace("nside=4096", "nside=16, cells=32, box=128, z_max=0.05"),
           [Path(sys.executable).with_name("mpiexec"), "-n", "2"])
    assert Path("out/tsz.fits").exists()
