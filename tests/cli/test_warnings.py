"""A run warns when its results will mislead, and only then."""

import re

import pytest

from program import settings
from results import BOX, PIXELS


def warnings(ppsky, *arguments):
    return "\n".join(re.findall("ppsky: warning: (.*)", ppsky(*arguments).stderr))


def test_maps_from_before_reionisation(ppsky):
    dry = [*BOX, *PIXELS, "--plugins", "tau", "--dry-run"]
    assert "no reionisation" in warnings(ppsky, *dry, "--z-max", 20)
    assert warnings(ppsky, *dry, "--z-max", 6) == ""


def test_a_box_too_small_for_clusters(ppsky):
    run = ["--cells", 16, "--z-max", 0.02, "--plugins", "tsz", *PIXELS, *settings(maps={"unresolved": False})]
    assert warnings(ppsky, *run, "--box", 100, "--dry-run") == ""
    assert "a box of 10 Mpc is too small" in warnings(ppsky, *run, "--box", 10)
    # The map holds the catalogue alone.
    y = ppsky.summary()["maps"]["tsz"]
    assert y["resolved_share"] == pytest.approx(y["mean"] / y["expected_mean"], abs=0.01)
    assert y["resolved_share"] < 0.5


def test_a_dry_run_names_the_channels_that_no_line_reaches(ppsky):
    dry = [*BOX, *PIXELS, "--plugins", "co", "--dry-run"]
    # From z = 2.6, the line of 115.27 GHz falls at 32.02 GHz, and peculiar velocities take it below 32.
    assert warnings(ppsky, *dry, "--z-max", 2.6).startswith("the maps co_26.5 to co_30.5 will be empty")
    assert warnings(ppsky, *dry, "--z-min", 2.4, "--z-max", 3.4) == ""


def test_linear_matter_close_by(ppsky):
    dry = [*BOX, *PIXELS, "--plugins", "kappa", "--dry-run",
           *settings(plugins={"kappa.gaussian_beyond": True})]
    assert "beyond z = 0.3 from linear theory" in warnings(ppsky, *dry, "--z-max", 0.3)
    assert warnings(ppsky, *dry, "--z-max", 2) == ""


def test_an_occupation_that_goes_on_below_the_lightest_halos(ppsky):
    dry = [*BOX, *PIXELS, "--plugins", "galaxies", "--dry-run", "--z-max", 4.5]
    light = settings(plugins={"galaxies.hod": [5e11, 0.3, 5e11, 1.5e13, 1, 1]})
    assert "galaxies.min_mass = 2e+12 cuts off" in warnings(ppsky, *dry, *light)
    assert warnings(ppsky, *dry, *light, "--z-max", 0.41, "--radius", 1, "--ra", 30, "--dec", 30,
                    *settings(plugins={"galaxies.min_mass": 1e11})) == ""
    for sample in ("lrg1", "lrg2", "cmass"):
        assert warnings(ppsky, *dry, *settings(plugins={"galaxies.sample": sample})) == ""


def test_an_abundance_table_that_drawn_halos_would_fill_up(ppsky):
    rows = (f"{z} {10.0**power:g} {10.0 ** (9 - power):g}" for z in (0, 1) for power in range(12, 17))
    (ppsky.folder / "table.txt").write_text("\n".join(rows))
    dry = ["--lightcone", "--z-max", 0.5, "--dry-run", *settings(halos={"abundance_table": "table.txt"})]
    assert "fill the sky up to Tinker's counts" in warnings(ppsky, *dry)
    assert warnings(ppsky, *dry, *settings(maps={"unresolved": False})) == ""
