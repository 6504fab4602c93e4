"""Reads the cosmologies of astropy and CAMB."""

import io
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ._worker import warn

NEUTRINO_EV = 93.04  # for each unit of omega_nu h^2, as in libpp/cosmology/parameters.hpp
LEAST_K_MAX = 10  # 1/Mpc


def require_flat(omega_k: float) -> None:
    if abs(omega_k) > 1e-4:
        raise ValueError(f"ppsky's universe is flat, but this cosmology has Omega_k = {omega_k:.3g}")


def dark_energy(w: Any) -> dict[str, float]:
    """From w(z)."""
    w0 = float(w(0.0))
    wa = 2 * (float(w(1.0)) - w0)
    if any(abs(w(z) - w0 - wa * z / (1 + z)) > 1e-4 for z in (0.3, 3.0, 10.0)):
        raise ValueError("ppsky's dark energy has w = w0 + wa (1 - a), but this cosmology's has not")
    return {"w0": round(w0, 10), "wa": round(wa, 10)}


def from_astropy(cosmology: Any, given: Collection[str]) -> dict[str, Any]:
    require_flat(cosmology.Ok0)
    m_nu = 0 if cosmology.m_nu is None else float(cosmology.m_nu.to_value("eV").sum())
    h = float(cosmology.h)
    # astropy's Om0 leaves out the neutrinos.
    keys = {"omega_m": cosmology.Om0 + m_nu / NEUTRINO_EV / h**2, "h": h, "m_nu": m_nu,
            "omega_b": cosmology.Ob0 or None, "sigma8": cosmology.meta.get("sigma8"),
            "n_s": cosmology.meta.get("n", cosmology.meta.get("n_s")), **dark_energy(cosmology.w)}
    if missing := [key for key, value in keys.items() if value is None and key not in given]:
        warn(f"this astropy cosmology has no {', '.join(missing)}, so ppsky's defaults are used; to choose, "
             f"write ppsky.Cosmology(it, {missing[0]}=...)")
    return keys


def table_text(columns: list[Any], names: str) -> str:
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), "%.9g", header=names)
    return text.getvalue()


def with_power_today(camb: Any, results: Any) -> Any:
    """These results, or new ones if they lack P(k) today on the scales of halos."""
    parameters = results.Params
    transfer = parameters.Transfer
    if parameters.WantTransfer and 0 in list(transfer.PK_redshifts)[:transfer.PK_num_redshifts]:
        if transfer.kmax >= LEAST_K_MAX:
            return results
    parameters = parameters.copy()
    parameters.WantCls = parameters.Want_CMB = parameters.DoLensing = False
    parameters.set_matter_power(redshifts=[0], kmax=LEAST_K_MAX, nonlinear=False, silent=True)
    return camb.get_results(parameters)


def from_camb(camb: Any, results: Any) -> tuple[dict[str, Any], dict[str, str]]:
    parameters = results.Params
    require_flat(parameters.omk)
    equation_of_state = dark_energy(lambda z: results.get_dark_energy_rho_w(1 / (1 + z))[1])
    today = with_power_today(camb, results)
    k, redshifts, power = today.get_linear_matter_power_spectrum("delta_nonu", "delta_nonu")
    tables = {"cosmology.power_spectrum": table_text([k, power[np.argmin(redshifts)]], "k/h P")}
    if parameters.WantCls and parameters.Want_CMB:
        cmb = results.get_unlensed_total_cls(parameters.max_l, CMB_unit="muK")
        columns, names = [np.arange(len(cmb)), cmb], "L TT EE BB TE"
        if parameters.Want_CMB_lensing:
            columns, names = [*columns, results.get_lens_potential_cls(parameters.max_l)[:, 0]], names + " PP"
        tables["observe.cmb_spectra"] = table_text(columns, names)
    h = parameters.H0 / 100
    keys = {"omega_m": (parameters.ombh2 + parameters.omch2 + parameters.omnuh2) / h**2,
            "omega_b": parameters.ombh2 / h**2, "h": h, "n_s": getattr(parameters.InitPower, "ns", None),
            "sigma8": today.get_sigma8_0(), "m_nu": parameters.omnuh2 * NEUTRINO_EV, **equation_of_state,
            "power_format": "camb", "power_units": "h/Mpc", "power_rescale": False}
    return keys, tables


def keys_and_tables(source: Any, given: Collection[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """The keys of the section `cosmology`, and the text of the files that other keys are to name."""
    if source is None or isinstance(source, Mapping):
        return dict(source or {}), {}
    astropy, camb = sys.modules.get("astropy.cosmology"), sys.modules.get("camb")
    if astropy is not None and isinstance(source, astropy.FLRW):
        return from_astropy(source, given), {}
    if camb is not None and isinstance(source, (camb.CAMBdata, camb.CAMBparams)):
        return from_camb(camb, source if isinstance(source, camb.CAMBdata) else camb.get_results(source))
    raise ValueError("a cosmology is a dict, a ppsky.Cosmology, an astropy cosmology, or CAMB's results, "
                     f"not a {type(source).__name__}")
