"""Remakes docs/accuracy.md: the halos beside an N-body run, the paper's findings, and Tinker's fits."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from scipy.spatial import KDTree

import pictures
from page import ROOT, Page, Target, Workshop, keys, markdown_table, page_options, read_json, standard_error
from universe import Array, Universe

NBODY = ROOT / "tests" / "data" / "nbody"
PAPER = {"omega_m": 0.285, "omega_b": 0.044, "h": 0.695, "n_s": 0.9636, "sigma8": 0.828}
REDSHIFTS = (0, 1)
SEEDS = (1, 2, 3, 4)
VIRIAL, COMPLETE = round(200 ** (-1 / 3), 4), 0.01


def read_table(path: Path) -> dict[str, Array]:
    names = [line for line in path.read_text().splitlines() if line.startswith("#")][-1].split()[1:]
    return dict(zip(names, np.loadtxt(path, ndmin=2).T))


def cell_mass(cell_size: float) -> float:
    return Universe(omega_m=PAPER["omega_m"], h=PAPER["h"]).matter_density * cell_size**3


def find_halos(workshop: Workshop, name: str, cells: int, box: float, z: float, seed: int = 1,
               **tables: dict[str, Any]) -> Path:
    tables["cosmology"] = {**PAPER, **tables.get("cosmology", {})}
    settings = {f"{table}.{key}": value for table in tables for key, value in tables[table].items()}
    arguments = ["--cells", cells, "--box", box, "--redshift", z, "--seed", seed, *keys(settings)]
    return workshop.run(name, *arguments) / "halos.fits"


def without_companions(reference: Path, catalog: Path) -> Path:
    """A copy of an N-body table that keeps only the heaviest of the halos inside each patch."""
    table, patches = read_table(reference), fits.getdata(catalog)
    starts = np.column_stack([table["q" + axis] for axis in "xyz"]) % 256
    inside = KDTree(starts, boxsize=256).query_ball_point(
        np.column_stack([patches["Q" + axis] for axis in "XYZ"]),
        np.cbrt(3 * patches["M200M"] / (4 * np.pi * cell_mass(1))), return_sorted=True)
    # The table's rows fall in mass.
    rows = np.delete(np.column_stack(list(table.values())), [row for found in inside for row in found[1:]], 0)
    path = catalog.with_name("merged.txt")
    np.savetxt(path, rows, header="box = 256 Mpc\n" + " ".join(table))
    return path


def against_nbody(workshop: Workshop, z: int, lpt_order: int = 2, merged: bool = False) -> Path:
    name = f"nbody_z{z}_lpt{lpt_order}"
    catalog = find_halos(workshop, name, 128, 256, z, halos={"lpt_order": lpt_order})
    reference = NBODY / f"gadget_z{z}.txt"
    if merged:
        name, reference = name + "_merged", without_companions(reference, catalog)
    # The limit lies between whole numbers of particles, so that rounding cannot move it.
    return workshop.run(name + "_compare", "compare", catalog, reference,
                        *keys({"analysis.min_mass": 99.9 * cell_mass(2)}))


def coarse_against_nbody(workshop: Workshop, z: int) -> Path:
    """Smooth spheres in the same field, with an eighth of the cells."""
    catalog = find_halos(workshop, f"smooth_z{z}", 64, 256, z, halos={"spheres": "smooth"})
    return workshop.run(f"smooth_z{z}_compare", "compare", catalog, NBODY / f"gadget_z{z}.txt",
                        *keys({"analysis.min_mass": 99.9 * cell_mass(2)}))


def smooth_table(page: Page, smooth: list[Path], lattice: list[Path]) -> str:
    pairs = [[read_json(folder / "compare.json") for folder in both] for both in zip(smooth, lattice)]

    def row(title: str, group: str, key: str, target: Callable[[float], Target]) -> list[str]:
        return [title, *(page.judge(own[group][key], target(other[group][key])) for own, other in pairs)]

    def no_worse(value: float) -> Target:
        return Target(high=1.05 * value)

    return markdown_table(["above 12.5 cells", *(f"z = {z}" for z in REDSHIFTS)], [
        row("halos over N-body's", "counts", "ratio", lambda _: Target()),
        row("share with a partner", "partners", "share", lambda _: Target(0.97)),
        row("median offset from the partner (Mpc)", "partners", "median_offset", no_worse),
        row("scatter in mass (dex)", "partners", "mass_scatter_dex", no_worse),
        row("velocities: correlation", "partners", "velocity_correlation", lambda _: Target(0.9)),
        row("Eulerian T, k < 0.2/Mpc", "eulerian", "T", lambda _: Target())])


def nbody_table(page: Page, folders: list[Path]) -> str:
    results = [read_json(folder / "compare.json") for folder in folders]
    for result, folder in zip(results, folders):
        partners = result["partners"]
        partners["inverse_slope"] = partners["velocity_correlation"] ** 2 / partners["velocity_slope"]
        table = read_table(folder / "partners.txt")
        doubled = np.argmin(abs(table["mass"] / result["min_mass"] - 2))
        partners["share_200"] = table["share"][doubled]

    def row(title: str, group: str, key: str, target: Target | None = None) -> list[str]:
        values = [result[group][key] for result in results]
        return [title, *(page.judge(value, target or Target()) for value in values)]

    def counts(title: str, key: str) -> list[str]:
        numbers = [result["counts"][key] for result in results]
        return [title, *(f"{number} ± {np.sqrt(number):.0f}" for number in numbers)]

    return markdown_table(["above 100 cells", *(f"z = {z}" for z in REDSHIFTS)], [
        counts("ppsky's halos, with the Poisson error", "catalog"),
        counts("N-body halos", "reference"),
        row("their ratio", "counts", "ratio", Target.within(0.15)),
        row("share with a partner", "partners", "share", Target(0.88)),
        row("the same above 200 cells", "partners", "share_200", Target(0.93)),
        row("share whose partner is also above 100 cells", "partners", "share_in_sample"),
        row("median offset from the partner (Mpc)", "partners", "median_offset"),
        row("median mass over the partner's", "partners", "median_mass_ratio"),
        row("its scatter (dex)", "partners", "mass_scatter_dex"),
        row("velocities: correlation", "partners", "velocity_correlation", Target(0.9)),
        row("velocities: slope of N-body's on ppsky's", "partners", "velocity_slope", Target.within(0.1)),
        row("velocities: slope of ppsky's on N-body's", "partners", "inverse_slope"),
        row("Eulerian T, k < 0.2/Mpc", "eulerian", "T", Target.within(0.07)),
        row("Eulerian r", "eulerian", "r"),
        row("Lagrangian T", "lagrangian", "T"),
        row("Lagrangian r", "lagrangian", "r")])


def merger_table(whole: list[Path], merged: list[Path]) -> str:
    rows = []
    for z, *folders in zip(REDSHIFTS, whole, merged):
        before, after = (read_json(folder / "compare.json") for folder in folders)
        share = 1 - after["counts"]["reference"] / before["counts"]["reference"]
        rows.append([str(z), f"{share:.1%}", f"{after['counts']['ratio']:.3f}",
                     f"{after['eulerian']['T']:.3f}"])
    return markdown_table(["z", "N-body halos left out", "ratio of counts", "Eulerian T"], rows)


def displacement_table(page: Page, first: list[Path], second: list[Path]) -> str:
    rows = []
    for z, *folders in zip(REDSHIFTS, first, second):
        results = [read_json(folder / "compare.json") for folder in folders]
        linear, curved = (result["partners"]["median_offset"] for result in results)
        rows.append([str(z), f"{linear:.2f}", page.judge(curved, Target(high=linear), f"{curved:.2f}"),
                     *(f"{result['eulerian']['r']:.3f}" for result in results)])
    return markdown_table(["z", "median offset (Mpc), 1LPT", "2LPT", "Eulerian r, 1LPT", "2LPT"], rows)


def draw_nbody(path: Path, folders: list[Path]) -> None:
    figure, ((counts, partners, spectra),) = pictures.panels(1, 3, 11, 3.3)
    for z, folder, colour in zip(REDSHIFTS, folders, ("C0", "C1")):
        table = read_table(folder / "mass_function.txt")
        counts.errorbar(table["mass"], table["ratio"], table["error"], label=f"z = {z}", color=colour)
        table = read_table(folder / "partners.txt")
        partners.plot(table["mass"], table["share"], label=f"z = {z}", color=colour)
        table = read_table(folder / "eulerian.txt")
        for name, style in (("T", "-"), ("r", "--")):
            spectra.plot(table["k"], table[name], style, label=f"{name}, z = {z}", color=colour)
    counts.set(xscale="log", xlabel="M200m (Msun)", ylabel="N(>M) over N-body's", ylim=(0.5, 1.5))
    partners.set(xscale="log", xlabel="M200m (Msun)", ylabel="share above M with a partner")
    spectra.set(xlabel="k (1/Mpc)", ylabel="Eulerian T(k) and r(k)", ylim=(0.5, 1.3))
    for panel in (counts, partners):
        panel.axvline(100 * cell_mass(2), color="grey", linestyle=":")
    for panel in (counts, partners, spectra):
        panel.axhline(1, color="grey", linewidth=0.8)
        panel.legend(fontsize=8)
    pictures.save(figure, path)


class Variations:
    """One field at the paper's resolution, searched with other choices. Masses are in cells."""

    def __init__(self, workshop: Workshop) -> None:
        self.workshop = workshop
        self.default = self.masses("default")

    def masses(self, name: str, **halos: Any) -> dict[int, float]:
        table = fits.getdata(find_halos(self.workshop, "choice_" + name, 256, 256, 0, halos=halos))
        return dict(zip(table["ID"], table["M200M"] / cell_mass(1)))

    def over_default(self, masses: dict[int, float], limits: Array) -> Array:
        return count_above(masses, limits) / count_above(self.default, limits)


def count_above(masses: dict[int, float], limits: Array) -> Array:
    return len(masses) - np.searchsorted(np.sort(list(masses.values())), limits)


def filter_table(page: Page, variations: Variations) -> str:
    edges = 100 * 10 ** (np.arange(-4, 22) / 10)
    banks = {count: variations.masses(f"filters{count}", filter_count=count) for count in (10, 20, 30, 100)}
    above = {count: count_above(masses, edges) for count, masses in banks.items()}
    converged = -np.diff(above[100])
    full = (edges[:-1] >= 100) & (converged >= 400)
    figure, ((binned, cumulative),) = pictures.panels(1, 2, 8.5, 3)
    rows = []
    for count in (10, 20, 30):
        ratios = -np.diff(above[count]) / converged
        binned.plot(np.sqrt(edges[1:] * edges[:-1]), ratios, label=f"{count} filters")
        cumulative.plot(edges, above[count] / above[100])
        worst = abs(above[count] / above[100] - 1)[(edges >= 100) & (above[100] >= 400)].max()
        target = Target(low=0.05) if count == 10 else Target(high=0.05)
        rows.append([str(count), page.judge(worst, target), f"{abs(ratios[full] - 1).max():.3f}"])
    for panel, quantity in ((binned, "dn/dln M"), (cumulative, "N(>M)")):
        panel.set(xscale="log", xlabel="mass in cells", ylabel=f"{quantity} over that of 100 filters")
        panel.axhline(1, color="grey", linewidth=0.8)
    binned.legend(fontsize=8)
    pictures.save(figure, page.images / "accuracy_filters.png")
    return markdown_table(["filters", "largest departure of N(>M)", "that of one bin"], rows)


def choice_table(page: Page, variations: Variations) -> str:
    largest = variations.masses("start", start_radius=0)
    same = np.mean([abs(variations.default.get(site, 0) / mass - 1) < 0.05
                    for site, mass in largest.items() if mass >= 100])
    half = variations.over_default(variations.masses("half", exclusion="half"), np.geomspace(30, 1e4, 26))
    rows = [["starting at the largest radius",
             "share of its halos above 100 cells that the default has at the same "
             "site, within 5% in mass", page.judge(float(same), Target(0.9))],
            ["half exclusion", "least ratio of N(>M) to the default's, from 30 to 10,000 cells",
             page.judge(half.min(), Target(1.0001))]]
    for index, factors in enumerate([[VIRIAL] * 3, [VIRIAL, COMPLETE, COMPLETE], [COMPLETE] * 3]):
        ratio = variations.over_default(variations.masses(f"freeze{index}", freeze_out=factors), 3000)
        rows.append([f"freeze-out at {', '.join(f'{factor:.3g}' for factor in factors)}",
                     "N(>3000 cells) over the default's", page.judge(ratio, Target(1.0001))])
    return markdown_table(["choice", "measure", "value"], rows)


def statistics(workshop: Workshop, catalog: Path, cells: int = 100) -> Any:
    settings = keys({"analysis.min_mass": cells * cell_mass(2)} if cells != 100 else {})
    folder = workshop.run(f"{catalog.parent.name}_stats{cells}", "stats", catalog, *settings)
    return read_json(folder / "stats.json")["catalogs"]["halos"]


def tinker_table(page: Page, workshop: Workshop) -> str:
    fixed = {"fixed_amplitude": True}
    boxes = [[find_halos(workshop, f"box_z{z}_seed{seed}", 256, 512, z, seed, lattice=fixed)
              for seed in SEEDS]
             for z in REDSHIFTS]

    def row(title: str, cells: int, key: str, target: Target) -> list[str]:
        found = [[statistics(workshop, box, cells) for box in seeds] for seeds in boxes]
        ratios = np.array([[box[key] / box["tinker_" + key] for box in seeds] for seeds in found])
        errors = standard_error(ratios.T)
        return [title, *(page.judge(mean, target, f"{mean:.3f} ± {error:.3f}")
                         for mean, error in zip(ratios.mean(1), errors))]

    return markdown_table(["", *(f"z = {z}" for z in REDSHIFTS)], [
        *(row(f"N(>{cells} cells) over Tinker 2008", cells, "above", Target(0.85, 1.2))
          for cells in (100, 300)),
        row("bias above 100 cells over Tinker 2010", 100, "bias", Target.within(0.1))])


def cosmology_table(page: Page, workshop: Workshop) -> str:
    rows = []
    target = Target.within(0.25)
    for key, value in [("omega_m", 0.2), ("omega_m", 0.35), ("sigma8", 0.7), ("sigma8", 0.9), ("w0", -0.9)]:
        found = statistics(workshop,
                           find_halos(workshop, f"{key}_{value}", 256, 512, 0, cosmology={key: value}))
        rows.append([f"`{key}` = {value}", str(found["above"]),
                     page.judge(found["above"] / found["tinker_above"], target)])
    early = statistics(workshop, find_halos(workshop, "early", 128, 6.43, 10.6))
    rows.append(["128³ cells in 6.43 Mpc, z = 10.6",
                 page.judge(early["above"], Target(1), str(early["above"])),
                 f"{early['above'] / early['tinker_above']:.3f}"])
    return markdown_table(["change", "halos above 100 cells", "over Tinker 2008"], rows)


def main() -> int:
    parser = page_options("accuracy", __doc__)
    parser.add_argument("--quick", action="store_true", help="only the comparison with the N-body run")
    options = parser.parse_args()
    page, workshop = Page("accuracy", options.docs), Workshop(options)

    first, second = ([against_nbody(workshop, z, order) for z in REDSHIFTS] for order in (1, 2))
    page.fill("nbody", nbody_table(page, second))
    page.fill("smooth", smooth_table(page, [coarse_against_nbody(workshop, z) for z in REDSHIFTS], second))
    page.fill("mergers", merger_table(second, [against_nbody(workshop, z, merged=True) for z in REDSHIFTS]))
    page.fill("displacements", displacement_table(page, first, second))
    draw_nbody(page.images / "accuracy_nbody.png", second)
    pictures.copy(second[0] / "slice.png", page.images / "accuracy_slice.png")
    if not options.quick:
        variations = Variations(workshop)
        page.fill("filters", filter_table(page, variations))
        page.fill("choices", choice_table(page, variations))
        page.fill("tinker", tinker_table(page, workshop))
        page.fill("cosmologies", cosmology_table(page, workshop))
    return page.finish()


if __name__ == "__main__":
    sys.exit(main())
