"""pixell, PySM, mpi4py and Jupyter."""

import sys
from pathlib import Path

import nbformat
import numpy as np
import pysm3.units as u
import pytest
from nbclient import NotebookClient

import ppsky
from support import CHEAP, CONE, Blob, paint, python

SOURCE = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("patch", [{}, {"ra": 179, "dec": -30, "radius": 8}])
def test_a_pixell_map_has_the_halo_in_its_place(patch):
    halo = {"RA": [181.0], "DEC": [-31.0], "REDSHIFT": [0.02], "M200M": [1e15]}
    sky = paint(halo, Blob(), nside=128, **patch)
    picture = sky.to_pixell("blob")
    places = np.degrees(np.asarray(picture.posmap())) % 360
    centre = [np.average(angles, weights=np.asarray(picture)) for angles in places]
    assert centre == pytest.approx([360 - 31, 181], abs=0.05)
    flux = 1e15 / sky.cosmology.distance(0.02) ** 2
    assert (picture * picture.pixsizemap()).sum() == pytest.approx(flux, 1e-2)
    assert (picture.size < 10000) == bool(patch)


def test_a_pysm_sky_is_the_observed_sky():
    plugins = {**CHEAP, "ksz": {"min_mass": 3e13}, "tau": {"min_mass": 3e13}}
    sky = ppsky.run(**CONE, plugins=plugins, observe=[90, 353])
    model = sky.to_pysm(output_unit="uK_CMB")
    for ghz in (90, 353):
        np.testing.assert_allclose(model.get_emission(ghz * u.GHz).value, sky.maps[f"sky_{ghz}"], 1e-3, 1e-2)
    narrow_band = model.get_emission([90, 90.01, 90.02] * u.GHz)
    np.testing.assert_allclose(narrow_band.value, sky.maps["sky_90"], 1e-3, 1e-2)
    with pytest.raises(ValueError, match="90 to 545 GHz"):
        model.get_emission(857 * u.GHz)


RANKS = """
import sys
sys.path.insert(0, {tests!r})
import numpy as np, pytest
from mpi4py import MPI
import ppsky
from support import CONE, Blob, catalogue, paint

world = MPI.COMM_WORLD
alone, shared = (ppsky.run(**CONE, plugins=[Blob()], threads=1, comm=comm) for comm in (None, world))
assert world.allreduce(len(shared.pixels)) == 12 * 16**2
np.testing.assert_allclose(shared.to_healpy("blob"), alone.maps["blob"], rtol=1e-3)
assert sorted(world.allreduce(list(shared.halos["ID"]))) == sorted(alone.halos["ID"])
shared.write("out")
assert "blob" in ppsky.stats("out", comm=world, quiet=True).summary["maps"]

car = {{"nside": None, "maps": {{"resolution_arcmin": 120}}, "ra": 0, "dec": 30, "radius": 40}}
alone, shared = (paint(catalogue(1000), Blob(), **car, comm=comm).to_pixell("blob") for comm in (None, world))
np.testing.assert_allclose(shared, alone, rtol=1e-5)
assert np.array_equal(shared.posmap(), alone.posmap())

class Faulty(Blob):
    def amplitudes(self, halos):
        return 1 / world.rank

with pytest.raises(RuntimeError if world.rank else ZeroDivisionError, match="division by zero"):
    paint(catalogue(100), Faulty(), comm=world)
pair = world.Split(world.rank // 2)
assert pair.allreduce(len(paint(catalogue(100), Blob(), comm=pair).halos)) == 100
print("done")
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_communicator(ranks):
    own = Path(sys.executable).with_name("mpiexec")
    launcher = [own if own.exists() else "mpiexec", "--bind-to", "none", "-n", str(ranks)]
    assert python(RANKS.format(tests=str(Path(__file__).parent)), launcher).count("done") == ranks


def test_the_tutorial(tmp_path):
    notebook = nbformat.read(SOURCE / "examples" / "tutorial.ipynb", 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("\r" in output.get("text", "") or "done in" in output.get("text", "") for output in outputs)
    assert any("data:image/png" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]
