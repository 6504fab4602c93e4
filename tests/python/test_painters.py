"""Painters in Python, beside analytic integrals and the compiled plugins."""

import runpy
import traceback
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import ppsky
from support import CONE, Blob, catalogue, distances, integral, paint

HALOS = catalogue(2000)
FLUXES = HALOS["M200M"] / distances(HALOS) ** 2
REDSHIFTS = ppsky.Cosmology().redshift_at(distances(HALOS))
Battaglia = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "battaglia.py"))["Battaglia"]


@pytest.mark.parametrize("options", [{"nside": 4}, {"nside": 512}, {"maps": {"beam_arcmin": 60}}])
def test_a_blob_keeps_its_mass(options):
    sky = paint(HALOS, Blob(), **options)
    assert integral(sky.maps["blob"]) == pytest.approx(FLUXES.sum(), rel=1e-3)
    assert sky.units == {"blob": "solMass/Mpc2"}


def test_battaglias_profile_gives_the_compiled_map():
    sky = paint(HALOS, Battaglia(), "tsz", nside=512)
    np.testing.assert_allclose(sky.maps["battaglia"], sky.maps["tsz"], 1e-3, 1e-5 * sky.maps["tsz"].max())


def test_it_gets_unresolved_halos_and_bands_as_the_compiled_one_does():
    painter = Battaglia()
    painter.min_mass = 3e13
    python, compiled = (ppsky.run(**CONE, plugins=[plugin], observe={"bands": [150], "cmb": False})
                        for plugin in (painter, {"tsz": {"min_mass": 3e13}}))
    assert compiled.summary["maps"]["tsz"]["resolved_share"] < 0.9
    sky = compiled.maps["sky_150"]
    np.testing.assert_allclose(python.maps["sky_150"], sky, 1e-3, 1e-4 * np.abs(sky).max())


class Shaped(ppsky.Painter):
    """The mass times a function of r / radius, of the mass and of the redshift."""

    def __init__(self, shape):
        self.shape, self.calls = shape, 0

    def radius(self, mass, z):
        return np.cbrt(mass / 1e14)

    def profile(self, r, mass, z):
        assert r.shape == mass.shape == z.shape and r.ndim == 1
        self.calls += 1
        return 1e14 * self.shape(r / self.radius(mass, z), mass, z) / (4 * np.pi)


MASS = HALOS["M200M"].astype(np.float32).astype(float)
BEND = 0.5 / (1 + REDSHIFTS)


@pytest.mark.parametrize("shape, share", [
    (lambda x, m, z: x**-2.5, 2),
    (lambda x, m, z: x < 0.37, 0.37**3 / 3),
    (lambda x, m, z: np.where(x < 0.5, 3, -0.1), 3 / 24 - 0.7 / 24),
    (lambda x, m, z: np.exp(-((x - 0.6) / 0.02) ** 2), np.pi**0.5 * 0.02 * (0.6**2 + 0.02**2 / 2)),
    (lambda x, m, z: np.minimum(x, 0.5 / (1 + z)), BEND / 3 - BEND**4 / 12),
    (lambda x, m, z: (z > 0.3) & (z < 0.32), ((REDSHIFTS > 0.3) & (REDSHIFTS < 0.32)) / 3),
    (lambda x, m, z: np.where(m > 3e14, 2, 1), np.where(MASS > 3e14, 2, 1) / 3),
    (lambda x, m, z: np.log(m / 5e13), np.log(MASS / 5e13) / 3),
    (lambda x, m, z: np.exp(-m / 3e13), np.exp(-MASS / 3e13) / 3),
], ids=["cusp", "step", "signs", "shell", "moving kink", "window", "step in mass", "sign in mass", "cutoff"])
def test_awkward_profiles_keep_their_integrals(shape, share):
    sky = paint(HALOS, Shaped(shape))
    assert integral(sky.maps["shaped"]) == pytest.approx((FLUXES * share).sum(), rel=1e-3)


def test_a_step_that_moves_is_still_exact():
    halos = {name: column[:5] for name, column in HALOS.items()}
    sky = paint(halos, Shaped(lambda x, m, z: x < 0.5 / (1 + z)), z_min=0.1, z_max=0.7)
    assert integral(sky.maps["shaped"]) == pytest.approx((FLUXES * BEND**3 / 3)[:5].sum(), 1e-3)


def test_calls_do_not_grow_with_the_halos():
    few, many = (Shaped(lambda x, m, z: 1 / (1 + x) ** 4 * (1 + z)) for _ in range(2))
    paint(HALOS, few)
    paint(catalogue(100_000), many)
    assert many.calls < 1.5 * few.calls < 3000


def test_amplitudes_get_the_catalogues_columns():
    class Moving(Blob):
        maps = ("approaching", "north")

        def amplitudes(self, halos):
            return np.column_stack([halos["VR"] < 0, (halos["DEC"] > 0) * (halos["RA"] > 180)])

    approaching = sum(HALOS[axis] * HALOS["V" + axis] for axis in "XYZ") < 0
    sky = paint(HALOS, Moving())
    assert integral(sky.maps["blob_approaching"]) == pytest.approx(FLUXES[approaching].sum(), rel=1e-3)
    assert integral(sky.maps["blob_north"]) == pytest.approx(
        FLUXES[(HALOS["Z"] > 0) & (HALOS["Y"] < 0)].sum(), rel=1e-3)
    with pytest.raises(ValueError, match="needs velocities"):
        paint({name: HALOS[name] for name in ("X", "Y", "Z", "M200M")}, Moving())


class Galaxies(ppsky.Painter):
    unit, maps = "Jy/sr", (90, 150)

    def radius(self, mass, z):
        return 2

    def points(self, halos):
        counts = halos.poisson("count", 3)
        host = np.repeat(np.arange(len(halos)), counts)[::-1]
        return host, halos.uniform("east", counts)[::-1], 0, [[1, 2]]


def test_points_are_painted_listed_and_repeatable():
    sky, again, other = (paint(HALOS, Galaxies(), output={"sources_jy": 1.5}, **options)
                         for options in ({"threads": 1}, {"threads": 3}, {"seed": 2}))
    sources = sky.sources["galaxies"]
    assert len(sources) == pytest.approx(6000, abs=4 * 6000**0.5)
    assert np.allclose(sources["FLUX"], 2) and np.all(sources["FREQUENCY"] == 150)
    assert integral(sky.maps["galaxies_90"]) == pytest.approx(len(sources), rel=1e-5)
    host = np.array([HALOS[axis][sources["HOST_ID"] - 1] for axis in "XYZ"])
    offsets = np.linalg.norm(np.cross(hp.ang2vec(sources["RA"], sources["DEC"], lonlat=True), host.T), axis=1)
    assert offsets.mean() == pytest.approx(0.5, abs=0.02) and offsets.max() < 1.001
    assert np.array_equal(sky.maps["galaxies_90"], again.maps["galaxies_90"])
    assert not np.array_equal(sky.maps["galaxies_90"], other.maps["galaxies_90"])


def test_a_line_has_its_brightness_in_its_channel():
    class Line(ppsky.Painter):
        lines, channels = [115.271], (40, 100, 3)

        def luminosities(self, halos):
            return 1e6

    sky = paint({"RA": [10.0], "DEC": [5.0], "REDSHIFT": [1.0], "M200M": [1e13], "VR": [0.0]}, Line())
    metres = 2 * sky.cosmology.distance(1) * 3.0857e22
    flux = 1e6 * 3.828e26 / (4 * np.pi * metres**2) / 20e9
    microkelvin = 1e6 * flux * 2.99792e8**2 / (2 * 1.380649e-23 * (115.271e9 / 2) ** 2)
    assert [integral(values) for values in sky.maps.values()] == pytest.approx([microkelvin, 0, 0], rel=1e-3)
    assert sky.units["line_50"] == "uK_RJ"


@pytest.mark.parametrize("method", ["radius", "profile", "amplitudes", "points"])
def test_an_exception_reaches_the_caller_with_its_traceback(method):
    class Mine(Exception):
        pass

    def my_faulty_method(*_):
        raise Mine("it b\u00e4rks\ntwice")

    with pytest.raises(Mine) as error:
        paint(HALOS, type("Faulty", (Blob,), {method: my_faulty_method})(), threads=2)
    assert "my_faulty_method" in "".join(traceback.format_tb(error.tb))


@pytest.mark.parametrize("members, kind, words", [
    ({"profile": lambda self, r, m, z: r[1:]}, ValueError, "shape"),
    ({"radius": lambda self, m, z: None}, ValueError, "is None"),
    ({"radius": lambda self, m, z: -m}, RuntimeError, "negative"),
    ({"profile": lambda self, r, m, z: np.log(-r)}, RuntimeError, "non-finite profile"),
    ({"amplitudes": lambda self, halos: halos["MASS"]}, KeyError, "M200M"),
    ({"amplitudes": lambda self, halos: ppsky.run()}, RuntimeError, "cannot start another run"),
    ({"points": lambda self, halos: ([len(halos)], 0, 0, 1)}, ValueError, "index"),
    ({"profile": ppsky.Painter.profile}, ValueError, "paints nothing"),
    ({"name": "../up"}, ValueError, "name")])
def test_faulty_painters(members, kind, words):
    with pytest.raises(kind, match=words):
        paint(HALOS, type("Faulty", (Blob,), members)())


def test_halos_that_are_kept_expire():
    class Keeper(Blob):
        def amplitudes(self, halos):
            self.halos = halos
            return 1

    paint(HALOS, painter := Keeper())
    with pytest.raises(RuntimeError, match="last only"):
        painter.halos["M200M"]
