"""Fits the parameters of configs/act_dr6.toml in the halo model. Run it with Debian's python3."""

from functools import partial

import numpy as np
from scipy import optimize

from halo_model import Dust, HaloModel, compton_y, infrared
from page import ROOT
from universe import Array, Universe

MODEL = HaloModel(Universe())
ELL = np.array([1000, 2000, 3000, 5000])
TO_D_ELL = ELL * (ELL + 1) / (2 * np.pi)

# D_ell in uK^2 of the best fit to ACT DR6 (Louis et al. 2025), which masks sources above 15 mJy at 150 GHz:
# all extragalactic foregrounds at three frequencies, and the tSZ alone at 150 GHz.
ACT = {90: [12.460, 22.550, 35.923, 78.089], 150: [6.771, 11.676, 18.358, 37.981],
       220: [25.468, 54.836, 102.494, 240.522]}
ACT_TSZ = [3.208, 3.730, 3.501, 2.667]
# Not fitted: the kSZ, at about WebSky's level, and the radio sources' C_ell at 148 GHz in Jy^2/sr.
KSZ = np.array([1.1, 1.5, 1.6, 1.7])
RADIO = 0.289


def painted_excess(name: str) -> Array:
    """Painted halos cluster more than the halo model's: by this row of docs/small_scales.md, at ELL."""
    table = (ROOT / "docs" / "small_scales.md").read_text().split("<!-- spectra -->")[1].split("<!--")[0]
    rows = {cells[0]: cells[1:-1] for cells in (line[2:-2].split(" | ") for line in table.splitlines())}
    middles = [np.mean([float(edge) for edge in band.split("–")]) for band in rows["ℓ"]]
    return np.interp(ELL, middles, [float(ratio) for ratio in rows[f"{name} / halo model"]])


CIB_EXCESS, CROSS_EXCESS = painted_excess("CIB 217"), painted_excess("tSZ × CIB 545")


def per_megajansky(ghz: float) -> float:
    """uK_CMB for each MJy/sr."""
    half = ghz / 113.58
    return float((np.sinh(half) / (ghz * half)) ** 2 / 3.07236e-8)


def per_y(ghz: float) -> float:
    x = ghz / 56.790
    return float(2.7255e6 * (x / np.tanh(x / 2) - 4))


def foregrounds(p0: float, mass_power: float, dust: Dust) -> tuple[dict[int, Array], Array]:
    """The sums at ACT's frequencies, and the D_ell of y."""
    pressure = partial(compton_y, p0=p0, mass_power=mass_power)
    y = TO_D_ELL * MODEL.spectrum(ELL, pressure)
    sums = {}
    for ghz in ACT:
        # Only the nearest galaxies reach the cut, and their spectra are not redshifted.
        galaxies = infrared(ghz, 0.015 * (ghz / 150) ** (1.8 + dust.emissivity_index), dust)
        step = np.log(ghz / 148)
        radio = 1e-12 * RADIO * np.exp(-2 * 0.76 * step + 2 * (0.3 * step) ** 2)
        sources = per_megajansky(ghz) ** 2 * (CIB_EXCESS * MODEL.spectrum(ELL, galaxies) + radio)
        cross = 2 * per_y(ghz) * per_megajansky(ghz) * MODEL.spectrum(ELL, pressure, galaxies)
        sums[ghz] = per_y(ghz) ** 2 * y + KSZ + TO_D_ELL * (sources + CROSS_EXCESS * cross)
    return sums, y


def unpack(x: Array) -> tuple[float, float, Dust]:
    return x[0], x[1], Dust(x[2] / 100, 10 ** x[3], x[4])


def misfits(x: Array) -> Array:
    """ACT's split into components is less sure than their sum, so its tSZ counts for less."""
    sums, y = foregrounds(*unpack(x))
    return np.concatenate([*(np.log(sums[ghz] / ACT[ghz]) for ghz in ACT),
                           0.3 * np.log(per_y(150) ** 2 * y / ACT_TSZ)])


def main() -> None:
    start = np.array([18.1, 0.154, 1.42, 12.3, 1.6])
    # The power is even in the luminosity, so a long step could end at a negative one.
    best = optimize.least_squares(misfits, start, bounds=(0, np.inf), diff_step=1e-3,
                                  x_scale=[10, 0.1, 1, 0.3, 0.3], ftol=1e-3).x
    for name, x in (("default", start), ("fit", best)):
        print(name, unpack(x))
        for ghz, values in foregrounds(*unpack(x))[0].items():
            print(f"  {ghz} GHz over ACT at ell = {ELL}: {np.round(values / ACT[ghz], 3)}")


if __name__ == "__main__":
    main()
