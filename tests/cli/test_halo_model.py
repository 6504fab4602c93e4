"""The validation pages' halo model against outside numbers.

The halo-model values come from a separate calculation with WebSky's CAMB spectrum. The Eisenstein & Hu one
used here moves them by up to 2.5%.
"""

import sys

import numpy as np
import pytest

from program import SOURCE

sys.path.append(str(SOURCE / "scripts" / "validation"))
import halo_model  # noqa: E402
from universe import Universe  # noqa: E402

MODEL = halo_model.HaloModel(Universe(), z_min=0.01)
ELL = [300, 1000]


def test_abundance_and_bias_equal_ccls_benchmarks():
    universe = Universe(omega_m=0.3, omega_b=0.05, h=0.7, n_s=0.96, sigma8=0.8)
    mass = np.array([1e12, 1e14])
    np.testing.assert_allclose(universe.mass_function(mass, 1) * np.log(10), [4.010996e-3, 1.043317e-5],
                               rtol=0.01)
    np.testing.assert_allclose(universe.bias(mass, 1), [1.251077, 4.519340], rtol=0.003)


def test_thermal_sz():
    assert MODEL.mean(halo_model.compton_y) == pytest.approx(1.2679e-6, rel=0.025)
    np.testing.assert_allclose(MODEL.spectrum(ELL, halo_model.compton_y), [1.9488e-17, 4.4976e-18],
                               rtol=0.025)


def test_infrared_background():
    galaxies = halo_model.infrared(545, flux_cut_jy=0.35)
    assert MODEL.mean(galaxies) == pytest.approx(0.36495, rel=0.025)
    np.testing.assert_allclose(MODEL.spectrum(ELL, galaxies), [3.6260e-8, 7.7699e-9], rtol=0.025)


def test_convergence_equals_cambs_halofit():
    np.testing.assert_allclose(MODEL.halofit_convergence([102, 997]), [1.2487e-7, 7.0938e-9], rtol=0.025)
    # The cross-spectra use the halo model's matter, which falls short between its one- and two-halo terms.
    large, small = MODEL.spectrum([102, 997], halo_model.convergence) / [1.2487e-7, 7.0938e-9]
    assert large == pytest.approx(1, abs=0.025)
    assert 0.8 < small < 1


def test_mean_optical_depth_and_co():
    assert MODEL.mean_optical_depth() == pytest.approx(0.0237, rel=0.003)
    assert halo_model.mean_co_temperature(MODEL.universe, 2.8) == pytest.approx(0.84567, rel=0.025)
