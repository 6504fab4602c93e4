"""Cosmologies from dicts, astropy and CAMB."""

import pickle
from pathlib import Path

import astropy.units as u
import camb
import healpy as hp
import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM, Flatw0wzCDM, LambdaCDM, Planck18

import ppsky
from support import CONE, program

Z = np.array([0.1, 1, 4])


def test_astropys_distances_and_parameters():
    ours = ppsky.Cosmology(Planck18)
    # Radiation, which ppsky leaves out, is 0.15% of the density at z = 4.
    np.testing.assert_allclose(ours.distance(Z), Planck18.comoving_distance(Z).value, rtol=5e-4)
    assert (ours.sigma8, ours.n_s, ours.m_nu) == (0.8102, 0.9665, 0.06)
    assert ours.omega_m == pytest.approx(0.3111, abs=1e-4)

    theirs = Flatw0waCDM(70, 0.3, w0=-0.9, wa=0.2, Ob0=0.05)
    with pytest.warns(UserWarning, match="no n_s"):
        ours = ppsky.Cosmology(theirs, sigma8=0.7)
    np.testing.assert_allclose(ours.hubble(Z), theirs.H(Z).value, rtol=1e-6)
    density = theirs.critical_density(Z).to_value("Msun/Mpc3")
    np.testing.assert_allclose(ours.critical_density(Z), density, 1e-3)
    assert ours.redshift_at(theirs.comoving_distance(1).to(u.Gpc)) == pytest.approx(1, rel=1e-5)


def test_the_mass_function_is_tinkers():
    ours, mass = ppsky.Cosmology(omega_m=0.3), np.array([1e12, 1e14, 1e15])
    sigma = ours.sigma(mass)
    slope = np.log(ours.sigma(mass / 1.01) / ours.sigma(mass * 1.01)) / (2 * np.log(1.01))
    share = 0.186 * ((sigma / 2.57) ** -1.47 + 1) * np.exp(-1.19 / sigma**2)
    density = 2.775e11 * 0.3 * 0.68**2
    np.testing.assert_allclose(ours.mass_function(mass, 0), share * density / mass * slope, rtol=5e-3)
    assert ours.sigma(4 / 3 * np.pi * (8 / 0.68) ** 3 * density) == pytest.approx(0.81, rel=1e-3)
    assert ours.halo_radius(1e14, 1) == pytest.approx(np.cbrt(3e14 / (800 * np.pi * density)), rel=1e-3)
    assert ours.bias(mass[:, None], Z).shape == (3, 3)


@pytest.mark.parametrize("attempt, words", [
    (lambda: ppsky.Cosmology(LambdaCDM(70, 0.3, 0.6)), "flat"),
    (lambda: ppsky.Cosmology(Flatw0wzCDM(70, 0.3, wz=0.1)), "w0 . wa"),
    (lambda: ppsky.Cosmology(h=68), "cosmology.h"),
    (lambda: ppsky.Cosmology().distance([1, np.nan]), "z must be"),
    (lambda: ppsky.Cosmology().halo_radius(1e14, 0, "300c"), "200m")])
def test_refusals(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()


def test_camb_brings_its_spectra_and_they_are_saved_with_the_sky():
    results = camb.get_results(camb.set_params(H0=67, ombh2=0.022, omch2=0.12, mnu=0.15, As=3e-9, ns=0.96,
                                               lmax=600, redshifts=[1, 0], kmax=10))
    ours = pickle.loads(pickle.dumps(ppsky.Cosmology(results)))
    k = np.array([0.003, 0.1, 2])
    power = results.get_matter_power_interpolator(False, "delta_nonu", "delta_nonu", False, False)
    np.testing.assert_allclose(ours.power(k), power.P(0, k), rtol=2e-3)
    np.testing.assert_allclose(ours.growth(1), np.sqrt(power.P(1, 0.1) / power.P(0, 0.1)), rtol=2e-3)
    assert ours.sigma8 == pytest.approx(results.get_sigma8_0(), rel=2e-3) and ours.sigma8 > 0.9
    assert ours.m_nu == pytest.approx(0.15, rel=1e-2)

    sky = ppsky.run(**{**CONE, "nside": 128}, cosmology=results, plugins={"tsz": {"min_mass": 1e14}},
                    observe=150)
    measured = hp.anafast(sky.maps["cmb_unlensed"][0], lmax=250)[50:]
    expected = results.get_unlensed_total_cls(250, "muK", raw_cl=True)[50:, 0]
    assert np.mean(measured / expected) == pytest.approx(1, abs=0.03)
    sky.write("out")
    program("--config", "out/run.toml", "--output", "again")
    assert Path("again/sky_150.fits").read_bytes() == Path("out/sky_150.fits").read_bytes()
