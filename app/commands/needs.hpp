#pragma once

#include <functional>
#include <string>

#include "app/commands/job.hpp"

namespace pp::app {

/// What a job's work will need on this many ranks.
using WorkEstimate = std::function<SkyEstimate(int ranks)>;

/// What a job is expected to take, in bytes.
struct Needs {
  double memory = 0;  // of one rank
  double files = 0;
  double checkpoints = 0;
  SkyEstimate work;

  double catalog_rows() const { return work.found + work.drawn_in_catalog; }
};

/// Collective.
Needs needs_of(const Job& job, const WorkEstimate& estimate, int ranks);
/// The lines of a dry run.
std::string describe_needs(const Job& job, const Needs& needs, int ranks);
/// Throws an InputError, or warns, if a format that the job writes cannot hold the halos expected.
void check_catalog_size(const Job& job, const Needs& needs);

}  // namespace pp::app
