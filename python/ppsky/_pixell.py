"""Maps as pixell has them."""

from typing import Any

import numpy as np
from pixell import enmap, reproject


def car_geometry(arcmin: float, direction: list[float], radius_deg: float) -> Any:
    """The part of a grid over the whole sphere that holds a cone."""
    if not 0 < arcmin <= 3600:
        raise ValueError(f"a grid's step must be above 0 and at most 3600 arcmin, not {arcmin:g}")
    step = np.pi / round(10800 / arcmin)
    whole = enmap.fullsky_geometry(res=step)
    x, y, z = direction
    ra, dec, radius = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), np.radians(radius_deg) + step
    if radius >= np.pi / 2:
        return whole
    if abs(dec) + radius >= np.pi / 2:
        return enmap.band_geometry(np.clip([dec - radius, dec + radius], -np.pi / 2, np.pi / 2), res=step)
    width = np.arcsin(np.sin(radius) / np.cos(dec))
    return enmap.subgeo(*whole, box=np.array([[dec - radius, ra + width], [dec + radius, ra - width]]))


def joined(bands: list[tuple[Any, Any]]) -> Any:
    """From each rank's rows and their WCS. The last rank has the first rows."""
    rows, wcs = zip(*reversed(bands))
    return enmap.ndmap(np.concatenate(rows, axis=-2) if len(rows) > 1 else rows[0], wcs[0])


def project(healpix: Any, geometry: Any, options: dict[str, Any]) -> Any:
    shape, wcs = geometry
    spin = [0, 2] if healpix.ndim == 2 else [0]
    return reproject.healpix2map(healpix, shape[-2:], wcs, **{"method": "spline", "spin": spin, **options})
