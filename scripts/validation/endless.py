"""Remakes the figures of docs/endless.md: that the default sky has no pattern, and the right scatter."""

import sys
from pathlib import Path

import healpy
import numpy as np
from astropy.io import fits
from scipy import special
from scipy.spatial import KDTree

import pictures
from page import Page, Target, Workshop, keys, markdown_table, page_options
from universe import LIGHT_SPEED, Array, Universe

UNIVERSE = Universe()
CLUSTER = 3e14
BRIGHTEST_JY = 10
SHELL_EDGES = [0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.3, 1.6, 2.0]
BAND_EDGES = [4, 10, 20, 35, 60, 101]
# The default cells in Mpc, a core's side in cells, and how far the observer stands into one.
CELL, CORE, OBSERVER = 8, 96, 32
CONE = {"ra": 40, "dec": 25, "radius": 12}


def vectors(halos: Array, prefix: str = "") -> Array:
    return np.column_stack([halos[prefix + axis] for axis in "XYZ"]).astype(float)


def spoke_variance(sky: Array) -> float:
    """Between the means of 32 wedges that lie 1 to 8 degrees from an axis, averaged over the six axes."""
    nside, variances = healpy.get_nside(sky), []
    for axis in (*np.eye(3), *-np.eye(3)):
        pixels = np.setdiff1d(*(healpy.query_disc(nside, axis, np.radians(degrees)) for degrees in (8, 1)))
        across = np.array(healpy.pix2vec(nside, pixels))[axis == 0]
        spokes = np.floor(np.arctan2(*across) / np.pi * 16).astype(int) % 32
        variances.append(np.var(np.bincount(spokes, sky[pixels]) / np.bincount(spokes)))
    return float(np.mean(variances))


def spokes_over_gaussian(sky: Array) -> float:
    # Three nearby galaxies can hold half the variance, which a Gaussian sky would spread into the spokes.
    sky = np.minimum(sky - sky.mean(), BRIGHTEST_JY / 1e6 / healpy.nside2pixarea(healpy.get_nside(sky)))
    sky = healpy.ud_grade(sky - sky.mean(), 256)
    spectrum = healpy.anafast(sky, iter=0)
    np.random.seed(1)
    gaussian = [spoke_variance(healpy.synfast(spectrum, 256)) for _ in range(12)]
    return spoke_variance(sky) / float(np.mean(gaussian))


def counts_at_faces(found: Array) -> tuple[float, float]:
    """Within a cell of a face over the four cells beyond on each side, and the Poisson error."""
    depth = abs((vectors(found, "Q") / CELL + OBSERVER + CORE / 2) % CORE - CORE / 2)
    at_face, beside = np.sum(depth < 1), np.sum((depth >= 1) & (depth < 5))
    return 4 * at_face / beside, np.sqrt(1 / at_face + 1 / beside)


def seen_twice(found: Array) -> int:
    """Clusters that lie at another's centre, or are a copy of another elsewhere."""
    overlapping = len(KDTree(vectors(found, "Q")).query_pairs(CELL))
    shapes = np.column_stack([found[name] for name in ("DELTA", "ELLIPTICITY", "PROLATENESS")])
    return overlapping + len(shapes) - len(np.unique(shapes, axis=0))


def found_again(halos: Array, finer: Array) -> float:
    centre = healpy.ang2vec(CONE["ra"], CONE["dec"], lonlat=True)
    positions = vectors(halos)
    inside = positions @ centre > np.cos(np.radians(CONE["radius"] - 0.5)) * np.linalg.norm(positions, axis=1)
    wanted = inside & (halos["M200M"] > 4e14) & (halos["REDSHIFT"] < 0.99)
    partners = finer[(finer["ID"] >= 0) & (finer["M200M"] > 1e14)]
    return float(np.mean(KDTree(vectors(partners)).query(positions[wanted])[0] < 6))


def pattern_table(page: Page, sky: Array, halos: Array, finer: Array) -> str:
    found, clusters = halos[halos["ID"] >= 0], halos[(halos["M200M"] > CLUSTER) & (halos["REDSHIFT"] < 1.3)]
    ratio, error = counts_at_faces(found)
    twice = seen_twice(found)
    return markdown_table(["measure", "value"], [
        [f"variance of the CIB, capped at {BRIGHTEST_JY} Jy a pixel, between 32 spokes 1–8° from the six "
         "axes, over a Gaussian sky's",
         page.judge(spoke := spokes_over_gaussian(sky), Target.within(0.35), f"{spoke:.2f}")],
        ["found halos within a cell of a tile's face, over those beside it",
         page.judge(ratio, Target.within(3 * error), f"{ratio:.3f} ± {error:.3f}")],
        [f"copies among the {len(found):,} found halos", page.judge(twice, Target(high=0), str(twice))],
        ["share of the clusters above 3e14 Msun at z < 1.3 that are found, not drawn",
         page.judge(float(np.mean(clusters["ID"] >= 0)), Target(0.9))],
        ["share of a cone's clusters above 4e14 Msun at z < 1 that `--resolve-mass 4e13` finds within 6 Mpc",
         page.judge(found_again(halos, finer), Target(0.85))]])


def tinker_count(mass: float, low: float, high: float) -> float:
    masses, redshifts = np.geomspace(mass, 2e16, 200), np.linspace(low, high, 21)
    in_shell = [np.trapz(UNIVERSE.mass_function(masses, z), np.log(masses))
                * 4 * np.pi * UNIVERSE.distance(z) ** 2 * LIGHT_SPEED / UNIVERSE.hubble(z) for z in redshifts]
    return float(np.trapz(in_shell, redshifts))


def count_table(page: Page, halos: Array) -> str:
    shells, rows = list(zip(SHELL_EDGES, SHELL_EDGES[1:])), []
    for mass in (1e14, CLUSTER, 6e14, 1e15):
        counts = np.histogram(halos["REDSHIFT"][halos["M200M"] > mass], SHELL_EDGES)[0]
        cells = []
        for count, shell in zip(counts, shells):
            expected = tinker_count(mass, *shell)
            ratio, error = count / expected, expected**-0.5
            cells.append(page.judge(ratio, Target.within(0.03 + 2 * error), f"{ratio:.3f} ± {error:.3f}")
                         if expected > 50 else "")
        rows.append([f"{mass:.0e}".replace("+", ""), *cells])
    return markdown_table(["Msun", *(f"z = {low}–{high}" for low, high in shells)], rows)


def exact_convergence(ell: Array) -> Array:
    """Linear C_ell of the CMB's convergence from z < 4.5, without Limber's approximation."""
    redshifts = np.expm1(np.linspace(1e-4, np.log(5.5), 200))
    distances = [UNIVERSE.distance(z) for z in redshifts]
    chi = np.linspace(1, distances[-1], 3000)
    kernel = np.interp(chi, distances, [UNIVERSE.lensing_kernel(z) * UNIVERSE.growth(z) for z in redshifts])
    spectrum = []
    for order in ell:
        k = np.geomspace(0.3 * order / chi[-1], max(40 * order / chi[-1], 0.2), 800)
        x = np.outer(k, chi)
        table = np.linspace(0, x.max(), 40000)
        bessel = np.interp(x, table, special.spherical_jn(order, table))
        transfer = order * (order + 1) * np.trapz(kernel * bessel / x**2, chi)
        spectrum.append(2 / np.pi * np.trapz(k**3 * UNIVERSE.linear_power(k) * transfer**2, np.log(k)))
    return np.array(spectrum)


def lensing_table(page: Page, folders: list[Path]) -> str:
    ell = np.arange(BAND_EDGES[0], BAND_EDGES[-1])
    nodes = np.array([4, 5, 7, 10, 14, 20, 28, 40, 55, 75, 100])
    theory = np.exp(np.interp(np.log(ell), np.log(nodes), np.log(exact_convergence(nodes))))
    skies = [healpy.read_map(folder / "kappa.fits", dtype=np.float64) for folder in folders]
    window = np.exp(-(ell + 0.5) ** 2 * healpy.nside2pixarea(healpy.get_nside(skies[0])) / 12)
    ratios = np.array([healpy.anafast(sky, lmax=ell[-1])[ell] for sky in skies]) / theory / window
    starts = np.array(BAND_EDGES[:-1]) - ell[0]
    modes = np.add.reduceat(2 * ell + 1, starts)
    bands = np.add.reduceat(ratios * (2 * ell + 1), starts, axis=1) / modes
    cosmic = np.sqrt(2 / modes)
    return markdown_table(["ℓ", *(f"{low}–{high - 1}" for low, high in zip(BAND_EDGES, BAND_EDGES[1:]))], [
        ["mean power over theory", *(page.judge(mean, Target.within(0.1), f"{mean:.2f} ± {error:.2f}")
                                     for mean, error in zip(bands.mean(0), cosmic / np.sqrt(len(skies))))],
        ["scatter over cosmic variance", *(page.judge(scatter, Target.within(0.5), f"{scatter:.2f}")
                                           for scatter in bands.std(0, ddof=1) / cosmic)]])


def draw_close_ups(path: Path, sky: Array) -> None:
    figure, axes = pictures.panels(1, 3, 9, 3.2)
    low, high = np.percentile(sky, [0.5, 99.5])
    views = {"along an axis": [0.0, 0, 1], "along a diagonal": [1.0, 0, 1], "off both": [1, 0.31, 0.57]}
    for panel, (name, direction) in zip(axes.flat, views.items()):
        panel.set_axis_off()
        panel.imshow(pictures.square(sky, direction, 16), cmap="magma", vmin=low, vmax=high)
        panel.set_title(name, fontsize=10)
    pictures.save(figure, path)


def main() -> int:
    options = page_options("endless", __doc__).parse_args()
    page, workshop = Page("endless", options.docs), Workshop(options)
    default = workshop.run("default", "--lightcone", "--plugins", "tsz,cib")
    cone = [word for flag, value in CONE.items() for word in (f"--{flag}", value)]
    finer = workshop.run("finer", "--lightcone", "--resolve-mass", 4e13, "--z-max", 1, *cone)
    sky = healpy.read_map(default / "cib_545.fits", dtype=np.float64)
    halos = fits.getdata(default / "halos.fits")
    draw_close_ups(page.images / "endless_close_ups.jpg", sky)
    pictures.copy(default / "tsz.png", page.images / "tsz_sky.jpg")
    page.fill("patterns", pattern_table(page, sky, halos, fits.getdata(finer / "halos.fits")))
    page.fill("counts", count_table(page, halos))
    quick = ["--resolve-mass", 2.4e15, *keys({"output.catalog": False, "output.previews": False,
                                              "maps.unresolved": False})]
    page.fill("lensing", lensing_table(page, [
        workshop.run(f"kappa{seed}", "--plugins", "kappa", "--nside", 256, "--seed", seed, *quick)
        for seed in range(1, 13)]))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
