"""Drawn halos against an N-body box and against faint halos, by the scripts that make the manual's page."""

import argparse
import sys
from itertools import product

import numpy as np
import pytest

from program import ENVIRONMENT, SOURCE, long, settings

sys.path.insert(0, str(SOURCE / "scripts" / "validation"))
from drawn_halos import BANDS, CLUSTER, FOUND, NBODY, Box, Spectra, nbody_runs, neighbours  # noqa: E402
from page import Workshop  # noqa: E402
from patch import Patch  # noqa: E402


@pytest.fixture
def workshop(tmp_path, monkeypatch):
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    return Workshop(argparse.Namespace(work=tmp_path, reuse=False))


@long
def test_drawn_clusters_keep_as_far_from_found_ones_as_in_the_nbody_run(workshop):
    box, halos = nbody_runs(workshop, "p3m_512_z0.6.txt", 512, 0.6)[0]
    ours, true = (neighbours(boxes, 512, (FOUND, 1e16)) for boxes in (box.cubes(64, CLUSTER, 1), [halos]))
    # Three times the Poisson noise. Without exclusion the first shell would have 2.3 times as many.
    assert (abs(np.log(ours[0] / true[0])) < 3 * np.sqrt(2 / true[1])).all()


@long
def test_the_fine_field_gives_the_nbody_runs_clustering(workshop):
    found, true = [], []
    for box, halos in nbody_runs(workshop, "p3m_128_z2.txt", 128, 2):
        # The halos' Lagrangian radius is 1.96 Mpc. Cells of 16 Mpc hold only the first band's waves.
        spectra = Spectra(box, (1.2e12, 1e16), BANDS / 1.96)
        true.append(spectra.of(halos)[0])
        found += [spectra.of(cube)[0] for cube in box.cubes(8, 1.2e12, 2, spheres="lattice")]
    # The run's halos have 4% more bias than Tinker's, and a band has 5% of noise. Linear bias would give 0.7.
    np.testing.assert_allclose(np.mean(found, 0) / np.mean(true, 0), 1, atol=0.13)


@long
def test_drawn_halos_start_on_peaks_as_in_the_nbody_run(workshop):
    box, masses = Box(workshop, 256, 0, {"seed": 1}), (1e13, 3e13)
    spectra = Spectra(box, masses, np.array([0.08, 0.18]))  # k R is 0.4 to 0.8
    true = spectra.of(np.loadtxt(NBODY / "gadget_z0.txt")[:, [1, 8, 9, 10]])[1]
    ours = spectra.of(box.cubes(32, masses[0], 1, columns=["QX", "QY", "QZ"])[0])[1]
    # The bias where they start. It has 0.035 of noise, and would be 0.24 lower if it did not rise with k.
    np.testing.assert_allclose(ours, true, atol=0.11)


@long
@pytest.mark.parametrize("patch, edges", [(Patch(1024, 8), [100, 600, 1200]), (Patch(4096, 4), [2200, 5000])],
                         ids=["in the meshes", "in the fine field"])
def test_faint_halos_cluster_as_drawn_ones_do(ppsky, patch, edges):
    spectra = {5e13: 0, 5e11: 0}
    for mass, seed in product(spectra, (1, 2)):
        ppsky("--plugins", "cib", "--cells", 64, "--box", 512, "--z-min", 1, "--z-max", 1.2, *patch.arguments,
              "--seed", seed, "--overwrite",
              *settings(maps={"draw_mass": mass}, plugins={"cib.frequencies": [545]},
                        output={"previews": False, "catalog": False}))
        modes = patch.modes(patch.read(ppsky.folder / "ppsky-out" / "cib_545.fits"))
        spectra[mass] += patch.spectrum(modes, modes, np.array(edges))
    # The meshes end near ell = 1000. The model is good to 7% there, and two seeds' noise is 1.5% rms.
    np.testing.assert_allclose(spectra[5e13] / spectra[5e11], 1, atol=0.1)
