"""A run's maps as the components of a PySM sky."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pysm3
import pysm3.units as u

from ._results import Layer
from ._worker import warn

T_CMB_UK = 2.7255e6
KT_CMB_GHZ = 56.790206  # k T_CMB / h
COMPTON_Y = "Compton y"
# These are sums or earlier stages of other maps.
NOT_PARTS = ("sky_", "cmb_unlensed")

# Gives, for a frequency, the uK_RJ that each unit of some maps adds.
Spectrum = Callable[[float], dict[str, float]]


class Component(pysm3.Model):  # type: ignore[misc]
    def __init__(self, nside: int, spectrum: Spectrum, map_of: Callable[[str], Any]) -> None:
        super().__init__(nside)
        self._spectrum, self._map_of = spectrum, map_of

    def get_emission(self, freqs: Any, weights: Any = None) -> Any:
        ghz = np.atleast_1d(freqs.to_value(u.GHz))
        shares = pysm3.utils.normalize_weights(ghz, weights)
        if len(ghz) > 1:
            shares = shares * np.convolve(np.diff(ghz), [0.5, 0.5])  # the trapezoidal rule
        factors: dict[str, float] = {}
        for frequency, share in zip(ghz, shares):
            for name, factor in self._spectrum(frequency).items() if share else ():
                factors[name] = factors.get(name, 0) + share * factor
        emission = np.zeros((3, 12 * self.nside**2))
        for name, factor in factors.items():
            values = np.atleast_2d(self._map_of(name))
            emission[:len(values)] += factor * values
        return emission << u.uK_RJ


def rayleigh_jeans(unit: str, ghz: float) -> float:
    return float(u.Unit(unit).to(u.uK_RJ, 1, u.cmb_equivalencies(ghz * u.GHz)))


def shines(unit: str) -> bool:
    try:
        return rayleigh_jeans(unit, 100) > 0
    except ValueError:
        return False


def spectrum_of(part: str, layers: Mapping[str, Layer]) -> Spectrum:
    """Of one plugin's maps at several frequencies or in channels, or of one map without a frequency."""
    names = sorted(layers, key=lambda name: layers[name].low_ghz)
    first, nodes = layers[names[0]], [layers[name].low_ghz for name in names]

    def at(ghz: float) -> dict[str, float]:
        if first.description == COMPTON_Y:
            x = ghz / KT_CMB_GHZ
            return {part: (x / np.tanh(x / 2) - 4) * T_CMB_UK * rayleigh_jeans("uK_CMB", ghz)}
        if first.low_ghz == 0:
            return {part: rayleigh_jeans(first.unit, ghz)}
        if first.low_ghz < first.high_ghz:
            return {name: 1 for name in names if layers[name].low_ghz <= ghz < layers[name].high_ghz}
        if not nodes[0] <= ghz <= nodes[-1]:
            raise ValueError(f"the maps of {part} cover {nodes[0]:g} to {nodes[-1]:g} GHz, not {ghz:g}; "
                             f"add it to plugins.{part}.frequencies")
        # Linear in uK_RJ, as PySM interpolates.
        shares = [float(np.interp(ghz, nodes, row)) for row in np.eye(len(nodes))]
        return {name: share * rayleigh_jeans(layers[name].unit, node)
                for name, node, share in zip(names, nodes, shares) if share}

    return at


def pysm_sky(layers: Mapping[str, Layer], map_of: Callable[[str], Any], nside: int,
             options: dict[str, Any]) -> Any:
    parts: dict[str, dict[str, Layer]] = {}
    for name, layer in layers.items():
        part = name.rpartition("_")[0] if layer.low_ghz else name
        if name.startswith(NOT_PARTS) or not (layer.description == COMPTON_Y or shines(layer.unit)):
            continue
        if part != name and part in layers and layers[part].description == COMPTON_Y:
            continue  # the same signal again
        is_passband = layer.low_ghz < layer.high_ghz and not layer.unit.endswith("K_RJ")
        if is_passband or not (layer.low_ghz or layer.unit.endswith("K_CMB") or not layer.unit):
            warn(f"the PySM sky leaves out {name}, which has no single frequency")
        else:
            parts.setdefault(part, {})[name] = layer
    if not parts:
        raise ValueError("none of this sky's maps is a brightness")
    components = [Component(nside, spectrum_of(part, maps), map_of) for part, maps in parts.items()]
    return pysm3.Sky(nside=nside, component_objects=components, **options)
