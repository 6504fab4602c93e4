"""Remakes the tables of docs/observing.md: observed skies against CAMB, source counts and surveys."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import healpy
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from act_fit import ACT, ELL, MODEL, per_megajansky, per_y
from page import ROOT, Page, Target, Workshop, keys, markdown_table, page_options, standard_error
from universe import Array

QUICK = keys({"output.previews": False})
PATCH = ["--ra", 20, "--dec", -25, "--radius"]

# CAMB 2.0.5's mean D_ell in uK^2 between these multipoles: unlensed TT, EE and TE, then lensed, then BB.
EDGES = np.array([20, *range(128, 1025, 128)])
CAMB = np.array([
    [1982.0, 0.42909, -11.522, 1983.5, 0.43068, -11.513, 0.0019316],
    [4946.1, 1.0530, -10.170, 4941.6, 1.0721, -10.073, 0.012546],
    [3357.3, 11.948, 91.863, 3355.8, 11.925, 91.055, 0.031263],
    [1916.1, 15.058, -44.206, 1923.9, 15.038, -43.269, 0.049000],
    [2259.7, 14.541, 7.9461, 2253.9, 14.669, 6.5797, 0.069709],
    [1889.5, 32.578, -87.311, 1895.4, 32.011, -84.726, 0.079749],
    [2327.8, 14.842, -32.340, 2290.8, 15.455, -32.240, 0.092463],
    [1275.9, 36.228, 22.464, 1291.5, 35.128, 18.922, 0.093433]])
# From its Weyl potential at z < 4.5: ell, the ISW's D_ell in uK^2, C_ell of ISW x kappa in uK, and of kappa.
CAMB_ISW = np.array([
    [2, 332.82, 4.6204e-3, 7.2797e-8], [3, 232.22, 3.0539e-3, 8.8352e-8], [5, 136.37, 1.7063e-3, 1.1323e-7],
    [7, 91.500, 1.1157e-3, 1.3203e-7], [10, 57.333, 6.8316e-4, 1.5258e-7], [15, 31.624, 3.6919e-4, 1.7395e-7],
    [20, 19.752, 2.2837e-4, 1.8548e-7], [30, 9.3733, 1.0786e-4, 1.9259e-7],
    [50, 3.1088, 3.6213e-5, 1.8009e-7], [70, 1.3440, 1.5922e-5, 1.5770e-7],
    [100, 0.50511, 6.0848e-6, 1.2534e-7]])
# Tucci et al. (2011): sources in a square degree above a flux in mJy.
TUCCI = {1: 5.874, 6.4: 0.8883, 15: 0.3566, 100: 0.04842, 1000: 0.003031}
# Tinker's abundance and bias under each HOD: the redshift, n in 1e-4 (h/Mpc)^3 and b.
SAMPLES = {"lrg1": (0.5, 6.283, 1.802), "lrg2": (0.7, 6.781, 1.961), "cmass": (0.55, 4.590, 1.994)}


def d_ell(c_ell: Array) -> Array:
    ell = np.arange(c_ell.shape[-1])
    return c_ell * ell * (ell + 1) / (2 * np.pi)


def in_bands(values: Array, edges: Array) -> Array:
    return np.add.reduceat(values[..., :edges[-1]], edges[:-1], axis=-1) / np.diff(edges)


def band_names(edges: Array) -> list[str]:
    return [f"{low}–{high}" for low, high in zip(edges, edges[1:])]


def cpu_seconds(workshop: Workshop, name: str, *arguments: object) -> float:
    before = sum(os.times()[2:4])
    folder = workshop.run(name, *arguments)
    if (seconds := sum(os.times()[2:4]) - before) > 0:
        (folder / "seconds.txt").write_text(str(seconds))
    return float((folder / "seconds.txt").read_text())


def whole_sky(workshop: Workshop) -> Path:
    """With lists deep enough for the radio counts, which take far longer than the default ones."""
    return workshop.run("whole", "--observe", "90,150,220", *keys({"output.sources_jy": 0.001}))


def time_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    observed = cpu_seconds(workshop, "observed", "--observe", "90,150,220")
    plain = cpu_seconds(workshop, "tsz_cib", "--plugins", "tsz,cib")
    return (f"`--observe 90,150,220` takes {observed:.0f} CPU seconds for the default whole sky, which is "
            f"{page.judge(observed / plain, Target(high=2), f'{observed / plain:.2f}')} times as long as "
            "`--plugins tsz,cib`.")


def lensing_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    folder = whole_sky(workshop)
    before, after = (d_ell(healpy.anafast(healpy.read_map(folder / f"cmb_{name}.fits", (0, 1, 2)),
                                          lmax=EDGES[-1] + 256, iter=1)) for name in ("unlensed", "lensed"))
    errors = in_bands((after - before)[[0, 1, 3]], EDGES) + (CAMB[:, :3] - CAMB[:, 3:6]).T
    errors /= [CAMB[:, 3], CAMB[:, 4], np.sqrt(in_bands(before[3] ** 2, EDGES))]
    rows = {**dict(zip(("TT", "EE", "TE"), errors)), "BB": in_bands(after[2], EDGES) / CAMB[:, 6] - 1}
    return markdown_table(["ℓ", *band_names(EDGES)], [
        [name, *(page.judge(abs(x), Target(high=0.03 if name == "BB" else 0.01), f"{x:+.1%}") for x in row)]
        for name, row in rows.items()])


def radio_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    folder = whole_sky(workshop)
    sources = fits.getdata(folder / "sources_radio.fits")
    sources = sources[sources["FREQUENCY"] == 150]
    rows = [(f"sources per deg² above {cut:g} mJy", np.sum(sources["FLUX"] > cut / 1e3) / 41253, count,
             "Tucci et al.", 0.15) for cut, count in TUCCI.items()]
    for cut, measured, survey in ((15, 2.89, "ACT DR6"), (6.4, 1.01, "SPT")):
        sky = healpy.read_map(folder / "radio_150.fits", dtype=float)
        nside, bright = healpy.get_nside(sky), sources[sources["FLUX"] > cut / 1e3]
        np.subtract.at(sky, healpy.ang2pix(nside, bright["RA"], bright["DEC"], lonlat=True),
                       1e-6 * bright["FLUX"] / healpy.nside2pixarea(nside))
        white = healpy.anafast(sky - sky.mean(), lmax=1500, iter=0)[1200:].mean()
        rows.append((f"D_3000 in μK² below {cut:g} mJy", white * per_megajansky(150) ** 2 * 3000 * 3001
                     / (2 * np.pi), measured, survey, 0.2))
    return markdown_table(["150 GHz", "ppsky", "reference", "ratio"], [
        [name, f"{own:.3g}", f"{other:.3g} ({source})",
         page.judge(own / other, Target.within(share), f"{own / other:.2f}")]
        for name, own, other, source, share in rows])


def isw_table(page: Page, workshop: Workshop, options: argparse.Namespace) -> str:
    edges, ell = np.array([2, 6, 12, 24, 48, 100]), np.arange(100)
    isw, cross, kappa = (np.exp(np.interp(np.log(ell.clip(2)), *np.log(CAMB_ISW[:, [0, i]].T)))
                         for i in (1, 2, 3))
    expected = np.array([isw / d_ell(np.ones(100)).clip(0.1), kappa, cross])
    ratios = []
    for seed in options.seeds:
        folder = workshop.run(f"isw_{seed}", "--plugins", "isw,kappa", "--nside", 64, "--seed", seed, *QUICK,
                              "--resolve-mass", 1e16,
                              *keys({"output.catalog": False, "plugins.kappa.min_mass": 1e17}))
        alm = [healpy.map2alm(healpy.read_map(folder / f"{name}.fits"), 99) for name in ("isw", "kappa")]
        window = np.exp(-ell * (ell + 1) * healpy.nside2pixarea(64) / 12)
        ratios.append(in_bands((2 * ell + 1) * healpy.alm2cl(alm) / window / expected, edges)
                      / in_bands(2 * ell + 1.0, edges))
    mean, error = np.mean(ratios, axis=0), standard_error(ratios)
    camb = in_bands(cross / np.sqrt(expected[0] * kappa), edges)
    own = camb * mean[2] / np.sqrt(mean[0] * mean[1])
    return markdown_table([f"ℓ; {len(ratios)} seeds", *band_names(edges)], [
        *([f"{name} over CAMB", *(page.judge(x, Target.within(0.15), f"{x:.2f} ± {dx:.2f}")
                                  for x, dx in zip(mean[i], error[i]))]
          for i, name in ((0, "ISW"), (2, "ISW × κ"))),
        ["correlation (CAMB's)", *(f"{a:.2f} ({b:.2f})" for a, b in zip(own, camb))]])


def galaxies_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    rows = []
    for sample, (z, density, bias) in SAMPLES.items():
        folder = workshop.run(sample, "--plugins", "galaxies,kappa", "--z-min", z - 0.03, "--z-max", z + 0.03,
                              "--nside", 256, *PATCH, 60, *QUICK, *keys({"plugins.galaxies.sample": sample}))
        example = [sys.executable, str(ROOT / "examples/kappa_galaxies.py"), str(folder), "--ell-max", "80"]
        count, own_bias = (float(line.split()[-1]) for line in subprocess.check_output(example).splitlines())
        volume = (MODEL.universe.distance(z + 0.03) ** 3 - MODEL.universe.distance(z - 0.03) ** 3) / 3
        own_density = 1e4 * count / np.radians(1) ** 2 / volume / 0.68**3
        rows.append([f"`{sample}`", f"{z:g}", *(
            page.judge(own / other, Target.within(0.05), f"{own:.2f} ({other:.2f})")
            for own, other in ((own_density, density), (own_bias, bias)))])
    return markdown_table(["sample", "z", "n in 1e-4 (h/Mpc)³", "bias"], rows)


def spectra_of(workshop: Workshop, path: Path, ell_max: int) -> Array:
    name = f"{path.parent.name}_{path.stem}"
    folder = workshop.run(name, "stats", path, *keys({"analysis.ell_max": int(ell_max)}))
    return np.loadtxt(folder / "spectra.txt", usecols=1)


def painted_clusters(workshop: Workshop, name: str, *grid: object) -> tuple[Array, Array]:
    """The Y of 100 clusters that stand apart, and how far each one's light is centred from its place."""
    random = np.random.default_rng(1)
    ra, dec = np.mgrid[11:30:2, -34:-15:2].reshape(2, -1) + random.uniform(-0.1, 0.1, (2, 100))
    catalogue = workshop.folder / "clusters.txt"
    columns = [ra, dec, random.uniform(0.15, 1, 100), np.geomspace(1e14, 2e15, 100)]
    np.savetxt(catalogue, np.transpose(columns), header="RA[deg] DEC[deg] REDSHIFT M200m[Msun]")
    path = workshop.run(name, "paint", catalogue, "--plugins", "tsz", *PATCH, 15, *grid, *QUICK,
                        *keys({"maps.beam_arcmin": 1.4})) / "tsz.fits"
    values, header = fits.getdata(path, header=True)
    if "NSIDE" in header:
        values = values[values["SIGNAL"] > 0]
        vectors = np.transpose(healpy.pix2vec(header["NSIDE"], values["PIXEL"].astype(int)))
        flux = values["SIGNAL"] * healpy.nside2pixarea(header["NSIDE"])
    else:
        y, x = np.nonzero(values)
        vectors = healpy.ang2vec(*WCS(header).wcs_pix2world(x, y, 0), lonlat=True)
        flux = values[y, x] * np.radians(header["CDELT2"]) ** 2 * np.sqrt(1 - vectors[:, 2] ** 2)
    weights = flux * (healpy.ang2vec(ra, dec, lonlat=True) @ vectors.T > np.cos(np.radians(0.85)))
    centres = weights @ vectors
    return weights.sum(axis=1), centres / np.linalg.norm(centres, axis=1)[:, None]


def car_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    grids = {"car": keys({"maps.resolution_arcmin": 5400 / 3144}), "healpix": ["--nside", "2048"]}
    (y, place), (other_y, other_place) = (painted_clusters(workshop, f"clusters_{name}", *grid)
                                          for name, grid in grids.items())
    worst = abs(y / other_y - 1).max()
    apart = np.linalg.norm(place - other_place, axis=1).max() * 6288 / np.pi
    sky = ["--plugins", "tsz,cib,ksz,kappa,isw,radio", *PATCH, 8, *QUICK,
           *keys({"plugins.cib.frequencies": [545], "plugins.radio.frequencies": [150]})]
    folders = [workshop.run(name, *sky, *grid) for name, grid in grids.items()]
    edges, rows = np.array([100, 500, 1000, 1500, 2000, 2500, 3144]), []
    for name in ("tsz", "cib_545", "radio_150", "ksz", "kappa"):
        car, healpix = (in_bands(d_ell(spectra_of(workshop, folder / f"{name}.fits", edges[-1])), edges)
                        for folder in folders)
        rows.append([f"`{name}`", *(page.judge(x, Target.within(0.03)) for x in car / healpix)])
    return (f"Each cluster's Y agrees to {page.judge(worst, Target(high=0.005), f'{worst:.0e}')}, and its "
            f"centre of light to {page.judge(apart, Target(high=0.1), f'{apart:.2f}')} pixels. The power, "
            "CAR over HEALPix:\n\n" + markdown_table(["ℓ", *band_names(edges)], rows))


def fitted_patch(workshop: Workshop, name: str, settings: dict[str, object]) -> Path:
    """Pixels of 0.75 arcmin take under 4% from the power at ell = 3000."""
    return workshop.run(name, "--config", ROOT / "configs/act_dr6.toml", *PATCH, 12, *QUICK,
                        *keys({"maps.resolution_arcmin": 0.75, "observe.cmb": False, **settings}))


def near(spectrum: Array, ell: int) -> float:
    return float(d_ell(spectrum)[round(0.93 * ell):round(1.07 * ell)].mean())


def act_table(page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    folder = fitted_patch(workshop, "act", {"maps.plugins": ["tsz", "ksz", "cib", "radio"]})
    rows = []
    for ghz, measured in ACT.items():
        spectrum = spectra_of(workshop, folder / f"sky_{ghz}.fits", 5400)
        rows.append([f"{ghz} GHz", *(page.judge(near(spectrum, ell) / wanted, Target.within(0.15),
                                                f"{near(spectrum, ell):.1f} ({wanted:.1f})")
                                     for ell, wanted in zip(ELL, measured))])
    return markdown_table(["D_ℓ in μK² (ACT's)", *(f"ℓ = {ell}" for ell in ELL)], rows)


def others_table(_page: Page, workshop: Workshop, _: argparse.Namespace) -> str:
    folder = fitted_patch(workshop, "others", {
        "maps.plugins": ["tsz", "cib"], "observe.bands": [],
        "plugins.cib.frequencies": [153.4, 221.6, 217, 353, 545],
        "plugins.cib.flux_cut_jy": [0.0069, 0.025, 0.225, 0.315, 0.35]})
    y = spectra_of(workshop, folder / "tsz.fits", 3300)
    rows = [("SPT 2021: tSZ at 143 GHz, D_3000 in μK²", per_y(143) ** 2 * near(y, 3000), 3.42, " ± 0.54"),
            ("SPT-3G 2026: the same", per_y(143) ** 2 * near(y, 3000), 4.91, " ± 0.37")]
    for ghz, measured in ((153.4, 11.27), (221.6, 121.3)):
        own = per_megajansky(ghz) ** 2 * near(spectra_of(workshop, folder / f"cib_{ghz}.fits", 3300), 3000)
        rows.append((f"SPT 2021: CIB at {ghz} GHz, D_3000 in μK²", own, measured, ""))
    rows.append(("Planck 2015: 1e12 D_738 of y", 1e12 * near(y, 738), 0.332, " ± 0.11"))
    # The second number turns one frequency into Planck's band.
    planck = ((217, 1.119, 88.2, 8.9), (353, 1.097, 1290, 50), (545, 1.068, 9170, 170))
    for ghz, colour, measured, error in planck:
        own = 1e12 * colour**2 * spectra_of(workshop, folder / f"cib_{ghz}.fits", 1000)[790:990].mean()
        rows.append((f"Planck 2013: CIB at {ghz} GHz, C_890 in Jy²/sr", own, measured, f" ± {error}"))
    return markdown_table(["not fitted", "ppsky", "measured", "ratio"], [
        [name, f"{float(f'{own:.3g}'):g}", f"{other:g}{error}", f"{own / other:.2f}"]
        for name, own, other, error in rows])


TABLES = {"time": time_table, "lensing": lensing_table, "radio": radio_table, "isw": isw_table,
          "galaxies": galaxies_table, "car": car_table, "act": act_table, "others": others_table}


def main() -> int:
    parser = page_options("observing", __doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES), help="tables to remake")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 9), help="for the ISW")
    options = parser.parse_args()
    page, workshop = Page("observing", options.docs), Workshop(options)
    workshop.folder.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        page.fill(name, TABLES[name](page, workshop, options))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
