"""Remakes docs/sky.md: each map, and its mean and spectrum over references that share no code with ppsky."""

import argparse
import sys
from pathlib import Path

import healpy
import numpy as np

import pictures
from halo_model import compton_y, mean_co_temperature
from page import Page, Target, Workshop, keys, markdown_table, page_options, standard_error
from sky_references import CIB, FLUX_CUTS, MODEL, SPECTRA, Spectrum, interpolate
from universe import Array

BAND_EDGES = [60, 100, 150, 200, 300, 400, 550, 750, 1000, 1250, 1500, 1800]
ELL = np.arange(BAND_EDGES[-1])
SHOWN = {"tsz": "Compton y", "ksz": "kSZ (μK)", "tau": "τ", "kappa": "κ", "cib_545": "CIB 545 GHz (MJy/sr)"}
SHOWN_LINES = {"co_30.5": "CO 30.5 GHz (μK)", "cii_415": "[CII] 415 GHz (μK)", "hi_0.425": "HI 425 MHz (μK)"}
CO_CHANNELS = np.arange(26.5, 34)
PICTURE_DEGREES = 8
OFF_AXIS = [1, 0.31, 0.57]

Measures = dict[str, Array]


def measure(folder: Path, spectra: list[Spectrum], keep_maps: bool) -> Measures:
    """A run's means, pictures and spectra, which then take the place of its large files."""
    kept = folder / "measures.npz"
    if not kept.exists():
        measures, alm = {}, {}
        for path in sorted(folder.glob("*.fits")):
            values = healpy.read_map(path, dtype=np.float64)
            measures["mean " + path.stem] = mean = values[healpy.mask_good(values)].mean()
            measures["picture " + path.stem] = pictures.square(values, OFF_AXIS, PICTURE_DEGREES)
            measures["nside"] = healpy.get_nside(values)
            if any(path.stem in spectrum.maps for spectrum in spectra):
                alm[path.stem] = healpy.map2alm(values - mean, lmax=ELL[-1], iter=0)
        for spectrum in spectra:
            measures[spectrum.key] = healpy.alm2cl(*(alm[name] for name in spectrum.maps))
        np.savez(folder / "partial.npz", **measures)
        (folder / "partial.npz").rename(kept)
    for path in [] if keep_maps else list(folder.glob("*.fits")):
        path.unlink()
    return dict(np.load(kept))


def make_sky(workshop: Workshop, options: argparse.Namespace, name: str, spectra: list[Spectrum],
             *arguments: object) -> Measures:
    settings = keys({"output.catalog": False, "output.previews": False})
    extra = [word for setting in options.set for word in ("--set", setting)]
    return measure(workshop.run(name, *arguments, *settings, *extra), spectra, options.keep_maps)


def cmb_sky(workshop: Workshop, options: argparse.Namespace, mass: float, seed: int) -> Measures:
    cib = {"plugins.cib.frequencies": list(FLUX_CUTS), "plugins.cib.flux_cut_jy": list(FLUX_CUTS.values())}
    return make_sky(workshop, options, f"mass{mass:g}_seed{seed}_nside{options.nside}", SPECTRA,
                    "--plugins", "tsz,cib,ksz,kappa,tau", "--resolve-mass", mass, "--seed", seed,
                    "--nside", options.nside, *keys(cib))


def line_sky(workshop: Workshop, options: argparse.Namespace) -> Measures:
    return make_sky(workshop, options, "lines", [], "--plugins", "co,cii,hi", "--nside", 1024, "--z-min", 2,
                    "--seed", options.seeds[0],
                    *keys({"lightcone.radius_deg": 0.75 * PICTURE_DEGREES, "lightcone.direction": OFF_AXIS,
                           "plugins.co.transitions": [1]}))


def in_bands(values: Array) -> Array:
    """Means over each band's modes, along the last axis."""
    weights = 2 * ELL + 1
    return (np.add.reduceat(values * weights, BAND_EDGES[:-1], axis=-1)
            / np.add.reduceat(weights, BAND_EDGES[:-1]))


def band_ratios(skies: list[Measures], spectrum: Spectrum, reference: Array) -> Array:
    """A row for each sky, without the pixel window."""
    window = healpy.pixwin(int(skies[0]["nside"]), lmax=ELL[-1]) ** 2
    return in_bands(np.array([sky[spectrum.key] for sky in skies]) / window
                    / interpolate(reference, ELL.clip(1)))


def judged_bands(spectrum: Spectrum) -> Array:
    edges = np.array(BAND_EDGES)
    return (edges[:-1] >= spectrum.ell_range[0]) & (edges[1:] <= spectrum.ell_range[1])


def solar(mass: float) -> str:
    return f"{mass:g} Msun".replace("+", "")


def mean_of(skies: list[Measures], name: str) -> float:
    return float(np.mean([sky["mean " + name] for sky in skies]))


def means_table(page: Page, skies: list[Measures], lines: Measures | None) -> str:
    rows = [("y", mean_of(skies, "tsz"), MODEL.mean(compton_y), 0.05),
            *((f"CIB {ghz} (MJy/sr)", mean_of(skies, f"cib_{ghz}"), MODEL.mean(CIB[ghz]), 0.05)
              for ghz in CIB),
            ("τ", mean_of(skies, "tau"), MODEL.mean_optical_depth(), 0.02)]
    if lines:
        painted = np.mean([mean_of([lines], f"co_{ghz:g}") for ghz in CO_CHANNELS])
        expected = np.mean([mean_co_temperature(MODEL.universe, 115.271 / ghz - 1) for ghz in CO_CHANNELS])
        rows.append(("CO(1–0), 26–34 GHz (μK)", float(painted), float(expected), 0.1))
    cells = [[name, f"{own:.4g}", f"{model:.4g}", page.judge(own / model, Target.within(share))]
             for name, own, model, share in rows]
    return markdown_table(["mean", "ppsky", "model", "ratio"],
                          cells + [["κ", f"{mean_of(skies, 'kappa'):.1e}", "0", ""]])


def spectra_table(page: Page, skies: list[Measures], references: dict[str, Array]) -> str:
    shown = slice(1, -1)
    rows = []
    for spectrum in SPECTRA:
        ratios = band_ratios(skies, spectrum, references[spectrum.key])
        judged = judged_bands(spectrum)
        cells = [page.judge(ratio, spectrum.target if counts else Target(), f"{ratio:.2f}")
                 for ratio, counts in zip(ratios.mean(0), judged)]
        error = f"{standard_error(ratios)[judged].max():.2f}" if len(skies) > 1 else ""
        rows.append([f"{spectrum.title} / {spectrum.source}", *cells[shown], error])
    bands = [f"{low}–{high}" for low, high in zip(BAND_EDGES, BAND_EDGES[1:])]
    return markdown_table(["ℓ", *bands[shown], "largest error"], rows)


def convergence_table(page: Page, skies: dict[float, dict[int, Measures]],
                      references: dict[str, Array]) -> str:
    """Each other mass over the first with the same seeds: means, and the range of the spectra's bands."""
    base, *others = skies
    pairs = [(list(skies[mass].values()), [skies[base][seed] for seed in skies[mass]]) for mass in others]
    rows = []
    for name in ["tsz", *(f"cib_{ghz}" for ghz in CIB), "tau"]:
        target = Target.within(0.03)
        ratios = [mean_of(other, name) / mean_of(first, name) for other, first in pairs]
        rows.append([f"mean of `{name}`", *(page.judge(ratio, target) for ratio in ratios)])
    for spectrum in SPECTRA:
        if spectrum.maps[0] == spectrum.maps[1]:
            target = Target.within(0.07)
            powers = [[band_ratios(runs, spectrum, references[spectrum.key]).mean(0) for runs in pair]
                      for pair in pairs]
            spans = [(other / first)[judged_bands(spectrum)] for other, first in powers]
            rows.append([f"{spectrum.title} power",
                         *(page.judge(span[np.argmax(abs(span - 1))], target,
                                      f"{span.min():.2f} to {span.max():.2f}") for span in spans)])
    return markdown_table([f"over {solar(base)}", *map(solar, others)], rows)


def draw_maps(path: Path, measures: Measures) -> None:
    figure, axes = pictures.panels(2, 4, 12, 5.2)
    for panel, (name, title) in zip(axes.flat, {**SHOWN, **SHOWN_LINES}.items()):
        panel.set_axis_off()
        if "picture " + name in measures:
            values = measures["picture " + name]
            low, high = np.percentile(values, [0.5, 99.5])
            colours = {"cmap": "RdBu_r", "vmin": -high} if name == "ksz" else {"cmap": "magma", "vmin": low}
            figure.colorbar(panel.imshow(values, vmax=high, **colours), ax=panel, shrink=0.8)
            panel.set_title(title, fontsize=10)
    pictures.save(figure, path)


def draw_spectra(path: Path, skies: dict[float, dict[int, Measures]], references: dict[str, Array]) -> None:
    figure, axes = pictures.panels(4, 4, 12, 8.5, sharex=True, height_ratios=[2, 1, 2, 1])
    ell, base = in_bands(ELL), next(iter(skies))
    for index, spectrum in enumerate(SPECTRA):
        top, bottom = axes[2 * (index // 4):, index % 4][:2]
        reference = references[spectrum.key]
        model = ell * (ell + 1) / (2 * np.pi) * interpolate(reference, ell)
        top.loglog(ell, model, "k", label=spectrum.source)
        if spectrum.websky:
            x, y = np.transpose(spectrum.websky)
            top.plot(x, x * (x + 1) / (2 * np.pi) * y, "x", color="grey", label="WebSky")
        for mass, runs in skies.items():
            ratios = band_ratios(list(runs.values()), spectrum, reference)
            bottom.errorbar(ell, ratios.mean(0), np.nan_to_num(standard_error(ratios)), label=solar(mass))
            if mass == base:
                top.plot(ell, model * ratios.mean(0), "o", markersize=4, label="ppsky")
        bottom.axhline(1, color="grey", linewidth=0.8)
        bottom.set(ylim=(0.5, 1.5), xlabel="ℓ", ylabel="ratio")
        top.set(title=spectrum.title, ylabel="ℓ(ℓ+1) C / 2π")
        top.legend(fontsize=8)
    axes[1, 0].legend(fontsize=8, ncols=3, loc="lower right")
    pictures.save(figure, path)


def main() -> int:
    parser = page_options("sky", __doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--masses", type=float, nargs="+", default=[3e14, 2.4e15, 4e13],
                        help="for --resolve-mass; the first is held to the references, the rest to it")
    parser.add_argument("--other-seeds", type=int, nargs="+",
                        help="seeds of the other masses, among --seeds (default: all)")
    parser.add_argument("--nside", type=int, default=2048, choices=[1024, 2048, 4096])
    parser.add_argument("--no-lines", action="store_true", help="skip the patch of CO, [CII] and HI")
    parser.add_argument("--keep-maps", action="store_true", help="do not delete maps once they are measured")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="passed to every run")
    options = parser.parse_args()
    if not set(options.other_seeds or []) <= set(options.seeds):
        parser.error("--other-seeds must be among --seeds")
    page, workshop = Page("sky", options.docs), Workshop(options)

    base, *others = options.masses
    references = {spectrum.key: spectrum.reference() for spectrum in SPECTRA}
    skies = {base: {seed: cmb_sky(workshop, options, base, seed) for seed in options.seeds}}
    first = list(skies[base].values())
    page.fill("runs", f"The figures are for Nside {options.nside}, with the seeds "
                      f"{', '.join(map(str, options.seeds))}{''.join(f', `{key}`' for key in options.set)}.")
    page.fill("spectra", spectra_table(page, first, references))
    lines = None if options.no_lines else line_sky(workshop, options)
    page.fill("means", means_table(page, first, lines))
    draw_maps(page.images / "sky_maps.jpg", {**first[0], **(lines or {})})
    for mass in others:
        skies[mass] = {seed: cmb_sky(workshop, options, mass, seed)
                       for seed in options.other_seeds or options.seeds}
    page.fill("convergence", convergence_table(page, skies, references) if others else "Not measured.")
    draw_spectra(page.images / "sky_spectra.png", skies, references)
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
