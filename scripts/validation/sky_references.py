"""What the sky's spectra are held against."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from halo_model import HaloModel, compton_y, convergence, infrared
from page import Target
from universe import Array, Universe

# Planck's limits for point sources, in Jy.
FLUX_CUTS = {217: 0.225, 353: 0.315, 545: 0.35}

# Ell and C_ell of the released WebSky maps (Stein, Alvarez, Bond, van Engelen & Battaglia 2020). That of y
# is binned from CLASS-SZ's (Bolliet et al.); Y. Guan measured the others, for PeakPatch.jl.
WEBSKY_Y = [(109.9, 4.547e-17), (200.2, 2.680e-17), (298.5, 1.789e-17), (543.3, 9.523e-18),
            (990.3, 4.545e-18),
            (1476.9, 2.586e-18), (2202.2, 1.370e-18)]
WEBSKY_KAPPA = [(53.0, 1.887e-7), (103.6, 1.160e-7), (203.1, 6.190e-8), (394.8, 2.702e-8), (700.5, 1.151e-8),
                (1026.3, 6.336e-9), (1999.0, 2.309e-9)]
WEBSKY_KSZ = [(53.0, 3.791e-3), (103.6, 5.727e-4), (152.1, 1.715e-4), (203.1, 7.652e-5), (296.7, 3.725e-5),
              (394.8, 2.402e-5), (525.9, 1.618e-5), (700.5, 1.108e-5), (1026.3, 6.470e-6), (1502.1, 3.615e-6),
              (1999.0, 2.292e-6), (2926.2, 1.1816e-6), (3894.9, 6.8611e-7), (5184.9, 3.7542e-7),
              (6901.2, 1.9108e-7)]
# In MJy^2/sr, without the galaxies above Planck's limit.
WEBSKY_CIB_545 = [(502, 1.639e-8), (684, 1.126e-8), (890, 8.418e-9), (1158, 6.529e-9), (1505, 5.233e-9),
                  (1956, 4.350e-9), (2649, 3.700e-9)]

MODEL = HaloModel(Universe())
CIB = {ghz: infrared(ghz, cut) for ghz, cut in FLUX_CUTS.items()}
MODEL_ELL = np.geomspace(50, 2000, 18)


@dataclass
class Spectrum:
    title: str
    maps: tuple[str, str]
    source: str
    reference: Callable[[], Array]  # rows of ell and C_ell
    ell_range: tuple[int, int]  # where the target holds
    target: Target
    websky: list[tuple[float, float]] = field(default_factory=list)

    @property
    def key(self) -> str:
        return "*".join(self.maps)


def modelled(function: Callable[..., Array], *tracers: object) -> Callable[[], Array]:
    return lambda: np.column_stack([MODEL_ELL, function(MODEL_ELL, *tracers)])


def halo_model(title: str, maps: tuple[str, str], ell_range: tuple[int, int], share: float) -> Spectrum:
    tracers = {f"cib_{ghz}": CIB[ghz] for ghz in CIB}
    tracers.update(tsz=compton_y, kappa=convergence)
    reference = modelled(MODEL.spectrum, *(tracers[name] for name in dict.fromkeys(maps)))
    return Spectrum(title, maps, "halo model", reference, ell_range, Target.within(share),
                    WEBSKY_Y if maps == ("tsz", "tsz") else [])


SPECTRA = [
    halo_model("tSZ", ("tsz", "tsz"), (100, 1500), 0.07),
    *(halo_model(f"CIB {ghz}", (f"cib_{ghz}", f"cib_{ghz}"), (100, 1500), 0.07) for ghz in CIB),
    Spectrum("κ", ("kappa", "kappa"), "Halofit", modelled(MODEL.halofit_convergence), (100, 1500),
             Target.within(0.07), WEBSKY_KAPPA),
    Spectrum("kSZ", ("ksz", "ksz"), "WebSky", lambda: np.array(WEBSKY_KSZ), (400, 1500), Target.within(0.35)),
    halo_model("tSZ × CIB 545", ("tsz", "cib_545"), (300, 1500), 0.25),
    halo_model("κ × CIB 545", ("kappa", "cib_545"), (100, 1000), 0.25),
]


def interpolate(table: Array, ell: Array) -> Array:
    """As a power law between the rows, and beyond the last."""
    x, y = np.log(table).T
    beyond = (y[-1] - y[-2]) / (x[-1] - x[-2]) * np.maximum(np.log(ell) - x[-1], 0)
    return np.exp(np.interp(np.log(ell), x, y) + beyond)
