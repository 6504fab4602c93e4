#!/usr/bin/env python3
"""Loads the CIB, tSZ and kSZ maps of a full-sky ppsky run in PySM 3, and sums them at one frequency."""

import argparse
import json
import tempfile
from pathlib import Path

import healpy as hp
import numpy as np
import pysm3
import pysm3.units as u

T_CMB_UK = 2.7255e6
KT_CMB_GHZ = 56.79  # k T_CMB / h


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the output of ppsky --plugins cib,tsz,ksz")
    parser.add_argument("ghz", type=float, help="a frequency within the range of the CIB maps")
    parser.add_argument("output", type=Path, help="the map to write, in uK_CMB")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    frequency = arguments.ghz * u.GHz
    maps = json.loads((folder / "summary.json").read_text())["maps"]
    nside = hp.get_nside(hp.read_map(folder / "tsz.fits"))

    # PySM interpolates between the files of a folder in which each name is a frequency.
    with tempfile.TemporaryDirectory() as links:
        for name in (name for name in maps if name.startswith("cib_")):
            Path(links, f"{float(name.removeprefix('cib_'))}.fits").symlink_to(folder / f"{name}.fits")
        cib = pysm3.InterpolatingComponent(links, input_units="MJy/sr", nside=nside)
        emission = pysm3.Sky(nside=nside, component_objects=[cib]).get_emission(frequency)[0]
    total = emission.to(u.uK_CMB, equivalencies=u.cmb_equivalencies(frequency))

    x = arguments.ghz / KT_CMB_GHZ
    compton_y = pysm3.read_map(str(folder / "tsz.fits"), nside)
    total += compton_y * (x / np.tanh(x / 2) - 4) * T_CMB_UK * u.uK_CMB
    total += pysm3.read_map(str(folder / "ksz.fits"), nside)  # its unit comes from the file

    hp.write_map(arguments.output, total.value, column_units="uK_CMB", dtype=np.float32)
    print(f"mean {total.mean():.5g}, rms {total.std():.5g}")


if __name__ == "__main__":
    main()
