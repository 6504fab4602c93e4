"""The halos that a painter's methods get."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._values import Numbers

VELOCITIES = ("VX", "VY", "VZ", "VR")


class Halos:
    """A batch of halos, which lasts until the painter's method returns.

    `halos["M200M"]` is a column, and `len(halos)` its length. The random numbers depend on the seed, the
    halo's ID and the purpose alone, and are those that a compiled plugin gets for the same purpose.
    """

    def __init__(self, batch: _core.Batch, may_read_velocity: bool) -> None:
        self._batch = batch
        self._may_read_velocity = may_read_velocity
        self._read_velocity = False

    def keys(self) -> tuple[str, ...]:
        """The columns' names. DISTANCE is comoving, from the observer."""
        return ("X", "Y", "Z", *VELOCITIES, "M200M", "REDSHIFT", "ID", "RA", "DEC", "DISTANCE")

    def __len__(self) -> int:
        return self._batch.count()

    def __getitem__(self, name: str) -> NDArray[Any]:
        batch = self._batch
        if name not in self.keys():
            raise KeyError(f"a painter's halos have no column {name}; they have {', '.join(self.keys())}")
        if name in VELOCITIES:
            self._read_velocity = True
            if not self._may_read_velocity:
                raise ValueError(f"a painter that reads {name} only at times must set needs_velocity")
            return batch.radial_velocity() if name == "VR" else batch.velocity()[VELOCITIES.index(name)::3]
        if name in ("M200M", "REDSHIFT", "ID"):
            return batch.mass() if name == "M200M" else batch.redshift() if name == "REDSHIFT" else batch.id()
        x, y, z = batch.position().reshape(-1, 3).T
        if name in ("X", "Y", "Z"):
            column: NDArray[Any] = (x, y, z)["XYZ".index(name)]
        elif name == "DISTANCE":
            column = np.sqrt(x * x + y * y + z * z)
        elif name == "RA":
            column = np.degrees(np.arctan2(y, x)) % 360
        else:
            column = np.degrees(np.arctan2(z, np.hypot(x, y)))
        return column

    def uniform(self, purpose: str, counts: ArrayLike = 1) -> Numbers:
        """Numbers in (0, 1): one for each halo, or `counts` for each, one halo's after another's."""
        each = np.broadcast_to(counts, len(self))
        if each.dtype.kind not in "iu" or np.any(each < 0) or each.sum(dtype=np.float64) > 1e11:
            raise ValueError("counts must be whole numbers, none negative, and few enough to fit in memory")
        return self._batch.uniform(purpose, np.ascontiguousarray(each, np.int64))

    def normal(self, purpose: str, counts: ArrayLike = 1) -> Numbers:
        """Likewise, from the unit normal distribution."""
        return _core.normal_quantiles(self.uniform(purpose, counts))

    def poisson(self, purpose: str, mean: ArrayLike) -> NDArray[np.int64]:
        """A Poisson number for each halo."""
        means = np.ascontiguousarray(np.broadcast_to(mean, len(self)), np.float64)
        if not np.all(np.isfinite(means) & (means >= 0)):
            raise ValueError("a Poisson mean must be finite and not negative")
        return _core.poisson_quantiles(self.uniform(purpose), means)
