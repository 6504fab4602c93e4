"""paint(), stats() and compare() on what users hold in memory."""

import json
from pathlib import Path

import astropy.cosmology.units as cu
import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table

import ppsky
from support import BOX, SKY, catalogue, paint, program

HALOS = catalogue(300)


def y_of(halos, **options):
    return paint(halos, "tsz", **options).maps["tsz"]


def test_every_kind_of_table_paints_as_the_program_paints_a_file():
    table = Table(HALOS)
    table["name"], table["other"] = "a cluster", np.zeros((300, 5))
    table.write("halos.fits")
    program("paint", "halos.fits", "--plugins", "tsz", "--nside", 64, "--output", "program")
    expected = hp.read_map("program/tsz.fits")
    lists = {name: list(column) for name, column in HALOS.items()}
    for halos in (HALOS, lists, table, table.as_array(), fits.getdata("halos.fits"), Path("halos.fits")):
        np.testing.assert_array_equal(y_of(halos), expected)


def test_units_are_heeded():
    h, expected = 0.68, y_of(HALOS)
    with_h = {**{axis: HALOS[axis] * h for axis in "XYZ"}, "M200M": HALOS["M200M"] * h}
    table = Table(with_h, units={**dict.fromkeys("XYZ", u.Mpc / cu.littleh), "M200M": u.Msun / cu.littleh})
    odd = QTable({**{axis: (HALOS[axis] * u.Mpc).to(u.lyr) for axis in "XYZ"},
                  "M200M": np.log10(HALOS["M200M"]) * u.dex(u.Msun)})
    Table({**HALOS, "M200M": HALOS["M200M"] / 1e10 * u.Unit("1e10 Msun")}).write("scaled.fits")
    for y in (y_of(table), y_of(odd), y_of(dict(odd)), y_of(fits.getdata("scaled.fits")),
              y_of(with_h, catalog={"length_unit": "Mpc/h", "mass_unit": "Msun/h"})):
        np.testing.assert_allclose(y, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("halos, words", [
    ({**HALOS, "X": HALOS["X"][1:]}, "one length"), ({}, "none"), (np.zeros((5, 4)), "not a ndarray"),
    ({**HALOS, "M200M": 1e14}, "must be an array"), ({**HALOS, "X": HALOS["X"] * u.s}, "the catalogue"),
    ({axis: HALOS[axis] for axis in "XYZ"}, "the catalogue.*mass"), ("absent.fits", "absent.fits"),
    ({**HALOS, "X": np.ma.masked_array(HALOS["X"], np.arange(300) == 6)}, "the catalogue, row 7")])
def test_bad_catalogues(halos, words):
    with pytest.raises(ValueError, match=words):
        y_of(halos)


def test_a_sky_and_its_table_keep_their_cosmology():
    sky = ppsky.run(**SKY, cosmology={"h": 0.6}, output="run")
    expected = y_of("run/halos.fits")
    np.testing.assert_array_equal(y_of(sky), expected)
    np.testing.assert_array_equal(y_of(Table.read("run/halos.fits")), expected)


def assert_same_findings(findings, folder):
    assert set(findings.tables) == {path.stem for path in Path(folder).glob("*.txt")}
    for stem, table in findings.tables.items():
        np.testing.assert_allclose(table.tolist(), np.loadtxt(f"{folder}/{stem}.txt", ndmin=2), rtol=1e-6)


def test_stats_of_a_set_of_skies(tmp_path):
    skies = ppsky.run(**SKY, seeds="1-2")
    findings = ppsky.stats(skies, quiet=True)
    assert not list(tmp_path.iterdir())
    for seed, sky in enumerate(skies, 1):
        sky.write(f"set/seed_{seed}")
    program("stats", "set", "--output", "program")
    assert findings.tables["spectra"].dtype.names[:3] == ("ell", "tsz", "tsz_scatter")
    assert_same_findings(ppsky.stats("set", quiet=True, output="python"), "program")
    assert_same_findings(ppsky.stats("set", quiet=True), "python")
    np.testing.assert_array_equal(findings.tables["tsz_spectrum"], ppsky.stats("set").tables["tsz_spectrum"])


def test_stats_of_an_array():
    values = np.random.default_rng(0).normal(size=12 * 16**2).astype(np.float32)
    spectrum = ppsky.stats(values, quiet=True).tables["spectra"]
    expected = hp.anafast(values - values.mean(), lmax=32)[spectrum["ell"].astype(int)]
    np.testing.assert_allclose(spectrum["map"], expected, rtol=1e-4, atol=1e-9)


def test_compare():
    first, second = (ppsky.run(**BOX, halos={"lpt_order": order}, output=f"{order}") for order in (1, 2))
    program("compare", "1/halos.fits", "2/halos.fits", "--output", "program")
    findings = ppsky.compare(first, second.halos, quiet=True)
    assert_same_findings(findings, "program")
    assert findings.summary["counts"] == json.loads(Path("program/compare.json").read_text())["counts"]
