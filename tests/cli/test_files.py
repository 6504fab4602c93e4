"""ppsky's files in other people's readers, and other people's files in ppsky."""

import resource
import subprocess
from urllib.parse import unquote

import h5py
import healpy as hp
import numpy as np
import pytest
from astropy import units
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.table import Table

from program import DATA, SANITIZED, settings

H = 0.68
DENSITY = 2.77536627e11 * 0.31 * H**2
QUICK = ["--set", "output.previews=false"]
MAPS = ["--nside", 16, *QUICK]
SPECTRUM = "it's [a] spectrum (\u00b5) " + "long " * 20 + "&"


def vectors(table, prefix=""):
    return np.column_stack([table[prefix + axis] for axis in "XYZ"])


def read_map(program, output, name="tsz"):
    return hp.read_map(program.folder / output / f"{name}.fits", dtype=float)


def verify(*paths):
    # fitsverify exits with its count of warnings and errors.
    assert subprocess.run(["fitsverify", "-q", *paths], check=False).returncode == 0


def bbks(k):
    """Bardeen et al. (1986) in h units, for WebSky's cosmology."""
    q = k / 0.17
    transfer = np.log(1 + 2.34 * q) / (2.34 * q)
    transfer *= (1 + 3.89 * q + (16.1 * q) ** 2 + (5.46 * q) ** 3 + (6.71 * q) ** 4) ** -0.25
    return 4e6 * k**0.965 * transfer**2


@pytest.fixture(scope="module")
def run(module_ppsky):
    """A small lightcone in every format, made on two ranks."""
    k = np.logspace(-4, 2, 300)
    np.savetxt(module_ppsky.folder / SPECTRUM, np.c_[k, bbks(k)])
    module_ppsky.log = module_ppsky(
        "--cells", 32, "--box", 128, "--z-max", 0.06, "--plugins", "tsz,cib,ksz", "--export", "pksc,xgpaint",
        "--output", "run", *MAPS, *settings(maps={"unresolved": False}, output={"sources_jy": 0.05},
                                            cosmology={"power_spectrum": SPECTRUM}), ranks=2).stderr
    module_ppsky.halos = Table.read(module_ppsky.folder / "run/halos.fits")
    assert len(module_ppsky.halos) > 200
    return module_ppsky


def test_fits_files_verify_and_keep_their_text_and_units(run):
    verify(*(run.folder / "run").glob("*.fits"))
    assert unquote(run.halos.meta["PK_FILE"]).endswith(SPECTRUM)
    assert [run.halos[name].unit for name in ("X", "VZ", "M200M")] == [
        units.Mpc, units.km / units.s, units.Msun]
    for name, unit in {"tsz": "", "ksz": "uK_CMB", "cib_545": "MJy/sr"}.items():
        header = fits.getheader(run.folder / f"run/{name}.fits", 1)
        assert (header["TUNIT1"], header["ORDERING"], header["NSIDE"]) == (unit, "RING", 16)


def test_the_tables_own_sigma8_is_printed(run):
    x = np.logspace(-4, 2, 20000) * 8
    window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
    sigma8 = np.sqrt(np.trapz((x / 8) ** 3 * bbks(x / 8) * window**2, np.log(x)) / (2 * np.pi**2))
    assert float(run.log.split("own sigma8 is ")[1].split(";")[0]) == pytest.approx(sigma8, rel=5e-4)


def test_exports_hold_what_other_painters_expect(run):
    halos = run.halos
    pksc = run.folder / "run/halos.pksc"
    rows = np.fromfile(pksc, "<f4", offset=12).reshape(np.fromfile(pksc, "<i4", 1)[0], 10)
    assert np.array_equal(np.delete(rows, 6, 1), np.hstack([vectors(halos, p) for p in ("", "V", "Q")]))
    assert np.allclose(4 * np.pi / 3 * DENSITY * rows[:, 6].astype(float) ** 3, halos["M200M"], rtol=1e-6)
    with h5py.File(run.folder / "run/halos.h5") as file:
        assert file["halos"].dtype == np.float32
        assert np.array_equal(file["halos"], np.c_[vectors(halos), halos["M200M"]])


def test_listed_sources_lie_in_pixels_that_hold_their_flux(run):
    (path,) = (run.folder / "run").glob("*sources*.fits")
    sources = Table.read(path)
    sources = sources[sources["FREQUENCY"] == 545]
    assert len(sources) > 0 and sources["FLUX"].min() >= 0.05
    assert np.isin(sources["HOST_ID"], run.halos["ID"]).all()
    listed = np.bincount(hp.ang2pix(16, sources["RA"], sources["DEC"], lonlat=True), sources["FLUX"], 3072)
    assert np.all(read_map(run, "run", "cib_545") * 1e6 * hp.nside2pixarea(16) >= 0.9999 * listed)


def as_spreadsheet(halos, path):
    rows = [";".join(f"{row[name]:.9e}" for name in ("M200M", "X", "Y", "Z")) for row in halos]
    text = "\r\n".join(["Mes amas", "", "M200m;x;y;z", *rows]).replace(".", ",")
    path.write_bytes(text.encode("utf-16"))


def as_h_units(halos, path):
    position = fits.Column("pos", "3D", "kpc/h", array=vectors(halos).astype(float) * 1e3 * H)
    mass = fits.Column("m200m", "D", "10**10 solMass/h", array=halos["M200M"].astype(float) * H / 1e10)
    fits.BinTableHDU.from_columns([position, mass]).writeto(path)


def as_sky_datasets(halos, path):
    ra, dec = hp.vec2ang(vectors(halos).astype(float), lonlat=True)
    z = np.linspace(0, 0.07, 200)
    distance = FlatLambdaCDM(100 * H, 0.31).comoving_distance(z).value
    with h5py.File(path, "w") as file:
        file.update(ra=np.radians(ra), dec=dec, m200m=halos["M200M"],
                    redshift=np.interp(np.linalg.norm(vectors(halos), axis=1), distance, z))
        file["ra"].attrs["unit"], file["dec"].attrs["unit"] = "rad", "deg"


@pytest.mark.parametrize("name, write, ranks", [
    ("run/halos.fits", None, 1), ("run/halos.pksc", None, 3), ("run/halos.h5", None, 2),
    ("halos.csv", as_spreadsheet, 2), ("r[1](2).fits", as_h_units, 1), ("sky.hdf5", as_sky_datasets, 1)])
def test_painting_a_runs_own_catalogue_repeats_its_maps(run, name, write, ranks):
    if write:
        write(run.halos, run.folder / name)
    own = name == "run/halos.fits"
    output = "from-" + name.replace("/", "-")
    run("paint", name, "--plugins", "tsz,cib" if own else "tsz", "--output", output, *MAPS, ranks=ranks)
    for signal in ["tsz", "cib_217", "cib_545"] if own else ["tsz"]:
        expected = read_map(run, "run", signal)
        assert np.abs(read_map(run, output, signal) - expected).max() < 2e-5 * expected.max()


def test_a_patch_opens_in_healpy_with_a_halo_in_its_pixel(ppsky):
    (ppsky.folder / "one.txt").write_text("x y z m200m\n3000 -40 900 1e14\n")
    ppsky("paint", "one.txt", "--plugins", "tsz", "--nside", 32,
          *settings(lightcone={"direction": [3, 0, 1], "radius_deg": 10}), ranks=2)
    verify(ppsky.folder / "ppsky-out/tsz.fits")
    y = read_map(ppsky, "ppsky-out")
    assert np.array_equal(np.flatnonzero(y != hp.UNSEEN), hp.query_disc(32, [3, 0, 1], np.radians(10)))
    assert y.argmax() == hp.vec2pix(32, 3000, -40, 900)
    assert (ppsky.folder / "ppsky-out/tsz.png").read_bytes().startswith(b"\x89PNG")


def test_a_format_1_catalogue_still_reads(ppsky):
    # Painting nothing converts it, so every column that matters passes through.
    ppsky("paint", DATA / "format1/halos.fits", "--export", "pksc")
    halos = Table.read(DATA / "format1/halos.fits")
    rows = np.fromfile(ppsky.folder / "ppsky-out/halos.pksc", "<f4", offset=12).reshape(len(halos), 10)
    assert np.array_equal(rows[:, :6], np.c_[vectors(halos), vectors(halos, "V")])
    density = 2.77536627e11 * halos.meta["OMEGA_M"] * halos.meta["HUBBLE"] ** 2
    assert np.allclose(4 * np.pi / 3 * density * rows[:, 6].astype(float) ** 3, halos["M200M"], rtol=1e-6)


def cap_memory():
    if not SANITIZED:
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


def with_card(path, key, value):
    data = path.read_bytes()
    start = data.rindex(f"{key:8}=".encode(), 0, 8640) + 10
    return data[:start] + f"{value:20}".encode() + data[start + 20:]


@pytest.mark.parametrize("name, cause", [
    ("rows.fits", "claims 2147483648 rows"), ("newer.fits", "newer than format 1"),
    ("rows.pksc", "claims 2147483647 rows"), ("rows.h5", "claims 2147483648 rows"),
    ("line.txt", "line 2: the line is longer")])
def test_files_past_the_limits_are_refused_under_a_memory_cap(ppsky, name, cause):
    path = ppsky.folder / name
    if name == "rows.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("halos", (2**31, 4), "f4", chunks=(1024, 4))
    else:
        fixture = DATA / "format1/halos.fits"
        path.write_bytes({"rows.fits": with_card(fixture, "NAXIS2", 2**31),
                          "newer.fits": with_card(fixture, "PPFORMAT", 2),
                          "rows.pksc": b"\xff\xff\xff\x7f" + bytes(48),
                          "line.txt": b"x y z m200m\n" + b"1 " * 2**20}[name])
    message = ppsky.refuses("paint", name, "--plugins", "tsz", preexec_fn=cap_memory)
    assert name in message and cause in message


def test_a_bad_row_that_one_rank_reads_is_one_message(ppsky):
    Table({"X": [1., 2., 3.], "Y": [-500.] * 3, "Z": [0.] * 3, "M200M": [1e14, 1e14, 1e20]}).write(
        ppsky.folder / "bad.fits")
    assert "row 3: the mass is 1e+20" in ppsky.refuses("paint", "bad.fits", "--plugins", "tsz", ranks=2)
