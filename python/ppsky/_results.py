"""A run's results as arrays: from the compiled call, or from its folder if the run was resumed."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from . import _core

CAR_CARDS = re.compile(r"C(TYPE|UNIT|DELT|RVAL|RPIX)[12]|RADESYS")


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
    car_cards: dict[str, Any]  # the FITS keywords that place CAR maps; none for HEALPix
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
    return Results(layers, runs.reshape(-1, 2), call.car_cards(), structured(call.halos()),
                   {name: structured(table) for name, table in call.sources().items()},
                   relabel(call.summary()))


def read_file(path: Path, wanted: bool) -> tuple[Any, Any]:
    """An image or a table, without rows unless they are wanted, and its header."""
    from astropy.io import fits

    with fits.open(path) as file:
        part, rows = file[0 if file[0].size else 1], slice(None if wanted else 0)
        values = np.asarray(part.data[..., rows, :] if part.is_image else part.data[rows])
        return values.astype(values.dtype.newbyteorder("=")), part.header


def layer_of(header: Any, values: Any) -> Layer:
    return Layer(unquote(header.get("BUNIT", header.get("TUNIT1", ""))), unquote(header.get("TITLE", "")),
                 header.get("FREQ_MIN", 0), header.get("FREQ_MAX", 0), values)


def read_folder(folder: Path, holds_all: bool, with_halos: bool) -> Results:
    """One rank holds all, and the others nothing."""
    text = (folder / "summary.json").read_text()
    stems = [name.removesuffix(".fits") for name in json.loads(text)["files"] if name.endswith(".fits")]
    layers, sources, car_cards = {}, {}, {}
    halos, runs = np.zeros(0, [("ID", np.int64)]), np.zeros((0, 2), np.int64)
    for stem in stems:
        rows, header = read_file(folder / f"{stem}.fits", holds_all and (with_halos or stem != "halos"))
        if stem == "halos":
            halos = rows
        elif rows.dtype.names is None:
            layers[stem] = layer_of(header, rows)
            car_cards = {key: header[key] for key in header if CAR_CARDS.fullmatch(key)}
        elif header.get("PIXTYPE") != "HEALPIX":
            sources[stem.removeprefix("sources_")] = rows
        else:
            columns = [rows[column].ravel() for column in rows.dtype.names if column != "PIXEL"]
            layers[stem] = layer_of(header, np.stack(columns) if len(columns) > 1 else columns[0])
            runs = np.array([[0, len(columns[0])]])
            if "PIXEL" in rows.dtype.names:
                runs = np.stack([rows["PIXEL"].ravel(), np.ones(len(columns[0]), np.int64)], axis=1)
    return Results(layers, runs, car_cards, halos, sources, text)
