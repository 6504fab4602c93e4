"""Matter and unresolved halos, through the whole program. The cosmology is WebSky's."""

import sys

import healpy as hp
import numpy as np
import pytest
from scipy import integrate

from program import SOURCE, long, settings
from results import table

sys.path.append(str(SOURCE / "scripts" / "validation"))
from universe import Universe  # noqa: E402

OMEGA_M, H0, LIGHT = 0.31, 68.0, 299792.458
QUICK = settings(maps={"draw_mass": 2e15}, output={"previews": False})
SMALL = ["--cells", 32, "--box", 256, "--nside", 32, "--z-max", 0.15, *QUICK]
EVERYTHING = ["--plugins", "tsz,cib,ksz,kappa,co",
              *settings(plugins={"co.band": [100, 112], "co.channels": 2})]
MAPS = ["tsz", "cib_545", "ksz", "kappa", "co_103", "co_109"]


def read(program, output, name):
    return hp.read_map(program.folder / output / f"{name}.fits", dtype=float)


def hubble(z):
    return H0 * np.sqrt(OMEGA_M * (1 + z) ** 3 + 1 - OMEGA_M)


def growth(z):
    def unnormalised(at):
        return hubble(at) * integrate.quad(lambda x: (1 + x) / hubble(x) ** 3, at, np.inf, epsabs=0)[0]
    return np.array([unnormalised(at) for at in z]) / unnormalised(0)


@long
def test_a_plane_wave_gives_its_closed_form_kappa_and_ksz(ppsky):
    box, cells, nside, z_max, amplitude = 600, 32, 32, 0.25, 0.03
    k = 2 * np.pi / box * np.array([1, 0, -1])
    observer = np.array([100, 250, 40])
    sites = (np.moveaxis(np.indices((cells,) * 3), 0, -1) + 0.5) * box / cells
    (amplitude * np.cos(sites @ k + 1)).astype("<f4").tofile(ppsky.folder / "wave.f32")
    # A tiny sigma8 leaves no halos, and only faint statistical small scales, which the test smooths away.
    ppsky("--plugins", "kappa,ksz", "--cells", cells, "--box", box, "--nside", nside,
          "--z-max", z_max, *QUICK,
          *settings(lattice={"density_file": "wave.f32"}, cosmology={"sigma8": 0.01},
                    lightcone={"observer": observer.tolist()}, halos={"abundance_match": False}))

    z = np.linspace(0, z_max, 200)
    chi = integrate.cumulative_trapezoid(LIGHT / hubble(z), z, initial=0)
    d = growth(z)
    direction = np.transpose(hp.pix2vec(nside, np.arange(12 * nside**2)))
    phase = np.outer(direction @ k, chi) + observer @ k + 1
    lens = 1.5 * OMEGA_M * (H0 / LIGHT) ** 2 * (1 + z) * chi * (1 - chi / 13899)
    kappa = integrate.trapezoid(lens * d * amplitude * np.cos(phase), chi)
    # Continuity gives the velocity: div v = -d delta / d(conformal time).
    speed = hubble(z) * np.gradient(d, z) * amplitude / (k @ k) * (direction @ k)[:, None] * np.sin(phase)
    ksz = -2.7255e6 * integrate.trapezoid(4.137e-7 * (1 + z) ** 2 * speed / LIGHT, chi)

    for name, expected in (("kappa", kappa), ("ksz", ksz)):
        found = read(ppsky, "ppsky-out", name)
        assert found @ expected / (expected @ expected) == pytest.approx(1, abs=0.02), name
        # A mesh of radial velocities blurs the flow through the observer's own cell, which is a dipole.
        residual = hp.remove_dipole(found - expected) if name == "ksz" else found - expected
        assert np.std(hp.smoothing(residual, fwhm=0.15)) < 0.05 * np.std(expected), name


@long
def test_a_wave_of_six_cells_gives_its_closed_form_isw(ppsky):
    box, cells, nside, z_max, amplitude = 600, 32, 64, 0.05, 0.03
    k = 10 * np.pi / box
    x = (np.indices((cells,) * 3)[0] + 0.5) * box / cells - box / 2
    (amplitude * np.cos(k * x)).astype("<f4").tofile(ppsky.folder / "wave.f32")
    ppsky("--plugins", "isw", "--cells", cells, "--box", box, "--nside", nside, "--z-max", z_max, *QUICK,
          *settings(lattice={"density_file": "wave.f32"}, cosmology={"sigma8": 0.01},
                    halos={"abundance_match": False}))

    z = np.linspace(0, z_max, 100)
    chi = integrate.cumulative_trapezoid(LIGHT / hubble(z), z, initial=0)
    decay = hubble(z) / LIGHT * np.gradient((1 + z) * growth(z), z)
    waves = np.cos(k * np.outer(hp.pix2vec(nside, np.arange(12 * nside**2))[0], chi)) * amplitude / k**2
    expected = 3 * 2.7255e6 * OMEGA_M * (H0 / LIGHT) ** 2 * integrate.trapezoid(decay * waves, chi)
    # Linear interpolation alone would take 8% from this wave.
    assert read(ppsky, "ppsky-out", "isw") @ expected / (expected @ expected) == pytest.approx(1, abs=0.02)


@long
def test_a_wave_along_the_sight_line_gains_kaisers_growth_rate(ppsky):
    box, cells, amplitude, channels, band = 2400, 64, 0.05, 16, [0.67, 0.75]
    k = 8 * np.pi / box
    x, _, height = (np.indices((cells,) * 3) + 0.5) * box / cells - box / 2
    # The cone looks along a crest of the first wave, which gives the bias b. The second gives b + f.
    waves = amplitude * (np.cos(k * x / 4) + np.cos(k * height))
    spectra = []
    for output, sign in (("plus", 1), ("minus", -1)):
        (sign * waves).astype("<f4").tofile(ppsky.folder / "waves.f32")
        ppsky("--plugins", "hi", "--cells", cells, "--box", box, "--nside", 512, "--z-min", 0.85,
              "--z-max", 1.17, "--output", output, *QUICK,
              *settings(lattice={"density_file": "waves.f32"}, halos={"abundance_match": False},
                        lightcone={"radius_deg": 2}, plugins={"hi.band": band, "hi.channels": channels}))
        maps = ppsky.summary(output)["maps"].values()
        spectra.append(np.array([one["mean"] / one["expected_mean"] for one in maps]))
    # The two runs share their noise, which the difference removes.
    contrast = (spectra[0] - spectra[1]) / 2

    edges = np.linspace(*band, channels + 1)
    z = 1.420406 / ((edges[1:] + edges[:-1]) / 2) - 1
    chi = np.array([integrate.quad(lambda at: LIGHT / hubble(at), 0, end)[0] for end in z])
    rate = (OMEGA_M * (1 + z) ** 3 * (H0 / hubble(z)) ** 2) ** 0.55  # Linder (2005), good to 0.5%
    wave = np.cos(k * chi)
    crest = 1 - (k / 4 * chi * np.radians(2)) ** 2 / 8  # the first wave's mean over the cone
    terms = np.transpose([crest + wave, (crest + wave) * (z - 1), rate * wave])
    _, _, share = np.linalg.lstsq(terms, contrast / (amplitude * growth(z)), rcond=None)[0]
    # The flow also moves the noise, which scatters the share by 2%.
    assert share == pytest.approx(1, abs=0.06)


@pytest.fixture(scope="module")
def deep(module_ppsky):
    module_ppsky("--plugins", "tsz,cib,tau,kappa,co", "--cells", 64, "--box", 1024, "--nside", 64,
                 "--output", "deep", *QUICK, *settings(plugins={"cib.flux_cut_jy": [0.225, 0.315, 0.35]}),
                 env={"OMP_NUM_THREADS": 2})
    return module_ppsky


# From a halo model that shares no code with ppsky; CO is the Li model at z = 2.8.
@long
@pytest.mark.parametrize("name, expected, tolerance", [
    ("tsz", 1.2679e-6, 0.03), ("cib_217", 3.7019e-2, 0.03), ("cib_545", 0.36495, 0.03), ("tau", 0.0237, 0.01),
    ("co_30.5", 0.8457, 0.05)])
def test_a_coarse_lattice_has_the_halo_models_means(deep, name, expected, tolerance):
    assert read(deep, "deep", name).mean() == pytest.approx(expected, rel=tolerance)


def band_power(sky, low, high):
    ell = np.arange(low, high)
    window = np.exp(-(ell + 0.5) ** 2 * hp.nside2pixarea(hp.get_nside(sky)) / 12)
    return np.mean(hp.anafast(sky - sky.mean(), lmax=high, iter=1)[ell] / window)


@long
def test_large_scales_have_the_power_of_linear_theory(deep):
    # C_100 from CAMB (z < 4.5) and from the halo model. The band holds about 300 modes of the box.
    kappa = read(deep, "deep", "kappa")
    assert abs(kappa.mean()) < 0.05 * kappa.std()
    assert band_power(kappa, 80, 122) == pytest.approx(1.2675e-7, rel=0.15)
    assert band_power(read(deep, "deep", "cib_545"), 80, 122) == pytest.approx(1.1698e-7, rel=0.2)


@pytest.fixture(scope="module")
def shallow(module_ppsky):
    module_ppsky(*SMALL, *EVERYTHING, "--output", "shallow")
    return module_ppsky


def assert_same(found, expected, name):
    assert np.abs(found - expected).max() < 2e-3 * expected.std(), name


@long
@pytest.mark.parametrize("count, threads", [(1, 2), (2, 1), (3, 1)])
def test_maps_do_not_depend_on_ranks_or_threads(shallow, count, threads):
    output = f"ranks{count}"
    shallow(*SMALL, *EVERYTHING, "--output", output, ranks=count, env={"OMP_NUM_THREADS": threads})
    for name in MAPS:
        assert_same(read(shallow, output, name), read(shallow, "shallow", name), name)


@long
@pytest.mark.parametrize("plugin, name", [("tsz", "tsz"), ("kappa", "kappa")])
def test_a_map_does_not_depend_on_the_other_plugins(shallow, plugin, name):
    shallow(*SMALL, "--plugins", plugin, "--output", plugin)
    assert_same(read(shallow, plugin, name), read(shallow, "shallow", name), name)


def test_a_patch_equals_the_same_pixels_of_the_full_sky(shallow):
    shallow(*SMALL, *EVERYTHING, "--output", "patch",
            *settings(lightcone={"direction": [1, 0.1, 0.6], "radius_deg": 15}))
    for name in MAPS:
        patch = read(shallow, "patch", name)
        inside = hp.query_disc(32, np.array([1, 0.1, 0.6]), np.radians(15))
        assert np.array_equal(np.flatnonzero(hp.mask_good(patch)), inside)
        assert_same(patch[inside], read(shallow, "shallow", name)[inside], name)


@long
def test_a_beam_smooths_the_diffuse_signal_and_keeps_the_means(shallow):
    fwhm = 6.0
    shallow(*SMALL, *EVERYTHING, "--output", "beam", *settings(maps={"beam_arcmin": 60 * fwhm}))
    for name in ("kappa", "co_103"):
        sharp, smooth = read(shallow, "shallow", name), read(shallow, "beam", name)
        expected = hp.smoothing(sharp, fwhm=np.radians(fwhm))
        assert smooth.mean() == pytest.approx(sharp.mean(), abs=1e-3 * sharp.std())
        assert np.std(smooth - expected) < 0.15 * expected.std(), name


@long
def test_distant_matter_adds_its_limber_power(ppsky):
    options = ["--plugins", "kappa", "--cells", 16, "--nside", 64, "--z-min", 4.49,
               *settings(maps={"unresolved": False})]
    ppsky(*options, *settings(plugins={"kappa.gaussian_beyond": True}))
    # Linear C_100 to z = 1089, less that to z = 4.5.
    kappa = read(ppsky, "ppsky-out", "kappa")
    assert band_power(kappa, 80, 122) == pytest.approx(1.5689e-7 - 1.2675e-7, rel=0.06)


@long
def test_distant_matter_correlates_two_sources_as_their_kernels_overlap(ppsky):
    ppsky("--plugins", "near=kappa,far=kappa", "--cells", 16, "--nside", 64, "--z-min", 0.499, "--z-max", 0.5,
          *settings(maps={"unresolved": False}, plugins={
              "near.gaussian_beyond": True, "far.gaussian_beyond": True, "near.source_redshift": 1}))
    near, far = (read(ppsky, "ppsky-out", name) for name in ("near", "far"))
    found = [hp.anafast(*pair, lmax=128)[60:].sum() for pair in ((near, far), (near, near), (far, far))]

    universe, z = Universe(), np.geomspace(0.5, 1089, 400)
    chi = np.array([universe.distance(at) for at in z])
    near, far = ((1 + z) * (1 - chi / source).clip(0) for source in (universe.distance(1), chi[-1]))
    power = universe.linear_power(np.arange(60, 129)[:, None] / chi).sum(0) * universe.growth(z) ** 2
    expected = [integrate.trapezoid(weight * power, chi) for weight in (near * far, near**2, far**2)]
    # 13,000 modes give a correlation to 0.008, and a slice's one field raises it by a few per cent.
    assert found[0] / np.sqrt(found[1] * found[2]) == pytest.approx(
        expected[0] / np.sqrt(expected[1] * expected[2]), abs=0.04)


@long
def test_the_isw_has_the_pixels_window(ppsky):
    def isw(nside):
        ppsky("--plugins", "isw", "--cells", 32, "--box", 1024, "--z-min", 0.1, "--z-max", 0.2,
              "--nside", nside, "--overwrite",
              *settings(maps={"unresolved": False}, halos={"abundance_match": False}))
        return read(ppsky, "ppsky-out", "isw")

    coarse, averaged = (hp.anafast(sky, lmax=16)[10:].sum() for sky in (isw(8), hp.ud_grade(isw(32), 8)))
    # The window takes a fifth of the power there.
    assert coarse == pytest.approx(averaged, rel=0.05)


@long
def test_the_first_faint_halos_of_a_map_do_not_depend_on_lighter_plugins(ppsky):
    # Here a pixel is as wide as the R200m of 1e13 Msun, so nearer ones are all drawn.
    for plugins in ("tsz", "tsz,kappa"):
        ppsky("--plugins", plugins, "--cells", 16, "--box", 256, "--nside", 8192, "--radius", 0.5,
              "--z-min", 1.9, "--z-max", 2.9, "--output", plugins, *QUICK,
              *settings(halos={"abundance_match": False}, plugins={"tsz.min_mass": 1.01e13}))
    alone, together = (table(ppsky.folder / name / "tsz.fits")["SIGNAL"] for name in ("tsz", "tsz,kappa"))
    assert_same(together, alone, "tsz")


def test_an_empty_channel_says_why(ppsky):
    message = ppsky("--plugins", "co", "--cells", 16, "--nside", 4, "--z-max", 0.02, *QUICK).stderr
    assert "no line falls between 26 and 34 GHz" in message


def test_a_source_in_front_of_the_lightcone_is_named_as_the_cause(ppsky):
    message = ppsky("--plugins", "kappa", "--cells", 16, "--nside", 4, "--z-min", 2, "--z-max", 2.02, *QUICK,
                    *settings(lightcone={"radius_deg": 30}, plugins={"kappa.source_redshift": 1})).stderr
    assert "the plugin gives no signal" in message


@long
def test_the_trusted_range_ends_where_the_measurements_do(ppsky):
    result = ppsky("--plugins", "tsz", "--cells", 16, "--box", 64, "--nside", 8192, "--z-min", 4, *QUICK,
                   *settings(lightcone={"radius_deg": 0.05}))
    trust = ppsky.summary()["trust"]
    assert trust["ell_max"] == 8000
    # The catalogue is empty, which does not make it complete: this is the mass of 100 cells.
    assert trust["resolved_mass"] == pytest.approx(2.546e14, rel=1e-3)
    assert "streaks" in result.stderr


@long
def test_a_source_list_is_complete_whatever_is_drawn(ppsky):
    def listed(jansky, draw_mass):
        ppsky("--cells", 16, "--box", 256, "--z-min", 1.3, "--z-max", 1.4, "--plugins", "cib", "--nside", 64,
              "--radius", 4, "--overwrite", *QUICK,
              *settings(maps={"draw_mass": draw_mass}, plugins={"cib.frequencies": [545]},
                        output={"sources_jy": jansky}))
        return np.sort(table(ppsky.folder / "ppsky-out" / "sources_cib.fits")["FLUX"])

    # No halo below 1e12 Msun emits.
    every = listed(0.005, 5e11)
    assert len(every) > 1000
    np.testing.assert_array_equal(listed(0.005, 2e15), every)


@pytest.mark.parametrize("name", ["tsz", "cib_545", "co_103"])
def test_no_pixel_of_an_emission_is_negative(shallow, name):
    assert read(shallow, "shallow", name).min() >= 0


def test_a_beam_leaves_a_patchs_source_list_as_it_is(ppsky):
    def hosts(beam):
        ppsky("--plugins", "galaxies", "--cells", 16, "--box", 256, "--nside", 64, "--radius", 2,
              "--z-min", 0.45, "--z-max", 0.5, "--overwrite",
              *settings(maps={"beam_arcmin": beam}, halos={"abundance_match": False}))
        return sorted(table(ppsky.folder / "ppsky-out" / "sources_galaxies.fits")["HOST_ID"])

    assert hosts(60) == hosts(0) != []
