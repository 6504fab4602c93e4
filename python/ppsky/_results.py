"""A run's results as arrays: from the compiled call, or from its folder if the run was resumed."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from . import _core


class Layer(NamedTuple):
    """A map. One without a frequency has zeros for both."""

    unit: str
    description: str
    low_ghz: float
    high_ghz: float
    values: NDArray[np.float32]


class Results(NamedTuple):
    layers: dict[str, Layer]
    runs: NDArray[np.int64]  # of pixels: a row of the first and the count for each
    halos: NDArray[np.void]
    sources: dict[str, NDArray[np.void]]
    summary: str  # JSON


def structured(table: Any) -> NDArray[np.void]:
    """A view of the compiled part's rows."""
    data, (fields, itemsize) = table
    names, formats, offsets = map(list, zip(*fields))
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": itemsize}
    rows: NDArray[np.void] = data.view(np.dtype(layout)) if data.size else np.empty(0, np.dtype(layout))
    return rows


def results_of(call: _core.Call, relabel: Callable[[str], str]) -> Results:
    layers = {row[0]: Layer(*row[1:]) for row in call.maps()}
    runs = call.pixels() if layers else np.zeros(0, np.int64)
    return Results(layers, runs.reshape(-1, 2), structured(call.halos()),
                   {name: structured(table) for name, table in call.sources().items()},
                   relabel(call.summary()))


def read_folder(folder: Path, holds_all: bool, with_halos: bool) -> Results:
    """One rank holds all, and the others nothing."""
    from astropy.io import fits

    def read(name: str, wanted: bool = True) -> tuple[Any, Any]:
        with fits.open(folder / name) as file:
            rows = np.asarray(file[1].data[:None if holds_all and wanted else 0])
            return rows.astype(rows.dtype.newbyteorder("=")), file[1].header

    text = (folder / "summary.json").read_text()
    files = [name for name in json.loads(text)["files"] if name.endswith(".fits")]
    layers, sources = {}, {}
    halos, runs = np.zeros(0, [("ID", np.int64)]), np.zeros((0, 2), np.int64)
    for name in files:
        rows, header = read(name, with_halos or name != "halos.fits")
        if name == "halos.fits":
            halos = rows
        elif header.get("PIXTYPE") != "HEALPIX":
            sources[name.removeprefix("sources_").removesuffix(".fits")] = rows
        else:
            columns = [rows[column].ravel() for column in rows.dtype.names if column != "PIXEL"]
            layers[name.removesuffix(".fits")] = Layer(
                unquote(header.get("TUNIT1", "")), unquote(header.get("TITLE", "")),
                header.get("FREQ_MIN", 0), header.get("FREQ_MAX", 0),
                np.stack(columns) if len(columns) > 1 else columns[0])
            runs = np.array([[0, len(columns[0])]])
            if "PIXEL" in rows.dtype.names:
                runs = np.stack([rows["PIXEL"].ravel(), np.ones(len(columns[0]), np.int64)], axis=1)
    return Results(layers, runs, halos, sources, text)
