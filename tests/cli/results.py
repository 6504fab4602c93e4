"""Small runs, and ways to read and compare their files."""

import numpy as np
from astropy.io import fits

from program import settings

# The lattice's cells are as large as the default one's.
BOX = ["--cells", 32, "--box", 128]
PIXELS = ["--nside", 16, "--set", "output.previews=false"]
# Few galaxies, to be quick.
PLUGINS = ["--plugins", "tsz,cib", *settings(maps={"draw_mass": 1e15}, plugins={
    "tsz.min_mass": 3e13, "cib.min_mass": 3e13, "cib.min_satellite_mass": 1e13, "cib.frequencies": [545]})]
CONE = [*BOX, "--z-max", 0.1, *PIXELS]
SKY = [*CONE, *PLUGINS]


def contents(folder):
    """The bytes of each file below a folder."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def visible(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


def table(path):
    return np.array(fits.getdata(path, 1, memmap=False))


def sky_map(path):
    values = table(path)
    return values[values.dtype.names[-1]].ravel().astype(float)


def assert_same_map(path, reference, tolerance):
    np.testing.assert_allclose(sky_map(path), sky_map(reference), rtol=tolerance)


def assert_same_results(folder, reference):
    assert visible(folder) == visible(reference)
    tables = list(reference.glob("*.fits"))
    assert tables
    for path in tables:
        assert table(folder / path.name).tobytes() == table(path).tobytes(), path.name
