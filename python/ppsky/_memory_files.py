"""Files that live in memory alone. Through them, arrays get the readers and checks that users' files get."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

# Of a table's metadata, these describe the layout of the file that it came from.
LAYOUT_CARDS = re.compile(r"XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|TFIELDS|T[A-Z]+\d+|THEAP|EXTNAME|.*SUM|END")


class MemoryFiles:
    """Some files, which last until close()."""

    def __init__(self) -> None:
        self._descriptors: list[int] = []
        self._labels: dict[str, str] = {}

    def new(self, label: str) -> Path:
        self._descriptors.append(os.memfd_create("ppsky"))
        path = f"/proc/self/fd/{self._descriptors[-1]}"
        self._labels[path] = label
        return Path(path)

    def hold(self, tables: Mapping[str, str]) -> dict[str, str]:
        """Gives a path for each key's text."""
        paths = {key: self.new(f"the given {key.split('.')[1]}") for key in tables}
        for key, path in paths.items():
            path.write_text(tables[key])
        return {key: str(path) for key, path in paths.items()}

    def call_it(self, path: Path, label: str) -> None:
        self._labels[str(path)] = label

    def relabel(self, message: str) -> str:
        """Puts each file's label in place of its path."""
        for path, label in self._labels.items():
            message = re.sub(re.escape(path) + r"(?!\d)", label.replace("\\", r"\\"), message)
        return message

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())


def save_tables(tables: Mapping[str, str], folder: Path) -> dict[str, str]:
    """Gives the path for each key. The names follow from the content, so no other run's table is replaced."""
    paths = {}
    for key, text in tables.items():
        path = folder / f"{key.split('.')[1]}_{hashlib.sha256(text.encode()).hexdigest()[:12]}.txt"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.urandom(8).hex()}")
            draft.write_text(text)
            draft.replace(path)
        paths[key] = str(path)
    return paths


def columns_of(table: Any) -> Iterator[tuple[str, Any]]:
    names = getattr(table, "colnames", None) or getattr(getattr(table, "dtype", None), "names", None)
    if names is None and not hasattr(table, "keys"):
        raise ValueError("a catalogue is a path, a dict of columns, a structured array or a table, "
                         f"not a {type(table).__name__}")
    # A FITS table keeps its units apart from its arrays.
    described = getattr(table, "columns", None) if isinstance(table, np.ndarray) else None
    for name in table.keys() if names is None else names:
        yield str(name), (table[name], described[name].unit if described is not None else None)


def values_and_unit(column: Any) -> tuple[Any, str | None]:
    """The program reads units with h and logarithms, and astropy converts those that it has not heard of."""
    import astropy.units as u

    if isinstance(column, (list, tuple)) and any(hasattr(item, "unit") for item in column[:1]):
        column = u.Quantity(column)
    unit = getattr(column, "unit", None)
    mask = getattr(column, "mask", False)
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind in "biuf" and not callable(mask) and np.any(mask):
        values = np.where(mask, np.nan, values)
    if isinstance(unit, u.UnitBase) and values.dtype.kind in "iuf":
        for known in map(u.Unit, ("Mpc", "solMass", "km/s", "deg")):
            if unit != known and unit.is_equivalent(known):
                return unit.to(known, values.astype(np.float64)), str(known)
    return values, None if unit is None else str(unit)


def fits_column(name: str, column: Any, unit: str | None) -> Any:
    """None for a column that cannot be one of the program's."""
    from astropy.io import fits

    values, own_unit = values_and_unit(column)
    kind, width = values.dtype.kind, values.shape[1:]
    if values.ndim == 0:
        raise ValueError(f"the column {name} must be an array, with a value for each halo")
    if kind in "OSU" and not width:
        values = np.char.encode(values.astype(str), "ascii", "replace")
        form = f"{max(1, values.dtype.itemsize)}A"
    elif kind in "biuf" and width in ((), (3,)):
        form = ("3" if width else "") + ("K" if kind != "f" else "E" if values.dtype.itemsize == 4 else "D")
        values = values if kind == "f" else values.astype(np.int64)
    else:
        return None
    plain = name.encode("ascii", "replace").decode()[:68]
    return fits.Column(plain, form, unit=unit or own_unit or None, array=values)


def write_table(path: Path, columns: list[Any], cards: Mapping[Any, Any]) -> None:
    from astropy.io import fits

    table = fits.BinTableHDU.from_columns(columns)
    for key, value in cards.items():
        is_card = re.fullmatch(r"[A-Z0-9_-]{1,8}", str(key)) and not LAYOUT_CARDS.fullmatch(str(key))
        if is_card and isinstance(value, (int, float, str, np.number)) and str(value).isascii():
            if str(value).isprintable() and str(value) not in ("nan", "inf", "-inf"):
                table.header[key] = value
    with open(path, "wb") as file:
        table.writeto(file)


def write_catalog(path: Path, table: Any) -> None:
    """A table's metadata becomes the header, so that one read from halos.fits still describes its run."""
    from astropy.io.fits.verify import VerifyWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VerifyWarning)  # about the letters in a column's name
        columns = [fits_column(name, *column) for name, column in columns_of(table)]
        columns = [column for column in columns if column is not None]
        lengths = {column.name: len(column.array) for column in columns}
        if len(set(lengths.values())) != 1:
            raise ValueError(f"a catalogue needs columns of one length, but this has {lengths or 'none'}")
        cards = getattr(table, "meta", None)
        write_table(path, columns, cards if isinstance(cards, Mapping) else {})


def template_text(template: Any) -> str:
    """A FITS file that ends after its header, from an enmap or from pixell's (shape, wcs)."""
    from astropy.io import fits

    try:
        shape, wcs = (template.shape, template.wcs) if hasattr(template, "wcs") else template
        header = fits.Header({"SIMPLE": True, "BITPIX": -32, "NAXIS": 2, "NAXIS1": int(shape[-1]),
                              "NAXIS2": int(shape[-2])})
        header.extend(wcs_cards(wcs))
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError("maps.template is a path, an enmap, or a pair of a shape and a WCS") from error
    return str(header.tostring())


def wcs_cards(wcs: Any) -> Any:
    return wcs.celestial.to_header(relax=True)


def write_map(path: Path, values: Any) -> None:
    """An enmap, or a HEALPix array in RING order."""
    from astropy.io import fits

    if hasattr(values, "wcs"):
        with open(path, "wb") as file:
            fits.writeto(file, np.asarray(values), wcs_cards(values.wcs))
        return
    nside = round((values.size / 12) ** 0.5)
    if values.shape != (12 * nside**2,):
        raise ValueError(f"a HEALPix map has 12 Nside^2 values, but this array's shape is {values.shape}")
    numbers, unit = values_and_unit(values)
    write_table(path, [fits.Column("SIGNAL", "E", unit=unit or None, array=numbers)],
                {"PIXTYPE": "HEALPIX", "ORDERING": "RING", "NSIDE": nside, "INDXSCHM": "IMPLICIT"})
