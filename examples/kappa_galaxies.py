#!/usr/bin/env python3
"""Measures the galaxies' bias from their cross-spectrum with the CMB's convergence. Make the maps with, say,

ppsky --plugins galaxies,kappa --z-min 0.4 --z-max 0.6 --radius 30 --nside 64

Both then trace one thin shell, in which kappa is the mean overdensity times the lensing kernel's integral.
"""

import argparse
from pathlib import Path

import healpy as hp
import numpy as np
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits

LAST_SCATTERING = 1089


def kernel_integral(header: fits.Header) -> float:
    universe = FlatLambdaCDM(100 * header["HUBBLE"], header["OMEGA_M"], Tcmb0=2.7255)
    edges = np.linspace(header["Z_MIN"], header["Z_MAX"], 101)
    z = (edges[1:] + edges[:-1]) / 2
    distance, source = universe.comoving_distance(z), universe.comoving_distance(LAST_SCATTERING)
    kernel = 1.5 * universe.Om0 * (1 + z) * distance * (1 - distance / source) / universe.hubble_distance**2
    return float((kernel * np.diff(universe.comoving_distance(edges))).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ell-max", type=int, default=100, help="of linear scales (default: %(default)s)")
    arguments = parser.parse_args()
    galaxies, kappa = (hp.read_map(arguments.folder / f"{name}.fits", dtype=float)
                       for name in ("galaxies", "kappa"))
    seen = hp.mask_good(kappa)
    density = galaxies[seen].mean()
    contrast = np.where(seen, galaxies / density - 1, 0)
    kappa = np.where(seen, kappa - kappa[seen].mean(), 0)

    # The mask and the pixel window cancel in the ratio. Each mode counts about equally in it.
    cross, auto = (hp.anafast(kappa, other, lmax=arguments.ell_max, iter=0) for other in (contrast, kappa))
    weights = (2 * np.arange(arguments.ell_max + 1) + 1.0)[10:]
    ratio = (weights @ cross[10:]) / (weights @ auto[10:])
    print(f"galaxies per square degree: {density * np.radians(1) ** 2:.4g}")
    print(f"bias: {ratio * kernel_integral(fits.getheader(arguments.folder / 'kappa.fits', 1)):.3f}")


if __name__ == "__main__":
    main()
