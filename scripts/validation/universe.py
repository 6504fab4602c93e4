"""Flat LCDM for the validation pages, written apart from the C++ so that it checks it.

Masses are M200m in Msun, and lengths are comoving Mpc, with no h.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, special

Array = Any  # a NumPy array or a number; the functions here broadcast

LIGHT_SPEED = 299792.458  # km/s
CRITICAL_DENSITY_H2 = 2.77536627e11  # Msun/Mpc^3
LAST_SCATTERING = 1089.0
LOG_K = np.linspace(np.log(1e-5), np.log(1e3), 4000)


@dataclass
class Universe:
    """The defaults are WebSky's. `shape` is a linear P(k) of any amplitude, in place of Eisenstein & Hu's."""

    omega_m: float = 0.31
    omega_b: float = 0.049
    h: float = 0.68
    n_s: float = 0.965
    sigma8: float = 0.81
    shape: Callable[[Array], Array] | None = None

    @property
    def matter_density(self) -> float:
        return CRITICAL_DENSITY_H2 * self.h**2 * self.omega_m

    def hubble(self, z: Array) -> Array:
        return 100 * self.h * np.sqrt(self.omega_m * (1 + z) ** 3 + 1 - self.omega_m)

    def omega_m_at(self, z: Array) -> Array:
        return self.omega_m * (1 + z) ** 3 * (100 * self.h / self.hubble(z)) ** 2

    def distance(self, z: float) -> float:
        return float(integrate.quad(lambda x: LIGHT_SPEED / self.hubble(x), 0, z, limit=200)[0])

    def growth(self, z: Array) -> Array:
        def unnormalised(a: Array) -> Array:
            return a * special.hyp2f1(1 / 3, 1, 11 / 6, (1 - 1 / self.omega_m) * a**3)

        return unnormalised(1 / (1 + z)) / unnormalised(1.0)

    def lensing_kernel(self, z: float) -> float:
        """The CMB's convergence for each Mpc of matter at an overdensity of one."""
        chi = self.distance(z)
        return (1.5 * self.omega_m * (100 * self.h / LIGHT_SPEED) ** 2 * (1 + z) * chi
                * (1 - chi / self.distance(LAST_SCATTERING)))

    @cached_property
    def _log_power(self) -> Array:
        k = np.exp(LOG_K)
        power = self.shape(k) if self.shape else k**self.n_s * eisenstein_hu(self, k) ** 2
        return np.log(power * self.sigma8**2 / top_hat_variance(power, 8 / self.h))

    def linear_power(self, k: Array, z: Array = 0.0) -> Array:
        return np.exp(np.interp(np.log(k), LOG_K, self._log_power)) * self.growth(z) ** 2

    @cached_property
    def _log_sigma(self) -> tuple[Array, Array]:
        log_mass = np.linspace(np.log(1e8), np.log(1e17), 400)
        radius = np.cbrt(3 * np.exp(log_mass) / (4 * np.pi * self.matter_density))
        return log_mass, np.log(top_hat_variance(np.exp(self._log_power), radius[:, None])) / 2

    def sigma(self, mass: Array, z: float) -> Array:
        return np.exp(np.interp(np.log(mass), *self._log_sigma)) * self.growth(z)

    def mass_function(self, mass: Array, z: float) -> Array:
        """Tinker et al. (2008): dn/dln M."""
        sigma = self.sigma(mass, z)
        slope = np.log(self.sigma(mass / 1.1, z) / self.sigma(mass * 1.1, z)) / (2 * np.log(1.1))
        a, b = 1.47 * (1 + z) ** -0.06, 2.57 * (1 + z) ** -0.0106756
        multiplicity = 0.186 * (1 + z) ** -0.14 * ((sigma / b) ** -a + 1) * np.exp(-1.19 / sigma**2)
        return multiplicity * self.matter_density / mass * slope

    def bias(self, mass: Array, z: float) -> Array:
        """Tinker et al. (2010)."""
        nu = 1.686 / self.sigma(mass, z)
        return 1 - 1.00006 / (1 + (1.686 / nu) ** 0.132453) + 0.183 * nu**1.5 + 0.265231 * nu**2.4

    def halofit_power(self, k: Array, z: float) -> Array:
        """The nonlinear spectrum of Takahashi et al. (2012)."""
        grid = np.exp(LOG_K)
        variance = grid**3 * self.linear_power(grid, z) / (2 * np.pi**2)

        def moment(radius: Array, order: int) -> Array:
            return np.trapz(variance * (grid * radius) ** order * np.exp(-((grid * radius) ** 2)), LOG_K)

        radii = np.geomspace(30, 5e-3, 60)
        radius = np.exp(np.interp(0, np.log(moment(radii[:, None], 0)), np.log(radii)))
        second, fourth = (moment(radius, order) / moment(radius, 0) for order in (2, 4))
        n, curvature = 2 * second - 3, 4 * (second**2 + second - fourth)

        def fit(coefficients: list[float], per_curvature: float) -> Array:
            return np.polyval(coefficients[::-1], n) + per_curvature * curvature

        a = 10 ** fit([1.5222, 2.8553, 2.3706, 0.9903, 0.2250], -0.6038)
        b = 10 ** fit([-0.5642, 0.5864, 0.5716], -1.5474)
        c = 10 ** fit([0.3698, 2.0404, 0.8161], 0.5869)
        gamma = fit([0.1971, -0.0843], 0.8460)
        alpha = abs(fit([6.0835, 1.3373, -0.1959], -5.5274))
        beta = fit([2.0379, -0.7354, 0.3157, 1.2490, 0.3980], -0.1682)
        f1, f2, f3 = self.omega_m_at(z) ** np.array([-0.0307, -0.0585, 0.0743])
        y, linear = k * radius, k**3 * self.linear_power(k, z) / (2 * np.pi**2)
        quasilinear = linear * (1 + linear) ** beta / (1 + alpha * linear) * np.exp(-y / 4 - y**2 / 8)
        halos = a * y ** (3 * f1) / (1 + b * y**f2 + (c * f3 * y) ** (3 - gamma))
        return (quasilinear + halos / (1 + 10 ** fit([5.2105, 3.6902], 0) / y**2)) * 2 * np.pi**2 / k**3


def top_hat_variance(power: Array, radius: Array) -> Array:
    """`power` is sampled at LOG_K."""
    k = np.exp(LOG_K)
    window = 3 * special.spherical_jn(1, k * radius) / (k * radius)
    return np.trapz(k**3 * power * window**2, LOG_K) / (2 * np.pi**2)


def eisenstein_hu(universe: Universe, k: Array) -> Array:
    """The transfer function of Eisenstein & Hu (1998) with baryon wiggles, their equations 2 to 24."""
    wm, wb = universe.omega_m * universe.h**2, universe.omega_b * universe.h**2
    fb, theta = wb / wm, 2.7255 / 2.7
    z_equality, k_equality = 2.5e4 * wm / theta**4, 7.46e-2 * wm / theta**2
    z_drag = (1291 * wm**0.251 / (1 + 0.659 * wm**0.828)
              * (1 + 0.313 * wm**-0.419 * (1 + 0.607 * wm**0.674) * wb ** (0.238 * wm**0.223)))
    r_drag, r_equality = (31.5e3 * wb / theta**4 / z for z in (z_drag, z_equality))
    horizon = (2 / (3 * k_equality) * np.sqrt(6 / r_equality)
               * np.log((np.sqrt(1 + r_drag) + np.sqrt(r_drag + r_equality)) / (1 + np.sqrt(r_equality))))
    q, ks = k / (13.41 * k_equality), k * horizon

    def pressureless(alpha: float, beta: float) -> Array:
        log = np.log(np.e + 1.8 * beta * q)
        return log / (log + (14.2 / alpha + 386 / (1 + 69.9 * q**1.08)) * q**2)

    alpha_c = (((46.9 * wm) ** 0.670 * (1 + (32.1 * wm) ** -0.532)) ** -fb
               * ((12 * wm) ** 0.424 * (1 + (45 * wm) ** -0.582)) ** -(fb**3))
    beta_c = 1 / (1 + 0.944 / (1 + (458 * wm) ** -0.708) * ((1 - fb) ** ((0.395 * wm) ** -0.0266) - 1))
    blend = 1 / (1 + (ks / 5.4) ** 4)
    cold = blend * pressureless(1, beta_c) + (1 - blend) * pressureless(alpha_c, beta_c)

    y = (1 + z_equality) / (1 + z_drag)
    root = np.sqrt(1 + y)
    alpha_b = (2.07 * k_equality * horizon * (1 + r_drag) ** -0.75
               * y * (-6 * root + (2 + 3 * y) * np.log((root + 1) / (root - 1))))
    beta_b = 0.5 + fb + (3 - 2 * fb) * np.sqrt((17.2 * wm) ** 2 + 1)
    silk = np.exp(-((k / (1.6 * wb**0.52 * wm**0.73 * (1 + (10.4 * wm) ** -0.95))) ** 1.4))
    shifted = ks / np.cbrt(1 + (8.41 * wm**0.435 / ks) ** 3)
    baryons = pressureless(1, 1) / (1 + (ks / 5.2) ** 2) + alpha_b / (1 + (beta_b / ks) ** 3) * silk
    return fb * baryons * np.sinc(shifted / np.pi) + (1 - fb) * cold
