"""The third moment of the CMB's convergence, from the fit to N-body bispectra of Gil-Marín et al. (2012)."""

import numpy as np

from halo_model import midpoints
from universe import LIGHT_SPEED, Array, Universe


def couplings(universe: Universe, k: Array, z: float) -> Array:
    """Their a, b and c, which are all 1 in perturbation theory."""
    grid = np.geomspace(1e-3, 1e3, 600)
    q = k / np.exp(np.interp(1, grid**3 * universe.linear_power(grid, z) / (2 * np.pi**2), np.log(grid)))
    # Over a factor of two, which passes over the baryons' wiggles.
    n = np.log2(universe.linear_power(k * 2**0.5) / universe.linear_power(k / 2**0.5))
    rise = (0.484 * q) ** (n + 3.74)
    limit = (universe.sigma8 * universe.growth(z)) ** -0.575 * np.sqrt(0.7 * (4 - 2**n) / (1 + 2 ** (n + 1)))
    return np.array([
        (1 + limit * rise) / (1 + rise),
        (1 - 0.2 * 0.849 * (n + 3) * (0.128 * q) ** (n + 2.278)) / (1 + (0.128 * q) ** (n + 2.778)),
        (1 + 4.5 * 0.392 / (1.5 + (n + 3) ** 4) * (1.013 * q) ** (n + 2.074))
        / (1 + (1.013 * q) ** (n + 2.574))])


def convergence_moments(universe: Universe, sigma: float, z_max: float = 4.5) -> tuple[float, float]:
    """The variance and the third moment under a Gaussian of `sigma` radians, in Limber's approximation."""
    ell, step = midpoints(10, 5 / sigma, 80)
    modes = ell**2 * step / (2 * np.pi)
    cosine = np.cos(np.pi * (np.arange(48) + 0.5) / 48)[:, None, None]
    ratio = ell / ell[:, None]
    window = np.exp(-sigma**2 * (ell**2 + ell[:, None] ** 2 + ell * ell[:, None] * cosine))
    redshifts, z_step = midpoints(0.01, z_max, 50)
    second = third = 0.0
    for z in redshifts:
        chi, kernel = universe.distance(z), universe.lensing_kernel(z)
        depth = z * z_step * LIGHT_SPEED / universe.hubble(z)
        power = modes * universe.halofit_power(ell / chi, z) / chi**2
        a, b, c = (np.outer(one, one) for one in couplings(universe, ell / chi, z))
        kernels = 5 / 7 * a + cosine / 2 * (ratio + 1 / ratio) * b + 2 / 7 * cosine**2 * c
        second += kernel**2 * depth * np.sum(power * np.exp(-((sigma * ell) ** 2)))
        third += kernel**3 * depth * 6 * np.sum((kernels * window).mean(0) * np.outer(power, power))
    return second, third
