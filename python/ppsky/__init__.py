"""Mock extragalactic skies from mass-Peak Patch halos, as NumPy arrays.

    sky = ppsky.run(plugins=["tsz", "cib"], seed=3, nside=512, z_max=1)
    sky.maps["tsz"], sky.halos["M200M"]

Units are Msun, comoving Mpc, km/s and GHz, with no h.
"""

from . import _loading  # noqa: F401  (before anything else loads _core)
from . import _core
from ._analysis import Findings, compare, stats
from ._cosmology import Cosmology
from ._halos import Halos
from ._painter import Painter
from ._runs import halo_batches, paint, run
from ._sky import Sky

__version__: str = _core.version
__all__ = ["Cosmology", "Findings", "Halos", "Painter", "Sky", "compare", "halo_batches", "paint", "run",
           "stats"]
