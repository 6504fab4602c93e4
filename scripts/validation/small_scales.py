"""Remakes docs/small_scales.md: patches at Nside 8192, a CO field and drawn halos, over their references."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits

import nbody_stacks
import stacks
from bispectrum import convergence_moments
from drawn_halos import bias_table, infrared_table, nbody_table, neighbours_table
from halo_model import Tracer, compton_y, convergence, infrared
from line_pixels import radial_table
from page import ROOT, Page, Target, Workshop, keys, markdown_table, page_options, standard_error
from patch import Patch
from sky_references import MODEL, WEBSKY_CIB_545, WEBSKY_KSZ, interpolate
from universe import Array

PATCH = Patch(8192, 5)
EDGES = np.array([600, 1000, 1500, 2200, 3000, 4200, 5800, 7000, 8000])
CO_EDGES = np.array([200, 600, 1200, 2400, 4000])
SLICES = [0.3, 0.8, 1.5, 2.4, 4.5]  # of redshift
ELL = np.geomspace(500, 9000, 16)
FLUX_CUTS = {217: 0.015, 545: 0.35}  # Jy: ACT's and Planck's
NAMES = {"tsz": "tSZ", "cib_217": "CIB 217", "cib_545": "CIB 545", "kappa": "κ", "ksz": "kSZ"}
PAIRS = [*((name, name) for name in NAMES), ("tsz", "cib_545"), ("kappa", "cib_545"), ("kappa", "tsz")]
TRACERS: dict[str, Tracer] = {"tsz": compton_y, "kappa": convergence,
                              **{f"cib_{ghz}": infrared(ghz, cut) for ghz, cut in FLUX_CUTS.items()}}
WEBSKY_FLOOR = 1.3e12  # Msun: its catalogue's least mass at z = 1.5 to 3.5; elsewhere it is higher
QUIET = keys({"output.previews": False})

Spectra = dict[tuple[str, str], Array]


def title_of(pair: tuple[str, str]) -> str:
    return " × ".join(NAMES[name] for name in dict.fromkeys(pair))


def band_names(edges: Array) -> list[str]:
    return [f"{low:g}–{high:g}" for low, high in zip(edges, edges[1:])]


def judged(page: Page, ratios: Array, target: Target, counts: Array = True) -> list[str]:
    return ["" if np.isnan(ratio) else page.judge(ratio, target if judge else Target(), f"{ratio:.2f}")
            for ratio, judge in np.broadcast(ratios, counts)]


def reference_in_bands(patch: Patch, table: Array) -> Array:
    """Rows of ell and C_ell, averaged as Patch.spectrum() averages a map's modes."""
    return patch.in_bands(patch.ell * interpolate(np.array(table), patch.ell.clip(1)), EDGES)


def run_patch(workshop: Workshop, seed: int, *more: object) -> Path:
    cib = {"plugins.cib.frequencies": list(FLUX_CUTS), "plugins.cib.flux_cut_jy": list(FLUX_CUTS.values())}
    return workshop.run("_".join(map(str, ["patch", seed, *more[1:]])), "--plugins", "tsz,cib,kappa,ksz",
                        *PATCH.arguments, "--seed", seed, *keys(cib), *QUIET, *more)


def spectra_of(page: Page, folder: Path) -> Spectra:
    pictures = {name: PATCH.read(folder / f"{name}.fits") for name in NAMES}
    for name in ("tsz", "cib_217", "cib_545"):
        page.judge(np.nanmin(pictures[name]), Target(low=0))
    modes = {name: PATCH.modes(picture) for name, picture in pictures.items()}
    return {(a, b): PATCH.spectrum(modes[a], modes[b], EDGES) for a, b in PAIRS}


def with_webskys_halos(workshop: Workshop, seed: int) -> Spectra:
    cib = {"frequencies": [545], "flux_cut_jy": [FLUX_CUTS[545]], "min_mass": WEBSKY_FLOOR}
    folder = workshop.run(f"floor_{seed}", "--plugins", "cib", *PATCH.arguments, "--seed", seed, *QUIET,
                          *keys({f"plugins.cib.{key}": value for key, value in cib.items()}))
    modes = PATCH.modes(PATCH.read(folder / "cib_545.fits"))
    return {PAIRS[2]: PATCH.spectrum(modes, modes, EDGES)}


def spectra_table(page: Page, defaults: list[Spectra], like_websky: list[Spectra]) -> str:
    def row(pair: tuple[str, str], source: str, table: Array, target: Target, last: float = 8000,
            skies: list[Spectra] = defaults) -> list[str]:
        ratios = np.array([sky[pair] for sky in skies]) / reference_in_bands(PATCH, table)
        ratios[:, (EDGES[:-1] + EDGES[1:]) / 2 > 1.01 * table[-1][0]] = np.nan
        error = np.nanmax(standard_error(ratios)[2:])
        counts = (EDGES[:-1] >= 1500) & (EDGES[:-1] < last)
        return [f"{title_of(pair)} / {source}", *judged(page, ratios.mean(0), target, counts), f"{error:.2f}"]

    def modelled(pair: tuple[str, str], target: Target) -> list[str]:
        spectrum = MODEL.spectrum(ELL, *(TRACERS[name] for name in dict.fromkeys(pair)))
        return row(pair, "halo model", np.c_[ELL, spectrum], target)

    return markdown_table(["ℓ", *band_names(EDGES), "error"], [
        modelled(PAIRS[0], Target.within(0.1)), *(modelled(pair, Target(low=1)) for pair in PAIRS[1:3]),
        row(PAIRS[2], "WebSky", WEBSKY_CIB_545, Target.within(0.15)),
        row(PAIRS[2], "WebSky, with its halos", WEBSKY_CIB_545, Target.within(0.15), skies=like_websky),
        row(PAIRS[3], "Halofit", np.c_[ELL, MODEL.halofit_convergence(ELL)], Target.within(0.1), 3000),
        row(PAIRS[4], "WebSky", WEBSKY_KSZ, Target.within(0.2)),
        row(PAIRS[4], "WebSky without a pixel window",
            [(ell, value * np.exp(ell**2 * Patch(4096, 0).pixel_variance)) for ell, value in WEBSKY_KSZ],
            Target()),
        *(modelled(pair, Target()) for pair in PAIRS[5:])])


def span(page: Page, changed: Array, base: Array) -> str:
    """From rows of band powers, one for each seed."""
    ratios = changed.mean(0) / base.mean(0)
    error = standard_error(changed / base).mean()
    return page.judge(ratios[np.argmax(abs(ratios - 1))], Target.within(0.07),
                      f"{ratios.min():.2f} to {ratios.max():.2f} (± {error:.2f})")


def co_field(workshop: Workshop, seed: int, *more: object) -> Array:
    """Rows of pixels in the channels of COMAP's field."""
    folder = workshop.run("_".join(map(str, ["co", seed, *more[1::2]])), "--config",
                          ROOT / "configs" / "comap.toml", "--ra", 0, "--seed", seed, *QUIET,
                          *keys({"maps.beam_arcmin": 0}), *more)
    return fits.getdata(folder / "cube_co.fits")


def co_spectrum(workshop: Workshop, seed: int, radius: float, *more: object) -> Array:
    patch, table = Patch(2048, radius), co_field(workshop, seed, "--radius", radius, *more)
    channels = (patch.modes(patch.picture(table["PIXEL"], table[name])) for name in table.names[1:])
    return np.mean([patch.spectrum(modes, modes, CO_EDGES) for modes in channels], axis=0)


def settings_table(page: Page, workshop: Workshop, seeds: Sequence[int]) -> str:
    def spectra(*more: object) -> Spectra:
        skies = [spectra_of(page, run_patch(workshop, seed, *more)) for seed in seeds]
        return {pair: np.array([sky[pair] for sky in skies]) for pair in PAIRS}

    base, others = spectra(), [spectra("--set", "maps.draw_mass=5e11"), spectra("--resolve-mass", 3.75e13)]
    rows = [[title_of(pair), *(span(page, other[pair], base[pair]) for other in others)] for pair in PAIRS]
    # A few bright galaxies scatter the power of COMAP's own field by 15%, so these are wider.
    for title, radius, resolved, drawn in (("CO", 8, 3e14, 5e13), ("CO, from finer settings", 2, 8e12, 1e13)):
        first, *changed = (
            np.array([co_spectrum(workshop, seed, radius, "--resolve-mass", mass, "--set",
                                  f"maps.draw_mass={least:g}") for seed in seeds])
            for mass, least in ((resolved, drawn), (resolved, drawn / 100), (resolved / 8, drawn)))
        rows.append([title, *(span(page, other, first) for other in changed)])
    return markdown_table(["power", "`maps.draw_mass` / 100", "`--resolve-mass` / 8"], rows)


def slices_table(workshop: Workshop, seeds: Sequence[int]) -> str:
    rows = []
    for near, far in zip(SLICES, SLICES[1:]):
        patch = Patch(8192, 10 if near < 0.5 else 5)
        folders = [workshop.run(f"slice_{near}_{seed}", "--plugins", "kappa", *patch.arguments,
                                "--seed", seed, "--z-min", near, "--z-max", far, *QUIET) for seed in seeds]
        halofit = np.c_[ELL, replace(MODEL, z_min=near, z_max=far).halofit_convergence(ELL)]
        maps = (patch.modes(patch.read(folder / "kappa.fits")) for folder in folders)
        powers = np.array([patch.spectrum(modes, modes, EDGES) for modes in maps])
        ratios = powers / reference_in_bands(patch, halofit)
        rows.append([f"z = {near}–{far}", *(f"{ratio:.2f}" for ratio in ratios.mean(0)),
                     f"{standard_error(ratios).max():.2f}"])
    return markdown_table(["ℓ", *band_names(EDGES), "error"], rows)


def histogram_table(page: Page, workshop: Workshop, seeds: Sequence[int]) -> str:
    edges = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128])  # uK
    thin = ["--z-min", 2.68, "--z-max", 3.02, "--nside", 1024,
            *keys({"plugins.co.band": [29, 31], "plugins.co.channels": 64})]

    def counts(mass: float) -> Array:
        tables = [co_field(workshop, seed, "--resolve-mass", mass, *thin) for seed in seeds]
        voxels = np.ravel([[table[name] for name in table.names[1:]] for table in tables])
        page.judge(voxels.min(), Target(low=0))
        return np.histogram(voxels, edges)[0]

    found = counts(1e11)
    in_one_field = found * 4 / len(seeds)  # its band is four times this one
    rows = [[f"{mass:g} Msun".replace("+", ""),
             *judged(page, counts(mass) / found, Target.within(0.15), in_one_field >= 100)]
            for mass in (1e12, 3e14)]
    return markdown_table(["μK", *band_names(edges)], [["voxels at 1e11 Msun", *map(str, found)], *rows])


def stacks_table(page: Page, workshop: Workshop, seeds: Sequence[int]) -> str:
    patch, rows = Patch(8192, 10), []
    folders = [workshop.run(f"stack_{seed}", "--plugins", "tsz,kappa", *patch.arguments, "--seed", seed,
                            "--z-min", 0.35, "--z-max", 0.97, *QUIET) for seed in seeds]
    halos = [stacks.halos_of(folder, patch) for folder in folders]
    for name, nbody in (("kappa", nbody_stacks.matter()), ("tsz", nbody_stacks.pressure())):
        ratios = np.array([stacks.measured(MODEL.universe, patch, patch.read(folder / f"{name}.fits"), slices)
                           / stacks.modelled(MODEL.universe, patch, TRACERS[name], slices)
                           for folder, slices in zip(folders, halos)])
        for title, samples, target in ((NAMES[name], ratios, Target.within(0.1)),
                                       (f"{NAMES[name]}, N-body", nbody, Target())):
            rows.append([title, *judged(page, samples.mean(0), target),
                         f"{standard_error(samples).max():.2f}"])
    return markdown_table(["Mpc", *band_names(stacks.EDGES), "largest error"], rows)


def skewness_table(page: Page, folders: list[Path]) -> str:
    rows = []
    for title, arcmin in (("a FWHM", 5 / np.sqrt(8 * np.log(2))), ("a standard deviation", 5)):
        sigma = np.radians(arcmin / 60)
        window = np.exp(-PATCH.ell**2 * (sigma**2 - PATCH.pixel_variance) / 2)
        inside = PATCH.angles < np.radians(PATCH.radius_deg) - 3 * sigma
        values = np.array([PATCH.smoothed(PATCH.read(folder / "kappa.fits"), window)[inside]
                           for folder in folders])
        skewness = np.mean(values**3, axis=1) / np.mean(values**2) ** 1.5
        second, third = convergence_moments(MODEL.universe, sigma)
        expected = third / second**1.5
        rows.append([title, f"{skewness.mean():.3f} ± {standard_error(skewness):.3f}",
                     f"{expected:.3f}", *judged(page, skewness.mean() / expected, Target.within(0.25))])
    return markdown_table(["5′ as", "ppsky", "reference", "ratio"], rows)


def main() -> int:
    parser = page_options("small_scales", __doc__)
    parser.add_argument("--parts", nargs="+", metavar="TABLE", help="remake only these tables of the page")
    options: argparse.Namespace = parser.parse_args()
    page, workshop = Page("small_scales", options.docs), Workshop(options)

    def patches() -> list[Path]:
        return [run_patch(workshop, seed) for seed in range(1, 9)]

    tables: dict[str, Callable[[], str]] = {
        "spectra": lambda: spectra_table(page, [spectra_of(page, folder) for folder in patches()],
                                         [with_webskys_halos(workshop, seed) for seed in range(1, 5)]),
        "slices": lambda: slices_table(workshop, range(1, 5)),
        "skewness": lambda: skewness_table(page, patches()),
        "stacks": lambda: stacks_table(page, workshop, range(1, 17)),
        "histogram": lambda: histogram_table(page, workshop, range(1, 17)),
        "radial": lambda: radial_table(workshop),
        "settings": lambda: settings_table(page, workshop, range(1, 9)),
        "nbody": lambda: nbody_table(page, workshop),
        "neighbours": lambda: neighbours_table(workshop),
        "infrared": lambda: infrared_table(workshop),
        "bias": lambda: bias_table(page, workshop)}
    for name in options.parts or tables:
        if name not in tables:
            parser.error(f"the tables are {', '.join(tables)}")
        page.fill(name, tables[name]())
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
