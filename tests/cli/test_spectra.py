"""`stats` on other codes' maps, and on sets of seeds."""

import json
import resource

import healpy
import numpy as np
import pytest
from astropy.io import fits

from program import SANITIZED, settings
from results import BOX, SKY, table as fits_table

PIXELS = 12 * 16**2


def table(ppsky, stem):
    lines = (ppsky.folder / "ppsky-out" / f"{stem}.txt").read_text().splitlines()
    names = [line for line in lines if line.startswith("#")][-1][1:].split()
    return dict(zip(names, np.loadtxt(lines, ndmin=2).T))


def figures(ppsky):
    return json.loads((ppsky.folder / "ppsky-out/stats.json").read_text())


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, PIXELS))


def save(ppsky, name, values, dtype=np.float32, **options):
    (ppsky.folder / name).parent.mkdir(parents=True, exist_ok=True)
    healpy.write_map(ppsky.folder / name, values, dtype=dtype, overwrite=True, **options)


def save_patch(ppsky, name, nside, ordering, pixels, values):
    hdu = fits.BinTableHDU.from_columns([fits.Column("PIXEL", "K", array=pixels),
                                         fits.Column("SIGNAL", "E", array=values)])
    hdu.header.update(PIXTYPE="HEALPIX", ORDERING=ordering, NSIDE=nside, INDXSCHM="EXPLICIT")
    hdu.writeto(ppsky.folder / name)


def test_a_patch_states_its_frame_and_its_unit_where_pysm_looks(ppsky):
    ppsky(*SKY, *settings(lightcone={"radius_deg": 30}))
    header = fits.getheader(ppsky.folder / "ppsky-out/cib_545.fits", 1)
    assert [header[key] for key in ("OBJECT", "COORDSYS", "TUNIT1", "TUNIT2")] == [
        "PARTIAL", "C", "MJy/sr", "MJy/sr"]


def test_maps_in_two_frames_are_not_crossed(ppsky):
    for name, frame in {"c": "C", "q": "Equatorial", "g": "G", "e": "ECLIPTIC", "none": None}.items():
        save(ppsky, f"{name}.fits", noise(1), coord=frame)
    assert "c.fits is in equatorial coordinates and g.fits in galactic" in ppsky.refuses(
        "stats", "none.fits", "c.fits", "g.fits")
    assert "ecliptic" in ppsky.refuses("stats", "q.fits", "e.fits")
    assert "none.fits has no COORDSYS" in ppsky("stats", "c.fits", "q.fits", "none.fits").stderr


@pytest.mark.parametrize("dtype, bad, card", [(np.int32, -9999, -9999), (np.float32, -999.9, -999.9),
                                              (np.float64, -1e300, "-1.0E+300"), (np.int16, 0, 0)])
def test_bad_data_marks_pixels_without_data(ppsky, dtype, bad, card):
    counts = 1 + np.random.default_rng(2).poisson(10, PIXELS)
    seen = np.arange(PIXELS) % 3 > 0
    save(ppsky, "counts.fits", np.where(seen, counts, bad), dtype, extra_header=[("BAD_DATA", card)])
    ppsky("stats", "counts.fits")
    found = figures(ppsky)["maps"]["counts"]
    assert [found["mean"], found["rms"], found["sky_fraction"]] == pytest.approx(
        [counts[seen].mean(), counts[seen].std(), 2 / 3])
    expected = healpy.anafast(np.where(seen, counts - counts[seen].mean(), 0), lmax=32) * 1.5
    np.testing.assert_allclose(table(ppsky, "spectra")["counts"][1:], expected[1:], rtol=1e-4)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_smoothed_map_keeps_its_small_scales(ppsky, ranks):
    np.random.seed(3)
    alm = healpy.almxfl(healpy.synalm(1 / (np.arange(65.0) + 1) ** 2), healpy.gauss_beam(np.radians(10), 64))
    save(ppsky, "smooth.fits", healpy.alm2map(alm, 32), np.float64)
    ppsky("stats", "smooth.fits", ranks=ranks)
    np.testing.assert_allclose(table(ppsky, "spectra")["smooth"][2:57], healpy.alm2cl(alm)[2:57], rtol=0.01)
    ppsky("stats", "smooth.fits", "--overwrite", *settings(analysis={"iterations": 0}))
    assert table(ppsky, "spectra")["smooth"][56] > 10 * healpy.alm2cl(alm)[56]


def test_a_patch_takes_memory_by_its_size(ppsky):
    nside = 65536
    pixels = healpy.query_disc(nside, [1, 0, 0.3], 1e-4, nest=True)[::-1]
    values = np.random.default_rng(4).normal(size=pixels.size).astype(np.float32)
    save_patch(ppsky, "patch.fits", nside, "NESTED", pixels, values)
    limit = None if SANITIZED else lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    ppsky("stats", "patch.fits", *settings(analysis={"ell_max": 100}), preexec_fn=limit)

    # The addition theorem, pair by pair.
    directions = np.array(healpy.pix2vec(nside, pixels, nest=True))
    values = values - values.mean(dtype=float)
    found = table(ppsky, "spectra")["patch"]
    for ell in (50, 100):
        pairs = np.polynomial.Legendre.basis(ell)(directions.T @ directions)
        expected = values @ pairs @ values * healpy.nside2pixarea(nside) / pixels.size
        assert found[ell] == pytest.approx(expected, rel=1e-3, abs=0)


def test_patches_are_crossed_over_the_sky_that_they_share(ppsky, ranks):
    index = np.arange(6_000_000, 6_030_000)
    sky = np.random.default_rng(5).normal(size=index.size)
    masks = {"a": (index < 6_020_000) & (index % 3 > 0), "b": (index > 6_009_000) & (index % 7 > 0)}
    alms = []
    for name, mask in masks.items():
        save_patch(ppsky, f"{name}.fits", 1024, "RING", index[mask], sky[mask])
        whole = np.zeros(12 * 1024**2)
        whole[index[mask]] = sky[mask] - sky[mask].mean()
        alms.append(healpy.map2alm(whole, lmax=32, iter=0))
    ppsky("stats", "a.fits", "b.fits", *settings(analysis={"ell_max": 32}), ranks=ranks)
    expected = healpy.alm2cl(*alms) * whole.size / np.sum(masks["a"] & masks["b"])
    np.testing.assert_allclose(table(ppsky, "spectra")["a*b"][1:], expected[1:], atol=1e-4 * expected.max())


@pytest.mark.parametrize("hdus", [lambda image: [fits.PrimaryHDU(image)],
                                  lambda image: [fits.PrimaryHDU(), fits.ImageHDU(image)],
                                  lambda image: [fits.PrimaryHDU(), fits.CompImageHDU(image)]])
def test_an_image_is_called_one(ppsky, hdus):
    fits.HDUList(hdus(np.ones((8, 16), np.float32))).writeto(ppsky.folder / "car.fits")
    assert "holds an image, not a table" in ppsky.refuses("stats", "car.fits")


@pytest.mark.parametrize("partial", [False, True])
def test_the_column_is_named_and_can_be_chosen(ppsky, partial):
    save(ppsky, "iqu.fits", noise(6, 3) + [[10], [20], [30]], partial=partial, column_units=["K", "mK", "uK"])
    save(ppsky, "one.fits", noise(7))
    assert "TEMPERATURE, of TEMPERATURE, Q_POLARISATION, U_POLARISATION; analysis.column" in ppsky(
        "stats", "iqu.fits").stdout
    for column, mean, unit in [("q", 20, "mK"), (3, 30, "uK")]:
        ppsky("stats", "iqu.fits", "one.fits", "--overwrite", *settings(analysis={"column": column}))
        found = figures(ppsky)["maps"]["iqu"]
        assert (round(found["mean"]), found["unit"]) == (mean, unit)
    for file in ("iqu.fits", "one.fits"):
        assert "analysis.column" in ppsky.refuses("stats", file, "--overwrite", "--set", "analysis.column=V")


def test_seeds_give_the_mean_and_scatter_of_their_spectra(ppsky, ranks):
    skies = {seed: noise(seed, 2) * [[1], [3]] for seed in (1, 2, 3, 10)}
    for seed, (a, b) in skies.items():
        save(ppsky, f"set/seed_{seed}/a.fits", a)
        save(ppsky, f"set/seed_{seed}/b.fits", a + b)
    ppsky("stats", *sorted(ppsky.folder.glob("set/seed_*/*.fits")), ranks=ranks)
    spectra = table(ppsky, "spectra")
    assert list(spectra) == ["ell", "a", "a_scatter", "a*b", "a*b_scatter", "b", "b_scatter"]
    each = np.array([healpy.anafast(a - a.mean(), a + b - (a + b).mean(), lmax=32)
                     for a, b in skies.values()])
    np.testing.assert_allclose(spectra["a*b"], each.mean(axis=0), rtol=1e-4, atol=1e-7)
    np.testing.assert_allclose(spectra["a*b_scatter"], each.std(axis=0, ddof=1), rtol=1e-4, atol=1e-7)

    bands, found = table(ppsky, "a_spectrum"), figures(ppsky)["maps"]["a"]
    powers = np.array([bands[f"seed_{seed}"] for seed in skies])
    np.testing.assert_allclose(found["bands"]["power"], powers.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(found["bands"]["scatter"], powers.std(axis=0, ddof=1), rtol=1e-4)
    # 17 bands of 3 degrees of freedom give this to 10%.
    assert np.sqrt(np.mean((bands["scatter"] / bands["error"]) ** 2)) == pytest.approx(1, abs=0.3)
    assert found["seeds"] == list(skies)
    assert found["mean_scatter"] == pytest.approx(np.std([a.mean() for a, _ in skies.values()], ddof=1))

    save(ppsky, "set/seed_2/a.fits", np.ones(12))
    files = ppsky.folder.glob("set/seed_*/a.fits")
    assert "NSIDE is 16 and 1" in ppsky.refuses("stats", *files, "--overwrite")


def test_a_folder_of_seeds_gives_the_mean_and_scatter_of_its_mass_functions(ppsky):
    for seed in (1, 2, 3):
        ppsky(*BOX, "--seed", seed, "--output", f"set/seed_{seed}")
    (ppsky.folder / "set/seed_4").mkdir()
    assert "seed_4 holds no finished run" in ppsky("stats", "set").stderr
    masses = [fits_table(ppsky.folder / f"set/seed_{seed}/halos.fits")["M200M"] for seed in (1, 2, 3)]
    found, figure = table(ppsky, "halos_mass_function"), figures(ppsky)["catalogs"]["halos"]
    above = np.array([[np.sum(each >= low) for low in found["mass_low"]] for each in masses])
    assert found["mass_low"][-1] * 10**0.1 > max(each.max() for each in masses)
    np.testing.assert_allclose(found["above"], above.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(found["above_scatter"], above.std(axis=0, ddof=1), rtol=1e-6)
    assert figure["halos_scatter"] == pytest.approx(np.std([each.size for each in masses], ddof=1))
    assert (ppsky.folder / "ppsky-out/halos_mass_function.png").exists()

    ppsky(*BOX, "--seed", 4, "--redshift", 1, "--output", "set/seed_4")
    assert "differ only by seed: REDSHIFT" in ppsky.refuses("stats", "set", "--overwrite")


def test_errors_allow_for_a_repeated_box(ppsky):
    ppsky(*BOX, "--z-max", 0.15, "--plugins", "kappa", "--nside", 16, "--output", "run",
          *settings(maps={"unresolved": False}, output={"previews": False}))
    ppsky("stats", "run", *settings(analysis={"min_mass": 1e14}))

    # Each halo of the box counts once for each of its copies, which share its position in the box.
    halos = fits_table(ppsky.folder / "run/halos.fits")
    heavy = halos[halos["M200M"] >= 1e14]
    sites = np.floor(np.array([heavy["QX"], heavy["QY"], heavy["QZ"]]) % 128 / 4)
    copies = np.unique(sites, axis=1, return_counts=True)[1]
    shells, counts = table(ppsky, "halos_redshifts"), table(ppsky, "halos_mass_function")
    row = np.argmin(abs(counts["mass_low"] - 1e14))
    stated = (counts["error"][row] / counts["dn_dlnm"][row]) ** 2 * counts["halos"][row]
    assert stated == pytest.approx(np.sum(copies**2) / np.sum(copies), rel=0.15) and stated > 100
    assert np.all(np.diff(shells["error"] ** 2 / shells["halos"]) > 0)

    bands = table(ppsky, "kappa_spectrum")
    one_sky = np.sqrt(2 / (bands["ell_high"] - bands["ell_low"] + 1) / (2 * bands["ell"] + 1))
    assert np.all((bands["error"] / bands["power"] / one_sky)[bands["ell"] > 10] > 1.2)
