"""Line channels: their widths, their cube, and the halos that fill them."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from program import long, settings
from results import sky_map

QUIET = settings(output={"previews": False})
CHANNELS = ["co_25.25", "co_25.75", "co_26.25"]
# At z = 3.5 CO(1-0) falls at 25.616 GHz.
HALO = "ra dec z m200m vx vy vz\n40 10 3.5 1e13 0 0 0\n"


def paint(ppsky, channels, *arguments, **options):
    (ppsky.folder / "halo.txt").write_text(HALO)
    ppsky("paint", "halo.txt", "--plugins", "co", "--overwrite", *QUIET, *arguments,
          *settings(plugins={"co.band": [25, 26.5], "co.channels": channels, "co.transitions": [1]}),
          **options)
    return ppsky.folder / "ppsky-out"


@pytest.mark.parametrize("factor", [1, 2])
def test_a_line_has_its_halos_velocity_dispersion(ppsky, factor):
    folder = paint(ppsky, 300, "--nside", 1, *settings(maps={"line_width": factor}))
    spectrum = hp.read_map(folder / "cube_co.fits", field=None, dtype=float).sum(1)
    header = fits.getheader(folder / "cube_co.fits", 1)
    ghz = np.array([header[f"FLO{i}"] + header[f"FHI{i}"] for i in range(header["CHANNELS"])]) / 2
    assert np.average(ghz, weights=spectrum) == pytest.approx(115.271 / 4.5, rel=1e-5)
    width = 299792.458 * np.sqrt(np.cov(ghz, aweights=spectrum, ddof=0)) / (115.271 / 4.5)
    # Munari et al. (2013), another fit than the program's: 1088 km/s (h(z) M200c / 1e15 Msun)^(1/3).
    assert width == pytest.approx(factor * 1088 * (0.68 * 5.38 * 0.0099) ** (1 / 3), rel=0.03)


def test_a_line_without_width_stays_in_one_channel_with_the_same_flux(ppsky):
    def spectrum(width):
        folder = paint(ppsky, 100, "--nside", 1, *settings(maps={"line_width": width}))
        return hp.read_map(folder / "cube_co.fits", field=None, dtype=float).sum(1)

    sharp, wide = spectrum(0), spectrum(1)
    assert np.count_nonzero(sharp) == 1 and sharp.sum() == pytest.approx(wide.sum(), rel=1e-5)
    assert "maps.line_width = -1" in ppsky.refuses("--plugins", "co", *settings(maps={"line_width": -1}))


@pytest.mark.parametrize("ranks, cone", [(1, []), (3, ["--ra", 40, "--dec", 10, "--radius", 30])])
def test_the_cube_holds_the_channels(ppsky, ranks, cone):
    folder = paint(ppsky, 3, "--nside", 8, *cone, ranks=ranks)
    cube = hp.read_map(folder / "cube_co.fits", field=None)
    assert cube.max() > 0
    np.testing.assert_array_equal(cube, [hp.read_map(folder / f"{name}.fits") for name in CHANNELS])


def test_a_car_cube_has_a_frequency_axis(ppsky):
    folder = paint(ppsky, 3, *settings(maps={"resolution_arcmin": 300}))
    cube, header = fits.getdata(folder / "cube_co.fits", header=True)
    np.testing.assert_array_equal(cube, [fits.getdata(folder / f"{name}.fits") for name in CHANNELS])
    np.testing.assert_allclose(WCS(header).spectral.wcs_pix2world([0, 1, 2], 0)[0], [2525e7, 2575e7, 2625e7])


@long
def test_more_channels_than_fits_has_columns_share_one(ppsky):
    folder = paint(ppsky, 1000, "--nside", 1)
    cube = fits.getdata(folder / "cube_co.fits")["SIGNAL"]
    assert cube.shape == (12, 1000) and cube[:, 410].max() > 0
    np.testing.assert_array_equal(cube[:, 410], sky_map(next(folder.glob("co_25.615*.fits"))))


def test_channels_of_a_few_khz_have_names_of_their_own(ppsky):
    (ppsky.folder / "halo.txt").write_text(HALO)
    ppsky("paint", "halo.txt", "--plugins", "hi", "--nside", 1, *QUIET,
          *settings(plugins={"hi.band": [1.258, 1.258016], "hi.channels": 4}))
    assert list(ppsky.summary()["maps"]) == ["hi_1.258002", "hi_1.258006", "hi_1.25801", "hi_1.258014"]


def test_the_stated_pixel_window_is_healpixs(ppsky):
    sigma = np.radians(fits.getheader(paint(ppsky, 3, "--nside", 64) / "co_25.75.fits", 1)["PIXSIGMA"] / 60)
    # HEALPix's table for Nside 64, at l = 64 and 128.
    window = np.exp(-((np.array([64.5, 128.5]) * sigma) ** 2) / 2)
    np.testing.assert_allclose(window, [0.9536, 0.8261], rtol=0.002)


@long
def test_voxels_are_never_negative_and_the_same_whether_halos_are_drawn_or_faint(ppsky):
    def voxels(draw_mass):
        ppsky("--plugins", "co", "--cells", 16, "--box", 256, "--z-min", 2.7, "--z-max", 3, "--nside", 512,
              "--radius", 6, "--overwrite", *QUIET,
              *settings(maps={"draw_mass": draw_mass}, halos={"abundance_match": False},
                        plugins={"co.model": "comap", "co.band": [29.2, 30.8], "co.channels": 16,
                                 "co.min_mass": 2e11}))
        table = fits.getdata(ppsky.folder / "ppsky-out" / "cube_co.fits")
        return np.array([table[name] for name in table.names[1:]], dtype=float)

    faint, drawn = voxels(5e13), voxels(2e11)
    assert faint.min() >= 0 and drawn.min() >= 0
    # Shot noise in 140,000 voxels leaves the ratio of the means good to 0.8%, and of the variances to 3%.
    assert faint.mean() == pytest.approx(drawn.mean(), rel=0.03)
    assert faint.var() == pytest.approx(drawn.var(), rel=0.15)
    np.testing.assert_allclose(*(np.percentile(one, [75, 90, 99]) for one in (faint, drawn)), rtol=0.1)


# Channels 11 Mpc deep at z = 0.3, where a pixel of Nside 16 is 78 Mpc wide.
THIN = ["--plugins", "hi", "--cells", 48, "--box", 768, "--z-min", 0.19, "--z-max", 0.4,
        "--ra", 0, "--dec", 40, *QUIET,
        *settings(halos={"abundance_match": False}, maps={"draw_mass": 2e15},
                  plugins={"hi.band": [1.03, 1.18], "hi.channels": 64})]


def thin_cube(ppsky, output, *arguments, **options):
    ppsky(*THIN, "--output", output, *arguments, **options)
    return ppsky.folder / output / "cube_hi.fits"


@pytest.fixture(scope="module")
def wide_pixels(module_ppsky):
    return hp.read_map(thin_cube(module_ppsky, "wide", "--nside", 16, "--radius", 30), field=None)


@long
def test_wide_pixels_keep_the_waves_along_the_sight_line(module_ppsky, wide_pixels):
    fine = hp.read_map(thin_cube(module_ppsky, "fine", "--nside", 256, "--radius", 34), field=None)
    averaged = hp.ud_grade(fine, 16, pess=True)
    both = hp.mask_good(wide_pixels[0]) & hp.mask_good(averaged[0])
    assert wide_pixels[:, both].mean() == pytest.approx(averaged[:, both].mean(), rel=0.02)
    found, expected = (np.fft.rfft(cube[:, both] - cube[:, both].mean(1, keepdims=True), axis=0)
                       for cube in (wide_pixels, averaged))
    # The first band has 600 modes, which give a power to 4%. The others are from fine fields of unlike cells.
    for band, tolerance in ((slice(1, 4), 0.12), (slice(4, 12), 0.15), (slice(12, 24), 0.15)):
        assert found[band].var() == pytest.approx(expected[band].var(), rel=tolerance)
    # The runs share their waves below 0.04 / Mpc, but not their shot noise.
    assert np.corrcoef(found[1:4].ravel(), expected[1:4].ravel())[0, 1].real > 0.7


@long
def test_wide_pixels_do_not_depend_on_the_cone_the_ranks_or_other_plugins(module_ppsky, wide_pixels):
    cube = thin_cube(module_ppsky, "patch", "--nside", 16, "--radius", 9, "--plugins", "kappa,hi", ranks=3)
    patch = hp.read_map(cube, field=None)
    inside = hp.mask_good(patch[0])
    np.testing.assert_allclose(patch[:, inside], wide_pixels[:, inside], rtol=1e-3)


@long
def test_wide_car_pixels_have_the_mean_of_healpixs(module_ppsky, wide_pixels):
    pixels = settings(maps={"resolution_arcmin": 225})
    cube = fits.getdata(thin_cube(module_ppsky, "car", "--radius", 30, *pixels))
    assert cube[cube > 0].mean() == pytest.approx(wide_pixels[wide_pixels > 0].mean(), rel=0.02)
