"""A line's power along the sight line in wide pixels, over that of small ones which are then averaged."""

import healpy
import numpy as np
from astropy.io import fits

from page import Workshop, keys, markdown_table
from universe import Array, Universe

FINEST = 1024
BAND, CHANNELS, REST_GHZ = (0.65, 0.746), 96, 1.420406
MODES = np.array([1, 5, 12, 24, 49])  # the edges of the bands, in waves across all channels


def cube(workshop: Workshop, nside: int) -> tuple[Array, Array]:
    """The pixels in NESTED order, and a row of channels for each."""
    folder = workshop.run(f"radial_{nside}", "--plugins", "hi", "--nside", nside, "--ra", 40, "--dec", 10,
                          "--radius", 20, "--z-min", 0.85, "--z-max", 1.25,
                          *keys({"plugins.hi.band": list(BAND), "plugins.hi.channels": CHANNELS,
                                 "output.previews": False}))
    table = fits.getdata(folder / "cube_hi.fits")
    pixels = healpy.ring2nest(nside, table["PIXEL"].astype(np.int64))
    order = np.argsort(pixels)
    return pixels[order], np.transpose([table[name] for name in table.names[1:]])[order].astype(float)


def averaged(pixels: Array, values: Array, nside: int) -> tuple[Array, Array]:
    """Into those pixels of a lower Nside that they fill."""
    parts = (FINEST // nside) ** 2
    holders, starts, counts = np.unique(pixels // parts, return_index=True, return_counts=True)
    return holders[counts == parts], np.add.reduceat(values, starts)[counts == parts] / parts


def band_powers(values: Array) -> Array:
    waves = np.fft.rfft((values - values.mean(0)) * np.hanning(CHANNELS))
    return np.add.reduceat(np.mean(abs(waves) ** 2, axis=0), MODES[:-1])


def radial_table(workshop: Workshop) -> str:
    finest, rows = cube(workshop, FINEST), []
    for nside in (256, 128, 32, 16):
        (whole, expected), (pixels, found) = averaged(*finest, nside), cube(workshop, nside)
        ratios = band_powers(found[np.isin(pixels, whole)]) / band_powers(expected[np.isin(whole, pixels)])
        rows.append([f"Nside {nside}", *(f"{ratio:.2f}" for ratio in ratios)])
    far, near = (Universe().distance(REST_GHZ / ghz - 1) for ghz in BAND)
    k = 2 * np.pi * MODES / (far - near)
    return markdown_table(["k in 1/Mpc", *(f"{low:.2f}–{high:.2f}" for low, high in zip(k, k[1:]))], rows)
