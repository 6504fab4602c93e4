#pragma once

namespace pp {

/// A flat universe of matter and w0-wa dark energy, without radiation. The defaults are WebSky's.
struct CosmologyParameters {
  double omega_m = 0.31;
  double omega_b = 0.049;
  double h = 0.68;
  double n_s = 0.965;
  double sigma8 = 0.81;
  double w0 = -1;
  double wa = 0;
};

/// Throws an InputError that names the first impossible value by its configuration key.
void validate(const CosmologyParameters& parameters);

}  // namespace pp
