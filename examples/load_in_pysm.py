#!/usr/bin/env python3
"""Loads the maps of a ppsky run in PySM 3, sums them at one frequency, and names those that it leaves out."""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np
import pysm3
import pysm3.units as u
from astropy.io import fits

T_CMB_UK = 2.7255e6
KT_CMB_GHZ = 56.79  # k T_CMB / h
COMPTON_Y = "Compton y"
# These are sums or earlier stages of other maps.
NOT_PARTS = ("sky_", "cmb_unlensed")


def interpolated(files: dict[float, Path], unit: str, nside: int, ghz: float) -> Any:
    """PySM interpolates between the files of a folder in which each name is a frequency."""
    with tempfile.TemporaryDirectory() as links:
        for frequency, file in files.items():
            Path(links, f"{frequency}.fits").symlink_to(file)
        component = pysm3.InterpolatingComponent(links, input_units=unit, nside=nside)
        return component.get_emission(ghz * u.GHz)[0]


def why_not(name: str, headers: dict[str, Any], ghz: float) -> str:
    """Why a map has no place in the sum, or nothing."""
    header = headers[name]
    if name.startswith(NOT_PARTS):
        return "it is not a part of the sum"
    if "FREQ" not in header:
        shines = header["TITLE"] == COMPTON_Y or header.get("TUNIT1", "").endswith("K_CMB")
        return "" if shines else "it is not a brightness"
    if headers.get(header["PLUGIN"], {}).get("TITLE") == COMPTON_Y:
        return "its Compton y is used, without relativistic corrections"
    if header["FREQ_MIN"] == header["FREQ_MAX"]:
        return ""
    if not header["TUNIT1"].endswith("K_RJ"):
        return "it is a mean over a passband"
    return "" if header["FREQ_MIN"] <= ghz < header["FREQ_MAX"] else f"its channel does not hold {ghz:g} GHz"


def components(folder: Path, headers: dict[str, Any], ghz: float) -> dict[str, Any]:
    """The brightness of each part of the sky at this frequency."""
    parts = {}
    spectra: dict[tuple[str, str], dict[float, Path]] = {}
    for name, header in headers.items():
        file, nside = folder / f"{name}.fits", header["NSIDE"]
        if reason := why_not(name, headers, ghz):
            print(f"left out {name}: {reason}")
        elif "FREQ" in header and header["FREQ_MIN"] == header["FREQ_MAX"]:
            spectra.setdefault((header["PLUGIN"], header["TUNIT1"]), {})[header["FREQ"]] = file
        elif header["TITLE"] == COMPTON_Y:
            x = ghz / KT_CMB_GHZ
            parts[name] = pysm3.read_map(str(file), nside) * (x / np.tanh(x / 2) - 4) * T_CMB_UK * u.uK_CMB
        else:
            parts[name] = pysm3.read_map(str(file), nside)  # its unit comes from the file
    for (plugin, unit), files in spectra.items():
        # PySM would give zeros.
        if not min(files) <= ghz <= max(files):
            sys.exit(f"the maps of {plugin} cover {min(files):g} to {max(files):g} GHz, not {ghz:g}; "
                     f"add it to plugins.{plugin}.frequencies")
        parts[plugin] = interpolated(files, unit, nside, ghz)
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the output of, say, ppsky --plugins cib,tsz,ksz")
    parser.add_argument("ghz", type=float, help="a frequency within the range of the CIB maps")
    parser.add_argument("output", type=Path, help="the map to write, in uK_CMB")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    names = json.loads((folder / "summary.json").read_text())["maps"]
    headers = {name: fits.getheader(folder / f"{name}.fits", 1) for name in names}
    # A patch's missing pixels hold a huge number, which overflows harmlessly.
    with np.errstate(over="ignore", invalid="ignore"):
        parts = components(folder, headers, arguments.ghz)
        if not parts:
            sys.exit(f"no map in {folder} shines at {arguments.ghz:g} GHz")
        to_cmb = u.cmb_equivalencies(arguments.ghz * u.GHz)
        total = np.sum([part.to_value(u.uK_CMB, to_cmb) for part in parts.values()], axis=0)

    seen = hp.mask_good(hp.read_map(folder / f"{next(iter(names))}.fits"))
    hp.write_map(arguments.output, np.where(seen, total, hp.UNSEEN), column_units="uK_CMB", coord="C",
                 dtype=np.float32)
    print(f"{' + '.join(parts)}: mean {total[seen].mean():.5g}, rms {total[seen].std():.5g} uK_CMB")


if __name__ == "__main__":
    main()
