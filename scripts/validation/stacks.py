"""Maps stacked on the catalogue's halos, and what the halo model expects there."""

from pathlib import Path

import healpy
import numpy as np
from astropy.io import fits
from scipy import fft, special

from halo_model import Shell, Tracer, midpoints
from patch import Patch
from universe import Array, Universe

EDGES = np.array([0.3, 0.6, 1.2, 2.5, 5, 12, 30])  # comoving Mpc
SLICES = np.linspace(0.4, 0.9, 6)  # of redshift


def halos_of(folder: Path, patch: Patch) -> list[Array]:
    """Those of each slice, away from the patch's edge."""
    halos = fits.getdata(folder / "halos.fits")
    halos = halos[halos["X"] > np.cos(np.radians(patch.radius_deg - 1.1)) * np.hypot(halos["X"], np.hypot(
        halos["Y"], halos["Z"]))]
    return [halos[(halos["REDSHIFT"] >= low) & (halos["REDSHIFT"] < high)]
            for low, high in zip(SLICES, SLICES[1:])]


def in_rings(picture: Array, mpc: Array) -> Array:
    ring = np.digitize(mpc, EDGES).ravel()
    return (np.bincount(ring, picture.ravel()) / np.bincount(ring))[1:len(EDGES)]


def measured(universe: Universe, patch: Patch, picture: Array, slices: list[Array]) -> Array:
    """Each ring's mean about the map's, summed over the halos."""
    modes = fft.rfft2(np.nan_to_num(picture - np.nanmean(picture)))
    apart = patch.angles_from(0)
    sums = np.zeros(len(EDGES) - 1)
    for halos in slices:
        counts = np.zeros_like(picture)
        np.add.at(counts, patch.place(healpy.ang2pix(patch.nside, halos["RA"], halos["DEC"], lonlat=True)), 1)
        stack = fft.irfft2(modes * fft.rfft2(counts).conj(), picture.shape)
        sums += in_rings(stack, apart * universe.distance(halos["REDSHIFT"].mean()))
    return sums


def modelled(universe: Universe, patch: Patch, tracer: Tracer, slices: list[Array]) -> Array:
    """The same from the halos' own profiles and linear bias. Both a halo and the map are in pixels."""
    ell, step = midpoints(1, 8 * patch.nside, 20000)
    coarse, (masses, mass_step) = ell[::200], midpoints(1e12, 1e16, 60)
    apart, angles = patch.angles_from(0), np.geomspace(0.2 / patch.nside, 0.03, 200)
    apart = apart[apart < angles[-1]]
    sums = np.zeros(len(EDGES) - 1)
    for halos in slices:
        z = halos["REDSHIFT"].mean()
        chi = universe.distance(z)
        signal = tracer(Shell(universe, z, chi, masses[:, None], coarse[None, :] / chi))
        biased = universe.mass_function(masses, z) * mass_step * universe.bias(masses, z)
        around = signal.per_overdensity or chi**2 * np.interp(ell, coarse, biased @ signal.total)
        own = tracer(Shell(universe, z, chi, halos["M200M"].astype(float)[:, None], coarse[None, :] / chi))
        bias = universe.bias(halos["M200M"].astype(float), z).sum()
        spectrum = (np.interp(ell, coarse, own.total.sum(0))
                    + around / chi**2 * bias * universe.linear_power(ell / chi, z))
        # The map's mean is taken out, as a disc of the patch's size sees it.
        x = ell * np.radians(patch.radius_deg)
        weights = ell**2 * step / (2 * np.pi) * spectrum * np.exp(-ell**2 * patch.pixel_variance)
        profile = (special.j0(np.outer(angles, ell)) - (2 * special.j1(x) / x) ** 2) @ weights
        sums += in_rings(np.interp(apart, angles, profile), apart * chi)
    return sums
