"""Means and Limber spectra of the sky's maps in the halo model. It shares no code with the painter.

A tracer gives each halo's signal, integrated over the sky and Fourier transformed, on a grid of masses (rows)
and wavenumbers (columns).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from universe import LIGHT_SPEED, Array, Universe

METRES_PER_MPC = 3.08567758e22
SOLAR_MASS = 1.98841e30  # kg
THOMSON = 6.6524587e-29  # m^2


class Shell(NamedTuple):
    universe: Universe
    z: float
    chi: float
    mass: Array  # a column
    k: Array  # a row


class Signal(NamedTuple):
    total: Array
    pairs: Array  # the mean square of `total` for one halo, with its galaxies' shot noise
    per_overdensity: float | None = None  # if set, the large-scale signal of each Mpc, in place of the halos'


Tracer = Callable[[Shell], Signal]


def radius_200m(shell: Shell) -> Array:
    return np.cbrt(3 * shell.mass / (800 * np.pi * shell.universe.matter_density))


def nfw_transform(shell: Shell, concentration: Array) -> Array:
    """Of a profile cut at R200m, and 1 at k = 0."""
    c = concentration
    x = np.maximum(shell.k * radius_200m(shell) / c, 1e-6)
    (si, ci), (outer_si, outer_ci) = special.sici(x), special.sici((1 + c) * x)
    return ((np.sin(x) * (outer_si - si) + np.cos(x) * (outer_ci - ci) - np.sin(c * x) / ((1 + c) * x))
            / (np.log(1 + c) - c / (1 + c)))


def compton_y(shell: Shell, p0: float = 18.1, mass_power: float = 0.154) -> Signal:
    """The pressure of Battaglia et al. (2012), cut at 4 R200c, with WebSky's M200c."""
    universe, a = shell.universe, 1 / (1 + shell.z)
    m200c = shell.mass * universe.omega_m_at(shell.z) ** 0.35
    critical = universe.matter_density / a**3 / universe.omega_m_at(shell.z)
    r200c = np.cbrt(3 * m200c / (800 * np.pi * critical))  # proper
    # P200 R200c^3, in joules.
    energy = (100 * 6.6743e-11 * m200c * critical * universe.omega_b / universe.omega_m * r200c**2
              * SOLAR_MASS**2 / METRES_PER_MPC)
    m = m200c / 1e14
    root = (np.arange(160) + 0.5) / 80
    x, dx = root**2, root / 40
    scaled = x / (0.497 * m**-0.00865 * a**-0.731)
    pressure = p0 * m**mass_power * a**0.758 * scaled**-0.3 * (1 + scaled) ** (-4.35 * m**0.0393 * a**-0.415)
    waves = np.sinc((shell.k * r200c / a)[:, :, None] * x / np.pi)
    volume = np.einsum("mkx,mx->mk", waves, 4 * np.pi * x**2 * dx * pressure)
    total = 0.5176 * THOMSON / 8.1871058e-14 * energy * volume / (a * shell.chi * METRES_PER_MPC) ** 2
    return Signal(total, total**2)


class Dust(NamedTuple):
    """Parameters of the plugin cib, by their names there. The defaults are WebSky's."""

    l0: float = 0.0142
    peak_mass: float = 10**12.3
    emissivity_index: float = 1.6


def galaxy_flux(mass: Array, z: float, chi: float, ghz: float, dust: Dust = Dust()) -> Array:
    """In Jy: the model of Shang et al. (2012)."""
    scale = 4.799243e-11 / (20.7 * (1 + z) ** 0.2)  # h / k T, in 1/Hz
    u, power = scale * ghz * 1e9 * (1 + z), 3 + dust.emissivity_index
    knee = power + 1.7 + special.lambertw(-(power + 1.7) * np.exp(-power - 1.7)).real
    grey = min(u, knee) ** power / np.expm1(min(u, knee)) * max(u / knee, 1) ** -1.7
    spectrum = scale * grey / (special.gamma(power + 1) * special.zeta(power + 1))
    efficiency = mass * np.exp(-np.log10(mass / dust.peak_mass) ** 2 / 0.6) / np.sqrt(0.6 * np.pi)
    watts_per_hertz = dust.l0 * 3.828e26 * efficiency * (1 + min(z, 2)) ** 2.4 * spectrum
    return 1e26 * watts_per_hertz / (4 * np.pi * (chi * METRES_PER_MPC) ** 2 * (1 + z))


def infrared(ghz: float, flux_cut_jy: float, dust: Dust = Dust()) -> Tracer:
    """In MJy, without the galaxies above the cut. Satellites follow Jiang & van den Bosch (2014)."""

    def tracer(shell: Shell) -> Signal:
        def flux(mass: Array) -> Array:
            jansky = galaxy_flux(mass, shell.z, shell.chi, ghz, dust)
            return 1e-6 * jansky * (jansky < flux_cut_jy)

        steps = 200
        depth = np.log(np.maximum(shell.mass / 1e11, 1))
        mu = np.exp(-depth * (np.arange(steps) + 0.5) / steps)
        number = (0.13 * mu**-0.83 + 1.33 * mu**-0.02) * np.exp(-5.67 * mu**1.19) * depth / steps
        each = flux(mu * shell.mass)
        concentration = 7.85 * (shell.mass * shell.universe.h / 2e12) ** -0.081 * (1 + shell.z) ** -0.71
        satellites = (number * each).sum(1, keepdims=True) * nfw_transform(shell, concentration)
        total = flux(shell.mass) + satellites
        return Signal(total, total**2 + (number * each**2).sum(1, keepdims=True))

    return tracer


def convergence(shell: Shell) -> Signal:
    """All matter on large scales, and NFW halos (Duffy et al. 2008) on small ones."""
    universe = shell.universe
    kernel = universe.lensing_kernel(shell.z)
    concentration = 10.14 * (shell.mass * universe.h / 2e12) ** -0.081 * (1 + shell.z) ** -1.01
    total = kernel * shell.mass / (universe.matter_density * shell.chi**2) * nfw_transform(shell,
                                                                                           concentration)
    return Signal(total, total**2, kernel)


def midpoints(low: float, high: float, count: int) -> tuple[Array, float]:
    """Logarithmic steps, and their width."""
    width = float(np.log(high / low)) / count
    return low * np.exp(width * (np.arange(count) + 0.5)), width


@dataclass
class HaloModel:
    universe: Universe
    min_mass: float = 1e12
    z_min: float = 0.003
    z_max: float = 4.5

    def _shells(self, ell: Array) -> Iterator[tuple[Shell, float, Array]]:
        """Each shell with its depth in Mpc, and its halos in a steradian at each mass."""
        mass, mass_step = midpoints(self.min_mass, 1e16, 90)
        redshifts, z_step = midpoints(self.z_min, self.z_max, 110)
        for z in redshifts:
            chi, depth = self.universe.distance(z), z * z_step * LIGHT_SPEED / self.universe.hubble(z)
            shell = Shell(self.universe, z, chi, mass[:, None], (np.asarray(ell)[None, :] + 0.5) / chi)
            yield shell, depth, self.universe.mass_function(shell.mass, z) * mass_step * chi**2 * depth

    def mean(self, tracer: Tracer) -> float:
        return float(sum((halos * tracer(shell).total).sum() for shell, _, halos in self._shells([-0.5])))

    def spectrum(self, ell: Array, first: Tracer, second: Tracer | None = None) -> Array:
        """C_ell of one tracer, or between two that share no galaxies."""
        result = np.zeros(len(ell))
        for shell, depth, halos in self._shells(ell):
            a = first(shell)
            b = second(shell) if second else a
            biased = halos * self.universe.bias(shell.mass, shell.z) / depth
            large = [signal.per_overdensity or (biased * signal.total).sum(0) for signal in (a, b)]
            result += (halos * (a.total * b.total if second else a.pairs)).sum(0)
            result += large[0] * large[1] * self.universe.linear_power(shell.k[0],
                                                                       shell.z) * depth / shell.chi**2
        return result

    def halofit_convergence(self, ell: Array) -> Array:
        return sum(
            (self.universe.lensing_kernel(shell.z) / shell.chi) ** 2 * depth
            * self.universe.halofit_power(shell.k[0], shell.z) for shell, depth, _ in self._shells(ell))

    def mean_optical_depth(self) -> float:
        """With 90% of the baryons ionised, and helium only singly so above z = 3."""
        z = (np.arange(4500) + 0.5) * self.z_max / 4500
        baryons = self.universe.matter_density * self.universe.omega_b / self.universe.omega_m
        electrons = 0.9 * baryons * SOLAR_MASS / 1.67262192e-27 * np.where(z <= 3, 0.88, 0.82)
        per_mpc = THOMSON * electrons / METRES_PER_MPC**2 * (1 + z) ** 2
        return float(np.mean(per_mpc * LIGHT_SPEED / self.universe.hubble(z)) * self.z_max)


def mean_co_temperature(universe: Universe, z: float) -> float:
    """CO(1-0) in uK, from hosts above 1e10 Msun in the model of Li et al. (2016)."""
    mass, step = midpoints(1e10, 1e16, 200)
    fit = [[0.137, -2.909, 5.446, -1.052], [11.557, -3.791, 4.575, -0.955],
           [2.071, -0.886, 0.921, -0.195], [-0.320, 6.353, -6.380, 1.317]]
    log_rate, log_knee, a, b = np.dot(fit, [1, z / (1 + z), np.log(1 + z), z])
    star_formation = 10**log_rate / ((mass / 10**log_knee) ** -a + (mass / 10**log_knee) ** -b)
    # The scatter of 0.3 dex in star formation keeps its own mean, but not that of a power of it.
    power = 1 / 1.37
    scatter = np.exp(power * (power - 1) * (0.3 * np.log(10)) ** 2 / 2)
    luminosity = scatter * (10**11.74 * star_formation) ** power
    density = (luminosity * universe.mass_function(mass, z)).sum() * step
    return float(1e-6 * (1 + z) ** 2 / universe.hubble(z) * density)
