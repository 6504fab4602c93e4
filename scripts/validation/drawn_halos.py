"""Halos of a lightcone in a periodic box, cut into copies of the box so that they can be set beside an N-body
run's, or beside the linear field."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from scipy import fft, spatial

from accuracy import PAPER
from halo_model import Shell, infrared
from page import ROOT, Page, Target, Workshop, keys, markdown_table
from universe import Array, Universe

UNIVERSE = Universe(PAPER["omega_m"], PAPER["omega_b"], PAPER["h"], PAPER["n_s"], PAPER["sigma8"])
NBODY = ROOT / "tests" / "data" / "nbody"
BANDS = np.array([0, 0.2, 0.35, 0.5, 1])  # of k times the Lagrangian radius
SHELLS = np.array([0, 5, 8, 12, 20, 30])  # Mpc
CLUSTER, FOUND = 5e13, 2.5e14  # Msun: the least that the defaults draw everywhere, and that they find


def rows_of(folder: Path, columns: Sequence[str] = "XYZ") -> Array:
    table = fits.getdata(folder / "halos.fits")
    return np.column_stack([table[name].astype(float) for name in ("M200M", *columns)])


@dataclass
class Box:
    workshop: Workshop
    side: float
    z: float
    lattice: dict[str, Any] = field(default_factory=dict)  # what makes its field

    def _arguments(self, cells: int) -> list[object]:
        return ["--cells", cells, "--box", self.side, *keys({f"cosmology.{k}": v for k, v in PAPER.items()})]

    def _name(self, cells: int) -> str:
        return "_".join(f"{value:g}" for value in (self.side, cells, *self.lattice.values()))

    def density_file(self, cells: int) -> Path:
        """A seed gives the same long waves for any number of cells."""
        settings = {f"lattice.{key}": value for key, value in self.lattice.items()}
        return self.workshop.run("field_" + self._name(cells), *self._arguments(cells), *keys(
            {**settings, "halos.enabled": False, "output.density": True})) / "density.f32"

    def linear_modes(self) -> Array:
        values = np.fromfile(self.density_file(128), "<f4").reshape(128, 128, 128)
        return fft.fftn(values, norm="forward") * UNIVERSE.growth(self.z)

    def found_halos(self) -> Array:
        """Rows of mass and position, from the Peak Patch finder on all the cells."""
        settings = {"lattice.density_file": str(self.density_file(128)), "halos.spheres": "smooth",
                    "halos.abundance_match": True}
        return rows_of(self.workshop.run(f"found_{self._name(128)}_{self.z:g}", *self._arguments(128),
                                         "--redshift", self.z, *keys(settings)))

    def cubes(self, cells: int, lightest: float, across: int, seed: int = 1,
              spheres: str = "smooth", columns: Sequence[str] = "XYZ") -> list[Array]:
        """Rows of mass and position in `across` squared copies of the box, at about its redshift."""
        distance, half = UNIVERSE.distance(self.z), across * self.side / 2
        redshifts = np.linspace(0, 6, 601)
        near, far = np.interp([distance - self.side, distance + self.side],
                              [UNIVERSE.distance(z) for z in redshifts], redshifts)
        radius = np.degrees(np.arctan2(1.5 * half, distance - self.side)) if self.z > 0 else 180
        folder = self.workshop.run(
            f"cubes_{self._name(cells)}_{self.z:g}_{seed}", "--lightcone", *self._arguments(cells),
            "--seed", seed, "--z-min", near, "--z-max", far, "--radius", radius,
            *keys({"lattice.density_file": str(self.density_file(cells)), "halos.spheres": spheres,
                   "halos.resolve_mass": 12 * UNIVERSE.matter_density * (1.01 * self.side / cells) ** 3,
                   "lightcone.observer": [0, 0, 0], "output.catalog_min_mass": lightest}))
        rows, cubes = rows_of(folder, columns), []
        for corner in np.mgrid[:across, :across].reshape(2, -1).T * self.side - half:
            height = np.sqrt(max(distance**2 - np.sum((corner + self.side / 2) ** 2), 0)) - self.side / 2
            places = rows[:, 1:] - [*corner, height]
            cubes.append(rows[((places >= 0) & (places < self.side)).all(1)])
        return cubes


class Spectra:
    """Of the halos in a range of mass, in bands of k, from exact sums over the halos."""

    def __init__(self, box: Box, masses: tuple[float, float], edges: Array) -> None:
        self.box, self.masses = box, masses
        self.most = int(edges[-1] * box.side / (2 * np.pi))
        waves = np.mgrid[3 * (slice(-self.most, self.most + 1),)].reshape(3, -1)
        self.k = np.linalg.norm(waves, axis=0) * 2 * np.pi / box.side
        self.band = np.digitize(self.k, edges, right=True)
        self.linear = box.linear_modes()[tuple(waves)]

    def _over_linear(self, values: Array) -> Array:
        return np.bincount(self.band, values)[1:-1] / np.bincount(self.band, abs(self.linear) ** 2)[1:-1]

    def damping(self) -> Array:
        """What displacements leave of a cross-power with the linear field (Crocce & Scoccimarro 2006)."""
        along = (2 * np.pi * fft.fftfreq(128, self.box.side / 128)) ** 2
        squares = (along[:, None, None] + along[:, None] + along).ravel()
        variance = np.sum(abs(self.box.linear_modes().ravel()[1:]) ** 2 / squares[1:]) / 3
        return self._over_linear(abs(self.linear) ** 2 * np.exp(-self.k**2 * variance / 2))

    def of(self, rows: Array, weight_of: Callable[[Array], Array] = np.ones_like) -> Array:
        """Over the linear power: their power, their cross-power with the field, and a Poisson sample's noise.
        Last is Tinker's bias. Each halo counts with the weight of its mass."""
        rows = rows[(rows[:, 0] >= self.masses[0]) & (rows[:, 0] < self.masses[1])]
        weights = weight_of(rows[:, 0])
        weights = weights / weights.sum()
        phases = rows[:, 1:].T[:, None] * np.arange(-self.most, self.most + 1)[:, None] / self.box.side
        x, y, z = np.exp(-2j * np.pi * phases)
        modes = np.ravel([(row * weights * y) @ z.T for row in x])
        terms = [abs(modes) ** 2, (modes * self.linear.conj()).real, np.full(modes.shape, weights @ weights)]
        spectra = [self._over_linear(term) for term in terms]
        return np.array([*spectra, 0 * spectra[0] + UNIVERSE.bias(rows[:, 0], self.box.z) @ weights])


def nbody_runs(workshop: Workshop, name: str, side: float, z: float) -> list[tuple[Box, Array]]:
    table = np.loadtxt(NBODY / name)
    if name.startswith("gadget"):
        return [(Box(workshop, side, z, {"seed": 1}), table[:, 1:5])]
    return [(Box(workshop, side, z, {"seed": 2, "fixed_amplitude": True, "invert_phases": sign < 0}),
             table[table[:, 0] == sign, 1:]) for sign in (1, -1)]


def beyond_noise(page: Page, ratio: float, noise: float, judged: bool) -> str:
    target = Target.within(0.1 + 2 * noise) if judged else Target()
    return page.judge(ratio, target, f"{ratio:.2f} ± {noise:.2f}")


def nbody_rows(page: Page, runs: list[tuple[Box, Array]], masses: tuple[float, float]) -> list[list[str]]:
    """The field is coarsened to 32 cells, and to 16 or 8, where the fine field supplies most of the power."""
    radius = np.cbrt(3 * masses[0] / (4 * np.pi * UNIVERSE.matter_density))
    spectra = [Spectra(box, masses, BANDS / radius) for box, _ in runs]
    true = np.mean([one.of(halos) for one, (_, halos) in zip(spectra, runs)], axis=0)
    box = runs[0][0]
    rows: list[list[str]] = []
    title = f"{len(runs)} × {box.side:g} Mpc, z = {box.z:g}, from {masses[0]:.2g} Msun".replace("+", "")
    for cells in (32, 16 if box.side > 128 else 8):
        drawn = np.array([[one.of(cube) for seed in (range(1, 9) if box.z == 0 else [1])
                           for cube in one.box.cubes(cells, masses[0], 1 if box.z == 0 else 3, seed)]
                          for one in spectra]).mean(0)
        # One copy differs from the next as much as the N-body run would with other short waves.
        ratio, noise = drawn.mean(0) / true, drawn.std(0, ddof=1) / true * np.sqrt(1 + 1 / len(drawn))
        for term, name in list(enumerate(["power", "cross-power"]))[:2 if cells == 32 else 1]:
            rows.append(["" if rows else title, f"{name}, cells of {box.side / cells:g} Mpc",
                         *(beyond_noise(page, value, error, edge <= 0.5) for value, error, edge in
                           zip(ratio[term], noise[term], BANDS[1:]))])
    return rows + [["", "N-body's clustering over linear bias",
                    *(f"{boost:.2f}" for boost in (true[0] - true[2]) / true[3] ** 2)]]


def nbody_table(page: Page, workshop: Workshop) -> str:
    cases = [("gadget_z0.txt", 256, 0, (1e13, 1e16)), ("gadget_z1.txt", 256, 1, (1e13, 1e16)),
             ("p3m_256_z1.txt", 256, 1, (1e13, 1e16)), ("p3m_128_z2.txt", 128, 2, (1.2e12, 1e16)),
             ("p3m_64_z2.txt", 64, 2, (1.5e11, 1e12)), ("p3m_64_z3.txt", 64, 3, (1.5e11, 1e12))]
    rows = [row for name, side, z, masses in cases
            for row in nbody_rows(page, nbody_runs(workshop, name, side, z), masses)]
    return markdown_table(["box", "k R", *(f"{low:g}–{high:g}" for low, high in zip(BANDS, BANDS[1:]))], rows)


def neighbours(boxes: list[Array], side: float, masses: tuple[float, float]) -> tuple[Array, Array]:
    """In shells around the halos of a range of mass, the density over its mean of the clusters that are too
    light to be found. Second is how many distinct pairs that rests on."""
    pairs, even = np.zeros(len(SHELLS) - 1), 0.0
    for rows in boxes:
        centres, others = (spatial.cKDTree(rows[(rows[:, 0] >= low) & (rows[:, 0] < high), 1:] % side,
                                           boxsize=side) for low, high in (masses, (CLUSTER, FOUND)))
        pairs += np.diff(centres.count_neighbors(others, SHELLS))
        even += centres.n * others.n
    return pairs / (even * np.diff(4 / 3 * np.pi * (SHELLS / side) ** 3)), pairs / (1 + (masses[0] < FOUND))


def neighbours_table(workshop: Workshop) -> str:
    """With the default cells of 8 Mpc. The errors are the N-body run's Poisson noise."""
    rows = []
    for z in (0.6, 1.2):
        runs = nbody_runs(workshop, f"p3m_512_z{z}.txt", 512, z)
        cubes = [cube for box, _ in runs for cube in box.cubes(64, CLUSTER, 2)]
        for title, masses in (("found", (FOUND, 1e16)), ("drawn", (CLUSTER, FOUND))):
            true, pairs = neighbours([halos for _, halos in runs], 512, masses)
            ratios = neighbours(cubes, 512, masses)[0] / true
            rows.append([f"{title}, z = {z}", *(f"{ratio:.2f} ± {ratio / np.sqrt(count):.2f}"
                                                for ratio, count in zip(ratios, pairs))])
    return markdown_table(["Mpc", *(f"{low}–{high}" for low, high in zip(SHELLS, SHELLS[1:]))], rows)


def infrared_table(workshop: Workshop) -> str:
    """The CIB of one box at 545 GHz, with each halo's galaxies at its centre, over the halo model's."""
    z, masses, ell = 2, (1.2e12, 1e16), np.array([0, 600, 1000, 1500, 2200, 3000])
    chi, nodes = UNIVERSE.distance(z), np.geomspace(*masses, 200)
    fluxes = infrared(545, np.inf)(Shell(UNIVERSE, z, chi, nodes[:, None], np.zeros((1, 1)))).total[:, 0]

    def row(name: str, samples: list[tuple[Spectra, Array]]) -> list[str]:
        power, _, noise, bias = np.mean([one.of(halos, lambda mass: np.interp(mass, nodes, fluxes))
                                         for one, halos in samples], axis=0)
        return [name, *(f"{ratio:.2f}" for ratio in power / (bias**2 + noise))]

    runs = [(Spectra(box, masses, ell / chi), halos)
            for box, halos in nbody_runs(workshop, "p3m_128_z2.txt", 128, z)]
    return markdown_table(["ℓ", *(f"{low}–{high}" for low, high in zip(ell, ell[1:]))], [
        row("N-body halos", runs),
        row("found, cells of 1 Mpc", [(one, one.box.found_halos()) for one, _ in runs]),
        *(row(f"drawn, cells of {128 // cells} Mpc",
              [(one, cube) for one, _ in runs for cube in one.box.cubes(cells, masses[0], 3)])
          for cells in (32, 8))])


def bias_table(page: Page, workshop: Workshop) -> str:
    """Cells of 4 Mpc find the halos above 3.5e13 Msun, and lighter ones are drawn."""
    ranges = [(3e12, 1e13), (1e13, 3e13), (3e13, 1e14), (1e14, 1e16), (3e12, 1e16)]
    band, rows = np.array([0, 0.05]), []
    for z in (0.5, 1.5):
        boxes = [Box(workshop, 768, z, {"seed": 1, "invert_phases": invert}) for invert in (False, True)]
        cubes = [box.cubes(192, ranges[0][0], 1)[0] for box in boxes]
        damping = Spectra(boxes[0], ranges[0], band).damping()[0]
        terms = [np.mean([Spectra(box, masses, band).of(cube)
                          for box, cube in zip(boxes, cubes)], axis=0)[:, 0] for masses in ranges]
        ratios = [cross / damping / tinker for _, cross, _, tinker in terms]
        rows.append([f"{z:g}", *(page.judge(ratio, Target.within(0.05), f"{ratio:.2f}") for ratio in ratios),
                     f"{damping:.3f}"])
    heads = [(f"{low:g}–{high:g}" if high < 1e16 else f"above {low:g}").replace("+", "")
             for low, high in ranges]
    return markdown_table(["z", *heads, "damping"], rows)
