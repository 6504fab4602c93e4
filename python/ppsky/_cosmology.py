"""The cosmology of a run, and its functions."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._memory_files import MemoryFiles
from ._other_cosmologies import keys_and_tables
from ._values import Entry, Numbers, as_numbers, entries_of
from ._worker import warn

DEFINITIONS = ["200m", "200c", "500c", "vir"]
# Each argument's unit and range.
ARGUMENTS = {"z": ("", 0, 1e4), "mass": ("Msun", 1, 1e20), "distance": ("Mpc", 0, 1e6),
             "k": ("1/Mpc", 1e-10, 1e10)}


class Cosmology:
    """A flat universe with w0-wa dark energy and massive neutrinos.

    `source` is a dict of the keys of the section `cosmology`, an astropy cosmology, or CAMB's results or
    parameters. Keywords replace its values. CAMB also brings P(k) at its own amplitude, and the CMB's
    spectra. Pass the result, or the source itself, to a run as `cosmology`.

    The methods take arrays that broadcast together. Masses are M200m in Msun, and lengths comoving Mpc.
    """

    omega_m: float
    omega_b: float
    h: float
    n_s: float
    sigma8: float
    w0: float
    wa: float
    m_nu: float
    matter_density: float
    """That of the matter that clusters, in comoving Msun/Mpc^3."""

    def __init__(self, source: Any = None, /, **keys: Any) -> None:
        self._keys: dict[str, Any] | None
        self._tables: dict[str, str]
        if isinstance(source, Cosmology):
            own, tables = source._own_keys(), source._tables
        else:
            own, tables = keys_and_tables(source, keys)
        if "cosmology.power_spectrum" in tables:
            if fixed := sorted(keys.keys() - {"sigma8"}):
                raise ValueError(f"CAMB's P(k) fixes {', '.join(fixed)}; change CAMB's parameters instead")
            own = {**own, "power_rescale": True} if keys else own
        self.__setstate__(({**own, **keys}, tables))

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, str]]:
        return self._own_keys(), self._tables

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, str]]) -> None:
        self._keys, self._tables = state
        power = {key: text for key, text in self._tables.items() if key.startswith("cosmology.")}
        with closing(MemoryFiles()) as files:
            try:
                core, warnings = _core.make_cosmology(self._entries(files.hold(power)))
            except ValueError as error:
                raise ValueError(files.relabel(str(error))) from None
        for warning in warnings:
            warn(files.relabel(warning))
        self._adopt(core)

    @classmethod
    def _of_painter(cls, core: _core.Cosmology) -> "Cosmology":
        cosmology = cls.__new__(cls)
        cosmology._keys, cosmology._tables = None, {}
        cosmology._adopt(core)
        return cosmology

    def _adopt(self, core: _core.Cosmology) -> None:
        self._core = core
        self._parameters = {key.split(".")[1]: value for key, value in core.settings().items()
                            if key.startswith("cosmology.") and isinstance(value, float)}
        vars(self).update(self._parameters, matter_density=core.matter_density())

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a Cosmology cannot change; make another: Cosmology(old, {name}=...)")
        super().__setattr__(name, value)

    def _own_keys(self) -> dict[str, Any]:
        if self._keys is None:
            raise ValueError("a painter's cosmology serves only its own run; use the sky's")
        return self._keys

    def _entries(self, table_paths: Mapping[str, str]) -> list[Entry]:
        return list(entries_of("", {"cosmology": self._own_keys(), **table_paths}, "cosmology"))

    def __repr__(self) -> str:
        return f"Cosmology({', '.join(f'{key}={value:g}' for key, value in self._parameters.items())})"

    def _evaluate(self, name: str, old: str = "200m", new: str = "200m", **arguments: ArrayLike) -> Numbers:
        for definition in (old, new):
            if definition not in DEFINITIONS:
                raise ValueError(f"a mass definition is one of {', '.join(DEFINITIONS)}, not {definition!r}")
        arrays = []
        for what, value in arguments.items():
            unit, low, high = ARGUMENTS[what]
            arrays.append(as_numbers(value, unit, what))
            if arrays[-1].size and not low <= arrays[-1].min() <= arrays[-1].max() <= high:
                raise ValueError(f"{what} must be from {low:g} to {high:g} {unit}".strip())
        first, second = np.broadcast_arrays(arrays[0], arrays[-1])
        values = self._core.evaluate(name, first.ravel(), second.ravel(), DEFINITIONS.index(old),
                                     DEFINITIONS.index(new))
        result: Numbers = values.reshape(first.shape)[()]
        return result

    def distance(self, z: ArrayLike) -> Numbers:
        """The comoving distance."""
        return self._evaluate("distance", z=z)

    def redshift_at(self, distance: ArrayLike) -> Numbers:
        """The inverse of distance()."""
        return self._evaluate("redshift_at", distance=distance)

    def hubble(self, z: ArrayLike) -> Numbers:
        """H in km/s/Mpc."""
        return self._evaluate("hubble", z=z)

    def critical_density(self, z: ArrayLike) -> Numbers:
        """In Msun per proper Mpc^3."""
        return self._evaluate("critical_density", z=z)

    def growth(self, z: ArrayLike) -> Numbers:
        """The linear growth D, which is 1 today."""
        return self._evaluate("growth", z=z)

    def growth_rate(self, z: ArrayLike) -> Numbers:
        """dln D / dln a."""
        return self._evaluate("growth_rate", z=z)

    def power(self, k: ArrayLike) -> Numbers:
        """The linear P(k) today in Mpc^3, for k in 1/Mpc, of the matter that clusters."""
        return self._evaluate("power", k=k)

    def sigma(self, mass: ArrayLike) -> Numbers:
        """The linear rms today in a sphere that holds this mass."""
        return self._evaluate("sigma", mass=mass)

    def mass_function(self, mass: ArrayLike, z: ArrayLike) -> Numbers:
        """dn / dln M per comoving Mpc^3, of Tinker et al. (2008)."""
        return self._evaluate("mass_function", mass=mass, z=z)

    def bias(self, mass: ArrayLike, z: ArrayLike) -> Numbers:
        """The linear bias of Tinker et al. (2010)."""
        return self._evaluate("bias", mass=mass, z=z)

    def halo_radius(self, mass: ArrayLike, z: ArrayLike, definition: str = "200m") -> Numbers:
        """The comoving radius that encloses a mass of this definition: 200m, 200c, 500c or vir."""
        return self._evaluate("halo_radius", definition, mass=mass, z=z)

    def convert_mass(self, mass: ArrayLike, z: ArrayLike, old: str, new: str) -> Numbers:
        """Between two definitions, through an NFW profile with the concentration of Duffy et al. (2008)."""
        return self._evaluate("convert_mass", old, new, mass=mass, z=z)
