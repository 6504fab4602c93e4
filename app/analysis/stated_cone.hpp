#pragma once

#include "app/analysis/sample.hpp"

namespace pp {

/// The volume of a lightcone's halos, from its header and from what the user states. Where that is less than
/// the file holds, the sample is cut to it. Collective.
LightconeConfig settle_cone(Sample& sample, const StatedCone& stated, Monitor& monitor);

}  // namespace pp
