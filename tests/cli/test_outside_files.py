"""Other codes' catalogues and spectra give the right numbers, or a refusal that says what to do."""

import gzip
import json
import shutil

import h5py
import healpy
import numpy as np
import pytest
from astropy.io import fits

from program import DATA, settings

FILES = DATA / "outside"
ROCKSTAR = FILES / "rockstar.list"
WITH_H = {"length_unit": "Mpc/h", "mass_unit": "Msun/h"}
TSZ = ["--plugins", "tsz", "--nside", 16, *settings(output={"previews": False})]
DRY = ["--dry-run", "--cells", 32, "--box", 256]


def stats(ppsky, path, *arguments, **options):
    """The catalogue's main figures, and the messages."""
    stderr = ppsky("stats", path, "--output", "stats", "--overwrite", *arguments, **options).stderr
    (figures,) = json.loads((ppsky.folder / "stats/stats.json").read_text())["catalogs"].values()
    return figures, stderr


def halos(ppsky, path, *arguments, **options):
    """The halos as ppsky understands them, their header, and the messages."""
    stderr = ppsky("paint", path, "--export", "fits", "--output", "halos", "--overwrite", *arguments,
                   **options).stderr
    return *fits.getdata(ppsky.folder / "halos/halos.fits", header=True, memmap=False), stderr


def vectors(table, prefix=""):
    return np.column_stack([table[prefix + axis] for axis in "XYZ"])


def write_hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
        for group, values in attributes.items():
            file.require_group(group).attrs.update(values)
    return path


def test_rockstars_header_gives_redshift_box_cosmology_and_units(ppsky):
    figures, _ = stats(ppsky, ROCKSTAR)
    assert figures["min_mass"] == pytest.approx(3.3333e12 / 0.73, rel=1e-6)
    assert figures["volume"] == pytest.approx((100 / 0.73) ** 3)
    assert "has the redshift 1" in ppsky.refuses("stats", ROCKSTAR, "--redshift", 0)
    assert "cosmology.h = 0.73" in ppsky.refuses("stats", ROCKSTAR, *settings(cosmology={"h": 0.68}))


def test_masses_are_converted_at_the_redshift_of_the_flag(ppsky):
    silent = ppsky.folder / "silent.list"
    silent.write_text(ROCKSTAR.read_text().replace("#a = 0.500000\n", ""))
    critical = settings(catalog={"columns.M200C": "M200c", **WITH_H})
    # An independent NFW conversion gives 4.546e12.
    figures, _ = stats(ppsky, silent, "--redshift", 1, *critical)
    assert figures["min_mass"] == pytest.approx(4.546e12, rel=5e-3)
    assert "give it with --redshift" in ppsky.refuses("stats", silent, *critical)
    ppsky("compare", ROCKSTAR, silent, "--redshift", 1, "--output", "both", *critical,
          *settings(reference={"columns.M200C": "M200c"}))
    found = json.loads((ppsky.folder / "both/compare.json").read_text())
    assert found["counts"]["ratio"] == found["partners"]["median_mass_ratio"] == 1


@pytest.mark.parametrize("name, keys, count, mean_y, words", [
    ("lightcone_subhalo.txt", {}, 1, 6.807e-13, "left out 1 of its 2 rows as subhalos"),
    ("lightcone_h.csv", WITH_H, 4, 3.092e-11, ""),
    ("halfdome.hdf5", {}, 4, 3.092e-11, "HalfDome"),
    ("halfdome.hdf5", {"columns.M200M": "halo_mass_m200m", **WITH_H}, 4, 3.092e-11, ""),
    ("vizier.tsv", {}, 4, 4.926e-11, ""),
])
def test_painted_catalogues_give_their_mean_y(ppsky, name, keys, count, mean_y, words):
    assert words in ppsky("paint", FILES / name, *TSZ, *settings(catalog=keys)).stderr
    assert ppsky.summary()["halos"] == count
    y = fits.getdata(ppsky.folder / "ppsky-out/tsz.fits")["SIGNAL"]
    assert y.mean() / mean_y == pytest.approx(1, rel=1e-3)


def test_an_h_in_lengths_alone_is_asked_about(ppsky):
    keys = settings(catalog={"length_unit": "Mpc/h"})
    assert "probably in Msun/h too" in ppsky.refuses("paint", FILES / "lightcone_h.csv", *TSZ, *keys)


def test_rows_without_redshift_or_mass_are_counted(ppsky, ranks):
    table, _, stderr = halos(ppsky, FILES / "clusters_unconfirmed.fits", ranks=ranks)
    assert len(table) == 3 and "left out 1 of its 4 rows for having no redshift" in stderr
    table, _, stderr = halos(ppsky, FILES / "rockstar_zero_mass.list")
    assert len(table) == 30 and "left out 1 of its 31 rows for having no mass" in stderr


def test_a_cones_area_counts_in_stats(ppsky):
    cone = settings(lightcone={"radius_deg": 30}, analysis={"min_mass": 2e14})
    figures, stderr = stats(ppsky, FILES / "cone.txt", *cone)
    assert figures["above"] / figures["tinker_above"] == pytest.approx(0.52, abs=0.005)
    assert "warning" not in stderr
    _, dec, z, mass = np.loadtxt(FILES / "cone.txt", unpack=True)
    part, _ = stats(ppsky, FILES / "cone.txt", *cone, "--z-max", 0.12,
                    *settings(lightcone={"radius_deg": 20, "direction": [0, 0, 1]}))
    assert part["above"] == np.sum((dec > 70) & (z < 0.12) & (mass >= 2e14)) > 0


def test_tabs_and_sexagesimal_angles(ppsky):
    assert vectors(halos(ppsky, FILES / "names_with_spaces.tsv")[0])[0].tolist() == [300, -200, 150]
    x, y, z = vectors(halos(ppsky, FILES / "sexagesimal.csv")[0])[0]
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    assert angles == pytest.approx([10.5, -20.5], abs=1e-4)


def test_messages_name_the_columns_and_a_table_of_them_can_be_set(ppsky):
    assert "'ID', 'hostHalo', 'Mvir', 'Xc', 'Yc', 'Zc'" in ppsky.refuses("stats", FILES / "ahf.AHF_halos")
    table = 'catalog.columns={M200C=4, VR="RA", RA=1}'
    _, _, stderr = halos(ppsky, FILES / "clusters.fits", "--set", table)
    assert "VR (column 'RA')" in stderr and "M200C (column 'M500C')" in stderr


@pytest.mark.parametrize("name", ["clusters.fits", "halfdome.hdf5", "rockstar.list"])
def test_a_gzipped_file_reads_as_its_content(ppsky, name):
    packed = ppsky.folder / f"{name}.gz"
    packed.write_bytes(gzip.compress((FILES / name).read_bytes()))
    scratch = ppsky.folder / "scratch"
    scratch.mkdir()
    assert np.array_equal(halos(ppsky, packed, env={"TMPDIR": scratch})[0], halos(ppsky, FILES / name)[0])
    assert not list(scratch.glob("ppsky*"))
    packed.write_bytes(packed.read_bytes()[:-12])
    assert "cut short" in ppsky.refuses("stats", packed)


def test_a_gzipped_map_is_a_map(ppsky):
    healpy.write_map(ppsky.folder / "map.fits.gz", np.arange(192.0))
    ppsky("stats", "map.fits.gz")
    (figures,) = json.loads((ppsky.folder / "ppsky-out/stats.json").read_text())["maps"].values()
    assert figures["mean"] == pytest.approx(95.5)


@pytest.mark.parametrize("start, filling", [(b"x y z m200m\n1 2 3 1e14\n", b" " * 999 + b"\n"),
                                            (b"SIMPLE  =", b"\0" * 1000)], ids=["text", "fits"])
def test_a_gzip_file_that_expands_without_bound_is_refused(ppsky, start, filling):
    # Ten gigabytes.
    (ppsky.folder / "bomb.gz").write_bytes(gzip.compress(start) + gzip.compress(filling * 2000) * 5000)
    assert "expands to over 100 times its size" in ppsky.refuses("stats", "bomb.gz")


def test_a_group_table_without_units(ppsky):
    table, header, _ = halos(ppsky, FILES / "subfind.hdf5")
    assert len(table) == 30 and table["M200M"].max() == pytest.approx(1e14 / 0.68)
    assert (header["REDSHIFT"], header["BOXSIZE"]) == pytest.approx((1, 100 / 0.68))


@pytest.mark.parametrize("hubble, factor", [({"HubbleParam": 0.7, "Hubble": 0.1}, 1 / 0.7),
                                            ({"HubbleParam": 1, "Hubble": 0.07}, 1)])
def test_a_group_table_is_read_from_all_its_files(ppsky, ranks, hubble, factor):
    rng = np.random.default_rng(1)
    position, velocity = rng.uniform(0, 5e4, (7, 3)), rng.normal(0, 100, (7, 3))
    mass = rng.uniform(10, 1e4, 7)
    units = {"UnitLength_in_cm": 3.085678e21, "UnitMass_in_g": 1.989e43, "UnitVelocity_in_cm_per_s": 1e5}
    for piece, rows in enumerate([slice(0, 2), slice(2, 7), None]):
        groups = {"GroupPos": position, "GroupVel": velocity, "Group_M_Mean200": mass, "GroupMass": 2 * mass}
        datasets = {f"Group/{name}": values[rows] for name, values in groups.items() if rows}
        datasets["Subhalo/SubhaloPos"] = np.ones((9, 3))
        write_hdf5(ppsky.folder / f"tab_003.{piece}.hdf5", datasets,
                   Header={"BoxSize": 5e4, "Redshift": 3.0, "Time": 0.25, "NumFiles": 3},
                   Parameters={"Omega0": 0.25, "OmegaLambda": 0.75, "OmegaBaryon": 0.0, **hubble, **units})
    table, header, _ = halos(ppsky, "tab_003.1.hdf5", ranks=ranks)
    assert vectors(table) == pytest.approx(position / 1000 * factor)
    assert vectors(table, "V") == pytest.approx(velocity / 0.25)
    assert table["M200M"] == pytest.approx(mass * 1e10 * factor)
    assert (header["HUBBLE"], header["OMEGA_M"], header["BOXSIZE"]) == pytest.approx((0.7, 0.25, 50 * factor))
    (ppsky.folder / "tab_003.2.hdf5").unlink()
    assert "tab_003.2.hdf5 is missing" in ppsky.refuses("stats", "tab_003.0.hdf5")


def test_datasets_in_any_group_can_be_named(ppsky):
    position = np.array([[-300.0, 20, 50], [40, 500, -60]])
    path = write_hdf5(ppsky.folder / "own.h5",
                      {"a/centre": position, "a/m": [1e14, 2e14], "b/m": [1.0], "b/vx": [1.0]})
    keys = settings(catalog={"columns.POSITION": "/a/centre", "columns.M200M": "a/m"})
    assert np.array_equal(vectors(halos(ppsky, path, *keys)[0]), position)
    keys = settings(catalog={"columns.X": "a/centre", "columns.M200M": "b/m"})
    assert "differ in length" in ppsky.refuses("stats", path, *keys)


def test_peakpatch_jl_gives_masses_by_its_radii(ppsky):
    radius = np.array([5.0, 8.0])
    in_h_units = 4 * np.pi / 3 * 2.775e11 * 0.31 * radius**3
    columns = {"x": [-300.0, 40], "y": [20.0, 500], "z": [50.0, -60], "ra": [3.07, 1.49],
               "dec": [0.16, -0.12], "redshift": [0.1, 0.18], "RTHL": radius, "M200m": in_h_units * 0.68**2,
               **{axis: [4.0, -6.0] for axis in ("vx", "vy", "vz")}}
    table, _, stderr = halos(ppsky, write_hdf5(ppsky.folder / "catalog.h5", columns))
    assert table["M200M"] == pytest.approx(in_h_units / 0.68, rel=1e-3)
    assert table["X"] == pytest.approx(np.array(columns["x"]) / 0.68)
    assert "displacements in place of velocities" in stderr and not table["VX"].any()


def test_cluster_lists_of_planck_spt_and_vizier(ppsky):
    plain = fits.getdata(FILES / "clusters.fits")
    expected = halos(ppsky, FILES / "clusters.fits")[0]
    ra, dec, z, mass = (np.append(plain[name], extra) for name, extra in zip(plain.names, (1, 2, 0, 0)))
    sky = [fits.Column("RA", "D", "degrees", array=ra), fits.Column("DEC", "D", array=dec),
           fits.Column("REDSHIFT", "E", "None", array=z)]
    tables = [
        fits.BinTableHDU.from_columns([*sky, fits.Column("MSZ", "E", "10^14 Msol", array=mass / 1e14)]),
        fits.BinTableHDU.from_columns([fits.Column("SPT_ID", "16A", array=["SPT-CLJ"] * 5), *sky,
                                       fits.Column("M500", "E", array=mass / 1e14 * 0.68 / 0.7)]),
        fits.TableHDU.from_columns([
            fits.Column("RAJ2000", "A10", '"h:m:s"',
                        array=["00 42 00.0", "10 01 00.0", "13 27 00.0", "22 00 00.0", ""]),
            fits.Column("DEJ2000", "A9", '"d:m:s"',
                        array=["-20 30 00", "+02 15 00", "+45 00 00", "-60 45 00", ""]),
            fits.Column("z", "F6.4", array=z), fits.Column("M500", "F7.4", "10+14Msun", array=mass / 1e14)])]
    for table in tables:
        table.writeto(ppsky.folder / "list.fits", overwrite=True)
        found, _, stderr = halos(ppsky, "list.fits")
        assert found["M200M"] == pytest.approx(expected["M200M"], rel=1e-5)
        assert vectors(found) == pytest.approx(vectors(expected), abs=1e-2)
        assert "left out 1 of its 5 rows" in stderr


def test_a_cds_table_with_both_angles_between_two_bars(ppsky):
    rows = [f"A {i}|{ra:7.3f} {dec:7.3f}|{z:6.4f}|{mass / 1e14:7.4f}|   "
            for i, (ra, dec, z, mass) in enumerate(fits.getdata(FILES / "clusters.fits"))]
    lines = ["#Table: J/A+A/1/2", "-" * 40, "Name|  RAdeg   DEdeg|     z|   M500|Notes", "----|" * 4 + "---",
             *rows]
    (ppsky.folder / "cds.txt").write_text("\n".join([*lines, "-" * 40, ""]))
    unit = settings(catalog={"mass_unit": "1e14 Msun"})
    found, expected = halos(ppsky, "cds.txt", *unit)[0], halos(ppsky, FILES / "clusters.fits")[0]
    assert found["M200M"] == pytest.approx(expected["M200M"], rel=1e-4)
    assert vectors(found) == pytest.approx(vectors(expected), abs=1e-2)
    (ppsky.folder / "cds.txt").write_text("\n".join([*lines, "B|  10.5 |0.1|1.0|", ""]))
    assert "line 9: '10.5' is not two angles" in ppsky.refuses("stats", "cds.txt", *unit)


def test_spectra_of_another_kind_or_redshift(ppsky):
    transfer = settings(cosmology={"power_spectrum": str(FILES / "class_transfer_camb_form.dat")})
    assert "transfer functions" in ppsky.refuses(*DRY, *transfer)
    with gzip.open(ppsky.folder / "pk.gz", "wb") as packed, open(FILES / "pk_z0.2.dat", "rb") as plain:
        shutil.copyfileobj(plain, packed)
    stderr = ppsky(*DRY, *settings(cosmology={"power_spectrum": "pk.gz", "power_rescale": False})).stderr
    assert "warning: pk.gz is for z = 0.2" in stderr and "its sigma8 is 0.81" in stderr
