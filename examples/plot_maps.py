#!/usr/bin/python3
"""Plots each map of a ppsky run beside its angular power spectrum, with healpy."""

import argparse
import json
from pathlib import Path

import healpy as hp
import matplotlib.pyplot as plt
import numpy as np


def plot_map(path: Path, unit: str, row: int, rows: int) -> None:
    values = hp.read_map(path, dtype=np.float64)
    seen = values != hp.UNSEEN  # a cone's file is a partial sky
    low, high = np.percentile(values[seen], [0.5, 99.5])
    hp.mollview(values, title=path.stem, unit=unit, min=low, max=high, sub=(rows, 2, 2 * row + 1))

    contrast = np.where(seen, values - values[seen].mean(), 0)
    power = hp.anafast(contrast, lmax=2 * hp.get_nside(values), iter=0)[2:] / seen.mean()
    ell = 2 + np.arange(len(power))
    axes = plt.gcf().add_axes([0.6, 1 - (row + 0.8) / rows, 0.37, 0.7 / rows])
    axes.loglog(ell, ell * (ell + 1) * power / (2 * np.pi))
    axes.set_xlabel(r"$\ell$")
    axes.set_ylabel(r"$\ell(\ell+1)C_\ell/2\pi$" + (f"  [({unit})$^2$]" if unit else ""))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the run's output folder")
    parser.add_argument("plot", type=Path, help="the picture to write, such as maps.png")
    arguments = parser.parse_args()

    maps = json.loads((arguments.folder / "summary.json").read_text())["maps"]
    if not maps:
        parser.error("that run made no maps")
    plt.figure(figsize=(11, 3.4 * len(maps)))
    for row, (name, facts) in enumerate(maps.items()):
        plot_map(arguments.folder / f"{name}.fits", facts["unit"], row, len(maps))
    plt.savefig(arguments.plot, dpi=100)


if __name__ == "__main__":
    main()
