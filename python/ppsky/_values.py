"""Turns what users pass into the values of the program's keys, and into plain arrays."""

import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core

Numbers = NDArray[np.float64]
# A dotted key, its value, and where it came from, for messages.
Entry = tuple[str, Any, str]
UNITS = _core.units_of_keys()


def is_path(value: Any) -> bool:
    return isinstance(value, (str, bytes, os.PathLike))


def several(value: Any) -> list[Any]:
    is_one = isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def in_unit(value: Any, unit: str, what: str) -> Any:
    """An astropy quantity's numbers in this unit. Anything else is taken to have it already."""
    if getattr(value, "unit", None) is None:
        return value
    try:
        return value.to(unit).value
    except ValueError as error:
        wanted = f"in {unit}" if unit else "without a unit"
        raise ValueError(f"{what} must be {wanted}, not in {value.unit}") from error


def as_numbers(value: Any, unit: str, what: str) -> Numbers:
    value = in_unit(value, unit, what)
    if hasattr(value, "filled"):
        value = value.astype(np.float64).filled(np.nan)
    return np.asarray(value, dtype=np.float64)


def scalar_of(key: str, value: Any) -> bool | int | float | str:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value) if -2**63 <= int(value) < 2**63 else float(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if is_path(value):
        return os.fsdecode(value)
    raise ValueError(f"{key} must be true, false, a number, text or a list, not a {type(value).__name__}")


def value_of(key: str, value: Any) -> Any:
    unit = "GHz" if key.endswith((".frequencies", ".bands")) else UNITS.get(key, "")
    value = in_unit(value, unit, key)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, (str, bytes)) or not isinstance(value, Iterable):
        return scalar_of(key, value)
    items = [scalar_of(key, in_unit(item, unit, key)) for item in value]
    if any(isinstance(item, str) for item in items):
        return [str(item) for item in items]
    return [float(item) for item in items]


def entries_of(key: str, value: Any, origin: str) -> Iterator[Entry]:
    """A dict gives an entry for each of its keys, at any depth. None gives none."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from entries_of(f"{key}.{name}" if key else str(name), inner, origin)
    elif value is not None:
        yield key, value_of(key, value), origin
