#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "app/commands/job.hpp"
#include "app/run/output_folder.hpp"
#include "app/run/run_monitor.hpp"
#include "app/run/summary.hpp"
#include "libpp/catalog/source_writer.hpp"

namespace pp::app {

/// The catalogues, source lists and maps that halos stream into, piece by piece. It starts from the last
/// checkpoint, if there is one. Every method that changes it is collective.
class Products {
 public:
  Products(const Job& job, const Staging& staging, RunMonitor& monitor);

  /// Pieces of halos count first, and then those of the background.
  std::int64_t pieces_done() const { return counts_[kPieces]; }
  /// Halos outside the cone are painted but not catalogued.
  void add(std::span<const Halo> halos);
  /// Saves the work if that is due, and reports this share of the stage as done.
  void end_piece(double fraction);
  /// Matter and unresolved halos: planned once all halos are in, and then added after that many pieces.
  void plan_background(Lattice& lattice, const Abundance& catalogue);
  void add_background(std::int64_t halo_pieces);
  /// Completes and writes every file.
  void close(Summary& summary);

 private:
  /// The rows of each file follow.
  enum Count : std::size_t { kPieces, kHalos, kFirstFile };

  std::vector<std::span<std::byte>> state();
  void write_maps(Sky& sky);

  const Job& job_;
  const Staging& staging_;
  RunMonitor& monitor_;
  std::vector<std::int64_t> counts_;
  std::unique_ptr<Sky> sky_;
  std::list<CatalogWriter> catalogs_;
  std::map<std::size_t, SourceWriter> sources_;  // by plugin
  std::vector<Halo> inside_;
};

}  // namespace pp::app
