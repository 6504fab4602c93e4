"""Small runs, some painters, and the program to compare with."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import ppsky

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
ENVIRONMENT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
               "OMPI_MCA_rmaps_base_oversubscribe": "1",
               "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
               "OMPI_MCA_mpi_yield_when_idle": "1", "OMP_WAIT_POLICY": "passive"}

BOX = {"cells": 32, "box": 128, "quiet": True}
CONE = {**BOX, "z_max": 0.05, "nside": 16}
CHEAP = {"tsz": {"min_mass": 3e13},
         "cib": {"min_mass": 3e13, "min_satellite_mass": 1e13, "frequencies": [545]}}
SKY = {**CONE, "plugins": CHEAP}
CONE_FLAGS = ["--cells", 32, "--box", 128, "--z-max", 0.05, "--nside", 16]
SKY_FLAGS = [*CONE_FLAGS, "--plugins", "tsz,cib", "--set", "plugins.tsz.min_mass=3e13",
             "--set", "plugins.cib={min_mass=3e13, min_satellite_mass=1e13, frequencies=[545]}"]


def program(*arguments, status=0):
    """Its standard error."""
    done = subprocess.run([sys.executable, "-m", "ppsky", *map(str, arguments)], capture_output=True,
                          text=True)
    assert done.returncode == status, done.stderr
    return done.stderr


def python(script, launcher=()):
    done = subprocess.run([*launcher, sys.executable, "-c", script], capture_output=True, text=True,
                          timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_same_files(folder, reference):
    names = sorted(path.name for path in Path(reference).glob("[!.]*"))
    assert sorted(path.name for path in Path(folder).glob("[!.]*")) == names
    for name in set(names) - {"run.toml", "summary.json"}:
        assert Path(folder, name).read_bytes() == Path(reference, name).read_bytes(), name
    assert Path(folder, "run.toml").read_text() == Path(reference, "run.toml").read_text().replace(
        f'/{reference}"', f'/{folder}"')


def catalogue(count, near=500, far=2500, seed=0):
    random = np.random.default_rng(seed)
    position = random.normal(size=(3, count))
    position *= random.uniform(near, far, count) / np.linalg.norm(position, axis=0)
    return {**dict(zip("XYZ", position)), **dict(zip(("VX", "VY", "VZ"), random.normal(0, 300, (3, count)))),
            "M200M": 10 ** random.uniform(13, 15, count)}


def distances(halos):
    return np.sqrt(halos["X"] ** 2 + halos["Y"] ** 2 + halos["Z"] ** 2)


def paint(halos, *plugins, nside=64, **options):
    return ppsky.paint(halos, plugins=plugins, nside=nside, quiet=True, **options)


def integral(values):
    return values.mean(dtype=float) * 4 * np.pi


class Blob(ppsky.Painter):
    """A halo at a distance d adds M / d^2 to the integral over the sky."""

    name, unit, min_mass = "blob", "solMass/Mpc2", 1e12

    def radius(self, mass, z):
        return 3 * self.cosmology.halo_radius(mass, z)

    def profile(self, r, mass, z):
        width = self.radius(mass, z) / 6
        return mass * np.exp(-(r / width) ** 2 / 2) / (2 * np.pi * width**2) ** 1.5
