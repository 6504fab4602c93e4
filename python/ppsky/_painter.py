"""Painters in Python, and what stands between one and the compiled host."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cosmology import Cosmology
from ._halos import Halos
from ._values import Numbers, as_numbers, several
from ._worker import painting, warn

# The table of a smooth model takes a few thousand.
MANY_CALLS = 100_000


class Painter:
    """Says what a halo emits. Subclass it, and put an instance among a run's `plugins`.

    Give it `radius` and `profile`, or `points`, or `luminosities`. The methods take flat arrays that are
    equally long, and must give the same answer each time. Masses are M200m in Msun, and lengths comoving Mpc.
    """

    name: str
    """Of its map; by default that of the class, in lower case."""
    unit: str = ""
    description: str = ""
    min_mass: float = 1e12
    """The lightest halo that emits."""
    maps: Sequence[str | float] = ("",)
    """What follows the name in each map's name. A number is the map's frequency in GHz."""
    lines: Sequence[float] = ()
    """The rest frequencies in GHz of the lines that luminosities() gives."""
    channels: tuple[float, float, int] | None = None
    """The maps of lines, in uK_RJ: the lowest and highest frequency in GHz, and the number of channels."""
    needs_velocity: bool = False
    """Needed only if the methods read velocities for some halos and not for others."""
    cosmology: Cosmology
    """The run sets this to its own before it calls any method."""

    def radius(self, mass: Numbers, z: Numbers) -> ArrayLike:
        """Where the profile ends, and how far point sources may lie from the centre."""
        raise NotImplementedError

    def profile(self, r: Numbers, mass: Numbers, z: Numbers) -> ArrayLike:
        """The signal per comoving Mpc of line of sight, at the distance r from the centre."""
        raise NotImplementedError

    def amplitudes(self, halos: Halos) -> ArrayLike:
        """The factor on each halo's profile, with a column for each map if they differ."""
        raise NotImplementedError

    def points(self, halos: Halos) -> tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]:
        """For each point source: its halo's place in the batch, its offsets east and north in Mpc, and its
        flux in the map's unit times steradians, with a column for each map if they differ."""
        raise NotImplementedError

    def luminosities(self, halos: Halos) -> ArrayLike:
        """Each halo's luminosity in Lsun, with a column for each line if they differ."""
        raise NotImplementedError

    def spectrum(self, ghz: Numbers) -> ArrayLike:
        """The MJy/sr that each unit of the map adds to an observed sky at these frequencies, with a column
        for each map if they differ."""
        raise NotImplementedError


class Adapter:
    """What python/core/bind_painter.cpp calls. Every array that it returns has been given its shape."""

    def __init__(self, painter: Painter) -> None:
        self._painter = painter
        self.name = str(getattr(painter, "name", type(painter).__name__.lower()))
        self.unit, self.description = str(painter.unit), str(painter.description)
        self.min_mass = float(as_numbers(painter.min_mass, "Msun", "min_mass"))
        self.lines = np.ravel(as_numbers(painter.lines, "GHz", "lines")).tolist()
        self.channels = []
        if painter.channels is not None:
            low, high, count = painter.channels
            low, high = (float(as_numbers(ghz, "GHz", "channels")) for ghz in (low, high))
            self.channels = [(low, high, int(count))]
        self._suffixes = [] if self.lines else several(painter.maps)
        self._may_read_velocity = True
        self._calls = 0
        self.failures: dict[str, BaseException] = {}

    def has(self, method: str) -> bool:
        own = getattr(self._painter, method)
        return own is not None and getattr(own, "__func__", own) is not getattr(Painter, method)

    def keep(self, error: BaseException) -> str:
        """Not every failure ends the run: a model may fail where there is no halo."""
        line = ascii(f"{type(error).__name__}: {error}")[1:-1][:500]
        if len(self.failures) > 100:
            del self.failures[next(iter(self.failures))]
        self.failures[line] = error
        return line

    def raise_cause_of(self, message: str) -> None:
        for line in reversed(self.failures):
            if f"'{self.name}': {line}" in message:
                raise self.failures[line] from self.failures[line].__cause__

    def start(self, cosmology: _core.Cosmology) -> None:
        # It may be a frozen dataclass.
        object.__setattr__(self._painter, "cosmology", Cosmology._of_painter(cosmology))

    def maps(self, bands: list[tuple[Numbers, Numbers]]) -> list[tuple[str, float, dict[int, float]]]:
        """For each: its suffix, its frequency, and the uK_CMB that each of its units adds to each band."""
        width = len(self._suffixes)
        added = [weights @ self._columns(self._ask("spectrum", ghz), "spectrum", len(ghz), width)
                 for ghz, weights in bands if self.has("spectrum")]
        maps = []
        for index, suffix in enumerate(self._suffixes):
            ghz = float(suffix) if isinstance(suffix, numbers.Real) else 0.0
            to_bands = {band: float(values[index]) for band, values in enumerate(added)}
            maps.append((f"{ghz:g}" if ghz else str(suffix), ghz, to_bands))
        return maps

    def reads_velocity(self, batch: _core.Batch) -> bool:
        """Tries the methods on some halos."""
        halos = Halos(batch, True)
        for method in filter(self.has, ("amplitudes", "points", "luminosities")):
            try:
                self._ask(method, halos)
            except Exception:
                continue  # If it fails for real halos too, the caller will hear of it.
        self._may_read_velocity = halos._read_velocity or self._painter.needs_velocity or bool(self.lines)
        return self._may_read_velocity

    def radius(self, mass: Numbers, z: Numbers) -> Numbers:
        return self._columns(self._ask("radius", mass, z), "radius", len(mass), 1, "Mpc")

    def profile(self, r: Numbers, mass: Numbers, z: Numbers) -> Numbers:
        self._calls += 1
        if self._calls == MANY_CALLS:
            warn(f"the painter {self.name} is slow, because its profile does not fit a table; let its steps "
                 "and kinks lie at fixed shares of its radius")
        return self._columns(self._ask("profile", r, mass, z), "profile", len(r), 1)

    def amplitudes(self, batch: _core.Batch) -> Numbers:
        values = self._ask("amplitudes", Halos(batch, self._may_read_velocity))
        return self._columns(values, "amplitudes", batch.count(), len(self._suffixes))

    def luminosities(self, batch: _core.Batch) -> Numbers:
        values = self._ask("luminosities", Halos(batch, True))
        return self._columns(values, "luminosities", batch.count(), len(self.lines), "Lsun")

    def points(self, batch: _core.Batch) -> tuple[Numbers, ...]:
        """How many each halo has, and then their offsets and fluxes, in the order of the halos."""
        host, east, north, flux = self._ask("points", Halos(batch, self._may_read_velocity))
        host = np.asarray(host) if np.size(host) else np.zeros(0, int)
        if host.ndim != 1 or host.dtype.kind not in "iu" or np.any((host < 0) | (host >= batch.count())):
            raise ValueError(f"{self.name}: points() must start with each source's index into the halos")
        order = np.argsort(host, kind="stable")
        return (np.bincount(host.astype(np.int64), minlength=batch.count()).astype(np.float64),
                self._columns(east, "points", len(host), 1, "Mpc")[order],
                self._columns(north, "points", len(host), 1, "Mpc")[order],
                self._columns(flux, "points", len(host), len(self._suffixes))[order])

    def _ask(self, method: str, *arguments: Any) -> Any:
        painting.active = True
        try:
            # The host refuses what is not finite, and the table looks where no halo is.
            with np.errstate(all="ignore"):
                return getattr(self._painter, method)(*arguments)
        finally:
            painting.active = False

    def _columns(self, answer: Any, method: str, rows: int, width: int, unit: str = "") -> Numbers:
        what = f"{self.name}: what {method}() returns"
        if answer is None:
            raise ValueError(f"{what} is None")
        values = as_numbers(answer, unit, what)
        if values.shape not in ((), (rows,), (rows, 1), (1, width), (rows, width)):
            wanted = f"({rows},)" + (f" or {(rows, width)}" if width > 1 else "")
            raise ValueError(f"{what} has the shape {values.shape}, not {wanted}")
        columns = values[:, None] if values.ndim == 1 else values
        return np.ascontiguousarray(np.broadcast_to(columns, (rows, width)))
