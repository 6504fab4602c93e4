"""A small cone about RA = Dec = 0 as a flat picture. HEALPix's pixels there form a plane lattice, so they
need no interpolation, and the sums here share nothing with ppsky's own spectra."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import healpy
import numpy as np
from astropy.io import fits
from scipy import fft

from universe import Array


@dataclass
class Patch:
    nside: int
    radius_deg: float

    @property
    def arguments(self) -> list[object]:
        return ["--nside", self.nside, "--radius", self.radius_deg, "--ra", 0, "--dec", 0]

    @property
    def pixel_area(self) -> float:
        return float(healpy.nside2pixarea(self.nside))

    @property
    def pixel_variance(self) -> float:
        """The square of the card PIXSIGMA, in radians."""
        return 0.09 * self.pixel_area

    @cached_property
    def steps(self) -> Array:
        """Radians east and north (rows) for one pixel along each axis of the picture (columns)."""
        return np.array([[np.pi / 4, -np.pi / 4], [2 / 3, 2 / 3]]) / self.nside

    @cached_property
    def size(self) -> int:
        reach = np.radians(self.radius_deg) * np.linalg.norm(np.linalg.inv(self.steps)[0])
        return int(2 * fft.next_fast_len(int(1.01 * reach) + 2))

    def angles_from(self, place: float) -> Array:
        """Each pixel's distance in radians from this place on the picture's diagonal, which wraps around."""
        places = (np.mgrid[:self.size, :self.size] - place + self.size / 2) % self.size - self.size / 2
        return np.hypot(*np.tensordot(self.steps, places, 1))

    @cached_property
    def angles(self) -> Array:
        return self.angles_from((self.size - 1) / 2)

    @cached_property
    def ell(self) -> Array:
        waves = np.meshgrid(fft.fftfreq(self.size), fft.rfftfreq(self.size), indexing="ij")
        return 2 * np.pi * np.hypot(*np.tensordot(np.linalg.inv(self.steps).T, waves, 1))

    @cached_property
    def taper(self) -> Array:
        inside = (0.995 - self.angles / np.radians(self.radius_deg)) / 0.2
        return np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2

    def place(self, pixels: Array) -> tuple[Array, Array]:
        x, y, _ = healpy.pix2xyf(self.nside, pixels)
        return x + (self.size - self.nside) // 2, y + (self.size - self.nside) // 2

    def picture(self, pixels: Array, values: Array) -> Array:
        """With NaN outside the cone."""
        picture = np.full((self.size, self.size), np.nan)
        picture[self.place(pixels.astype(np.int64))] = values
        return picture

    def read(self, path: Path) -> Array:
        table = fits.getdata(path)
        return self.picture(table["PIXEL"], table["SIGNAL"])

    def modes(self, picture: Array) -> Array:
        """Scaled so that their squares average to C_ell."""
        values = np.nan_to_num(picture)
        values = (values - np.average(values, weights=self.taper)) * self.taper
        return fft.rfft2(values) * np.sqrt(self.pixel_area / np.sum(self.taper**2))

    def in_bands(self, values: Array, edges: Array) -> Array:
        """Means of something that has a value for each mode."""
        band = np.digitize(self.ell, edges).ravel()
        return (np.bincount(band, values.ravel()) / np.bincount(band).clip(1))[1:len(edges)]

    def spectrum(self, first: Array, second: Array, edges: Array) -> Array:
        """The bands' means of ell C_ell, from two sets of modes, without the pixel window."""
        window = np.exp(-self.ell**2 * self.pixel_variance)
        return self.in_bands(self.ell * (first * second.conj()).real / window, edges)

    def smoothed(self, picture: Array, window: Array) -> Array:
        """`window` has a value for each mode."""
        return fft.irfft2(fft.rfft2(np.nan_to_num(picture - np.nanmean(picture))) * window, picture.shape)
