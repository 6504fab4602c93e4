#!/usr/bin/env python3
"""Stacks a CAR map on the heaviest clusters with pixell, and prints the profile. Make the map with, say,

ppsky --observe 150 --ra 30 --dec -20 --radius 5 --set maps.resolution_arcmin=1 --set observe.beam_arcmin=1.4
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits
from pixell import enmap, reproject
from pixell.utils import arcmin

EDGES = np.array([0, 1, 2, 3, 5, 7, 10])  # arcmin; the last ring is the background


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("map", type=Path, help="such as ppsky-out/sky_150.fits, beside its halos.fits")
    parser.add_argument("--min-mass", type=float, default=3e14, help="M200m in Msun (default: %(default)g)")
    arguments = parser.parse_args()
    sky = enmap.read_map(str(arguments.map)).preflat[0]
    header, halos = fits.getheader(arguments.map), fits.getdata(arguments.map.with_name("halos.fits"))

    # The map is zero beyond its cone, so a stamp must lie well inside.
    places = np.column_stack([halos[name] for name in "XYZ"]).astype(float)
    axis = np.array([header[f"CONE_{name}"] for name in "XYZ"])
    cosine = places @ axis / np.linalg.norm(places, axis=1) / np.linalg.norm(axis)
    inside = cosine > np.cos(np.radians(header["CONE_RAD"] - 0.3))
    clusters = halos[inside & (halos["M200M"] > arguments.min_mass)]
    if len(clusters) < 2:
        sys.exit("too few clusters; lower --min-mass")

    centres = np.radians(np.column_stack([clusters["DEC"], clusters["RA"]]))
    stamps = reproject.thumbnails(sky, centres, r=EDGES[-1] * arcmin, res=0.25 * arcmin, oversample=1)
    ring = np.digitize(stamps.modrmap() / arcmin, EDGES)
    profiles = np.array([np.asarray(stamps)[:, ring == i].mean(axis=1) for i in range(1, len(EDGES))])
    profiles = profiles[:-1] - profiles[-1]
    unit = header.get("BUNIT", "")
    print(f"# {len(clusters)} clusters: from and to in arcmin, the mean and its error {unit}")
    for low, high, values in zip(EDGES, EDGES[1:], profiles):
        print(f"{low} {high} {values.mean():.4g} {values.std(ddof=1) / np.sqrt(len(values)):.2g}")


if __name__ == "__main__":
    main()
