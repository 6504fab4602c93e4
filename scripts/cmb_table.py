#!/usr/bin/env python3
"""Prints maps/observe/default_cmb.inc, the CMB's spectra in the default cosmology. It needs CAMB."""

import camb


def main() -> None:
    h, l_max = 0.68, 8000
    parameters = camb.set_params(
        H0=100 * h, ombh2=0.049 * h**2, omch2=(0.31 - 0.049) * h**2, mnu=0, num_massive_neutrinos=0,
        nnu=3.044, tau=0.055, ns=0.965, As=2.02188e-9, YHe=0.2458, lmax=l_max, lens_potential_accuracy=4,
        halofit_version="takahashi", recombination_model="Recfast")
    spectra = camb.get_results(parameters).get_cmb_power_spectra(parameters, CMB_unit="muK", lmax=l_max)
    print(f"// Made by scripts/cmb_table.py with CAMB {camb.__version__}, for tau = 0.055.")
    print("// l; unlensed D_l of TT, EE and TE in uK^2; [l (l + 1)]^2 C_l / 2 pi of the lensing potential.")
    for ell in [*range(2, 30), *range(30, 100, 5), *range(100, 3000, 20), *range(3000, l_max + 1, 40)]:
        tt, ee, _, te = spectra["unlensed_scalar"][ell]
        print(f"{{{ell}, {tt:.6g}, {ee:.6g}, {te:.6g}, {spectra['lens_potential'][ell, 0]:.5g}}},")


if __name__ == "__main__":
    main()
