#!/usr/bin/env python3
"""The plugin tsz, written in Python. Run it to paint a million halos with each, and compare their times."""

import time

import numpy as np
from numpy.typing import NDArray

import ppsky

Array = NDArray[np.float64]

# sigma_T G Msun^2 / (m_e c^2 Mpc^3), and the electrons' share of the pressure
SCALE = 6.6524587e-29 * 6.6743e-11 * 1.98841e30**2 / (8.1871058e-14 * 3.0856776e22**3)
ELECTRON_SHARE = (2 + 2 * 0.76) / (3 + 5 * 0.76)


class Battaglia(ppsky.Painter):
    """The pressure profile of Battaglia et al. (2012), out to 4 R200c."""

    description = "Compton y"

    def m200c(self, mass: Array, z: Array) -> Array:
        omega_m = self.cosmology.matter_density * (1 + z) ** 3 / self.cosmology.critical_density(z)
        return mass * omega_m**0.35

    def radius(self, mass: Array, z: Array) -> Array:
        return 4 * self.cosmology.halo_radius(self.m200c(mass, z), z, "200c")

    def profile(self, r: Array, mass: Array, z: Array) -> Array:
        cosmology, m200c = self.cosmology, self.m200c(mass, z)
        r200c, m = cosmology.halo_radius(m200c, z, "200c"), m200c / 1e14
        p200 = 100 * m200c * cosmology.critical_density(z) * cosmology.omega_b / cosmology.omega_m / r200c
        p0 = 18.1 * m**0.154 * (1 + z) ** -0.758
        x = r / r200c / (0.497 * m**-0.00865 * (1 + z) ** 0.731)
        beta = 4.35 * m**0.0393 * (1 + z) ** 0.415
        y_per_mpc: Array = SCALE * ELECTRON_SHARE * p200 * p0 * x**-0.3 * (1 + x) ** -beta
        return y_per_mpc

    def spectrum(self, ghz: Array) -> Array:
        x = ghz / 56.790206  # h nu / k T
        intensity: Array = 270.0625 * x**4 * np.exp(x) / np.expm1(x) ** 2 * (x / np.tanh(x / 2) - 4)
        return intensity


def heaviest_halos(count: int) -> dict[str, Array]:
    """Drawn from Tinker's mass function above 9e13 Msun, of which the sky holds about a million."""
    cosmology, random = ppsky.Cosmology(), np.random.default_rng(1)
    z, mass = np.meshgrid(np.linspace(0.01, 3, 3000), np.geomspace(9e13, 3e15, 1000))
    weight = (cosmology.mass_function(mass, z) * cosmology.distance(z) ** 2 / cosmology.hubble(z)).ravel()
    chosen = random.choice(weight.size, count, p=weight / weight.sum())
    return {"RA": random.uniform(0, 360, count), "DEC": np.degrees(np.arcsin(random.uniform(-1, 1, count))),
            "REDSHIFT": z.ravel()[chosen], "M200M": mass.ravel()[chosen]}


def main() -> None:
    halos = heaviest_halos(1_000_000)
    for plugin in ("tsz", Battaglia()) * 3:
        start = time.process_time()
        sky = ppsky.paint(halos, plugins=[plugin], nside=4096, threads=1, quiet=True)
        (name, values), = sky.summary["maps"].items()
        print(f"{name}: {time.process_time() - start:.2f} CPU seconds, mean y = {values['mean']:.5g}")


if __name__ == "__main__":
    main()
