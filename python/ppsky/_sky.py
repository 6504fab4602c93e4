"""What a run returns."""

import base64
import html
import json
import os
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._command import Command
from ._cosmology import Cosmology
from ._memory_files import MemoryFiles, save_tables
from ._results import Results, read_folder, results_of
from ._values import as_numbers

UNSEEN = -1.6375e30
PIXEL_ARCMIN = 3518  # at Nside 1
MOST_PREVIEWS = 8


class Sky:
    """The results of run() or paint(). The arrays are the compiled code's own, not copies.

    With an MPI communicator each rank holds its share of the pixels, the halos and the sources.
    """

    maps: dict[str, NDArray[np.float32]]
    """HEALPix maps in RING order, of which a patch holds only `pixels`, or CAR images that `wcs` places.
    A polarised map's first axis is T, Q and U."""
    units: dict[str, str]
    """Of each map."""
    halos: NDArray[np.void]
    """A structured array with the columns of halos.fits."""
    sources: dict[str, NDArray[np.void]]
    """Each plugin's list of point sources, with the columns of its file."""
    summary: dict[str, Any]
    """What summary.json holds."""
    settings: dict[str, Any]
    """The value of every key, by its dotted name."""

    def __init__(self, command: Command) -> None:
        self._command = command
        self._in_memory = command.call.is_whole()
        if self._in_memory or command.folder is None:
            self._results: Results = results_of(command.call, command.files.relabel)
        else:
            self._results = read_folder(command.folder, command.alone or command.comm.rank == 0,
                                        command.call.keeps_halos)
        self.maps = {name: layer.values for name, layer in self._results.layers.items()}
        self.units = {name: layer.unit for name, layer in self._results.layers.items()}
        self.halos, self.sources = self._results.halos, self._results.sources
        self.summary = json.loads(self._results.summary)
        self.settings = command.call.settings()

    @property
    def nside(self) -> int:
        """The maps' HEALPix resolution."""
        self._require_healpix()
        return int(self.settings["maps.nside"])

    @cached_property
    def pixels(self) -> NDArray[np.int64]:
        """The RING index of each of a map's values."""
        self._require_healpix()
        first, count = self._results.runs.T
        shifts: NDArray[np.int64] = np.repeat(first - (np.cumsum(count) - count), count)
        return shifts + np.arange(len(shifts))

    @cached_property
    def wcs(self) -> Any:
        """The astropy WCS of CAR maps, or of this rank's rows of them; None for HEALPix."""
        from astropy.wcs import WCS

        return WCS(self._results.car_cards) if self._results.car_cards else None

    @cached_property
    def cosmology(self) -> Cosmology:
        """That of the run."""
        return self._command.cosmology or Cosmology({
            key.split(".")[1]: value for key, value in self.settings.items() if key.startswith("cosmology.")})

    def write(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the files that the program would have. With a communicator, every rank calls it."""
        command, path = self._command, Path(folder).expanduser().absolute()
        if not self._in_memory:
            raise ValueError(f"a resumed sky is read from its files; copy {command.folder} instead")
        if command.call.writes_halos() and not command.call.keeps_halos:
            raise ValueError("this sky has not kept its halos, so it cannot write them")
        saved = save_tables(command.tables, path)
        moved = {command.table_paths[key]: saved[key] for key in saved}
        command.table_paths = saved
        command.do(lambda hear: command.call.write(hear, str(path), overwrite, moved))

    def to_healpy(self, name: str, fill: float = UNSEEN) -> NDArray[np.float32]:
        """A map of the whole sky, with `fill` outside a patch. With a communicator every rank calls it, and
        gets it all."""
        values, comm = self.maps[name], self._command.comm
        if self._command.alone and values.shape[-1] == 12 * self.nside**2:
            return values
        whole = np.full((*values.shape[:-1], 12 * self.nside**2), fill, np.float32)
        for rank in range(1 if self._command.alone else comm.size):
            pixels, share = (self.pixels, values) if comm is None else comm.bcast((self.pixels, values), rank)
            whole[..., pixels] = share
        return whole

    def to_pixell(self, name: str, geometry: Any = None, **options: Any) -> Any:
        """A map as a pixell enmap, which is zero outside a patch.

        A CAR map keeps its pixels and its memory. A HEALPix map is interpolated: `geometry` is pixell's
        (shape, wcs), or the step in arcmin of a CAR grid around the map, by default half a HEALPix pixel;
        and `options` go to pixell.reproject.healpix2map, whose method is "spline" here.
        """
        from ._pixell import car_geometry, joined, project

        if self.wcs is not None:
            if geometry is not None or options:
                raise ValueError("a CAR map keeps its grid; for another, paint it with maps.template")
            band = self.maps[name], self.wcs
            return joined([band] if self._command.alone else self._command.comm.allgather(band))
        if not isinstance(geometry, (tuple, list)):
            step = PIXEL_ARCMIN / self.nside / 2 if geometry is None else geometry
            geometry = car_geometry(float(as_numbers(step, "arcmin", "geometry")),
                                    self.settings["lightcone.direction"],
                                    self.settings["lightcone.radius_deg"])
        return project(self.to_healpy(name, 0), geometry, options)

    def to_pysm(self, **options: Any) -> Any:
        """A pysm3.Sky with a component for each part that shines. `options` go to pysm3.Sky, as in
        preset_strings=["d1"]. Beyond its maps' frequencies, a component raises a ValueError."""
        from ._pysm import pysm_sky

        return pysm_sky(self._results.layers, lambda name: self.to_healpy(name, 0), self.nside, options)

    def _require_healpix(self) -> None:
        if self._results.car_cards:
            raise ValueError("this sky's maps are CAR images, not HEALPix maps; use to_pixell(), or wcs")

    def _file_of(self, name: str, files: MemoryFiles, preview: bool = False) -> Path:
        """The file of a map or of "halos", or a map's PNG."""
        command = self._command
        if not self._in_memory and command.folder is not None:
            return command.folder / f"{name}.{'png' if preview else 'fits'}"
        if not command.alone:
            raise ValueError("this sky is shared out among MPI ranks; write it, and pass its files instead")
        if name == "halos" and not command.call.keeps_halos:
            raise ValueError("this sky has not kept its halos")
        path = files.new(f"the sky's {name}")
        command.do(lambda _: command.call.write_one(name, str(path), preview))
        return path

    def __repr__(self) -> str:
        cards = self._results.car_cards
        grid = f"on a CAR grid of {60 * cards['CDELT2']:g} arcmin" if cards else f"at Nside {self.nside}"
        maps = f"; {', '.join(self.maps)} {grid}" if self.maps else ""
        return f"<ppsky.Sky: {self.summary['halos']} halos{maps}>"

    def _repr_html_(self) -> str:
        page = f"<p>{html.escape(repr(self))}</p>"
        for name in list(self.maps)[:MOST_PREVIEWS] if self._command.alone else []:
            with closing(MemoryFiles()) as files:
                path = self._file_of(name, files, preview=True)
                if path.exists():
                    png = base64.b64encode(path.read_bytes()).decode()
                    page += f'<img width="600" alt="{html.escape(name)}" src="data:image/png;base64,{png}">'
        return page
