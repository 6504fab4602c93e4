#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "libpp/core/cone.hpp"
#include "libpp/io/cards.hpp"

namespace pp {

/// A rectangle of a plate carree grid, in FITS's terms. RA falls along a row, and rows run from south to
/// north.
struct CarFrame {
  std::int64_t width, height;
  std::int64_t ring_length;  // the pixels in 360 degrees
  double crval1, crpix1, crpix2;
};

/// A frame, and the whole sky's rings on which it lies. Rings count from 1 in the north, and a ring's pixels
/// from 0 with rising phi, as HEALPix's do.
class CarGrid {
 public:
  explicit CarGrid(const CarFrame& frame);
  /// pixell's whole sky, on Fejer's first rule. Throws an InputError that names maps.resolution_arcmin.
  static CarGrid whole_sky(double resolution_arcmin);
  /// From an image's header. Throws an InputError that names the file and the keyword.
  static CarGrid from_cards(const Cards& cards, const std::string& file);
  /// The frame's keywords, but for its size.
  Cards cards() const;

  const CarFrame& frame() const { return frame_; }
  std::int64_t ring_length() const { return frame_.ring_length; }
  std::int64_t ring_count() const { return ring_count_; }
  /// In radians.
  double step() const { return step_; }
  /// Pixel j of ring r is centred on phi = (j + phi_shift) step and theta = (r - 1 + theta_shift) step.
  double phi_shift() const { return phi_shift_; }
  double theta_shift() const { return theta_shift_; }
  double theta_of(std::int64_t ring) const;
  /// Of one pixel, in steradians. The first and last rings reach the poles.
  double area_of(std::int64_t ring) const;
  bool has_rings_of(const CarGrid& other) const;

  std::int64_t ring_at(double theta) const {
    return std::clamp<std::int64_t>(static_cast<std::int64_t>(theta / step_ - theta_shift_ + 1.5), 1,
                                    ring_count_);
  }
  /// For phi from -2 pi to 4 pi.
  std::int64_t index_at(double phi) const {
    return (static_cast<std::int64_t>(phi / step_ - phi_shift_ + 0.5 +
                                      2.0 * static_cast<double>(ring_length()))) %
           ring_length();
  }

  /// The frame's rows and columns count from 0. Each of these is its own inverse.
  std::int64_t ring_of_row(std::int64_t row) const { return bottom_ring_ - row; }
  std::int64_t index_of_column(std::int64_t column) const {
    return (left_index_ - column + ring_length()) % ring_length();
  }

  /// Another frame on the same rings. It may run past this one's right edge.
  CarGrid part(std::int64_t column, std::int64_t row, std::int64_t width, std::int64_t height) const;
  /// The frame of all the rings.
  CarGrid whole() const;
  /// All the rings, with each pixel cut into this many along each side.
  CarGrid split(int parts) const;
  /// The angle from a direction to the farthest of the frame's pixel centres.
  double farthest_from(const Vec3& direction) const;
  /// A small cone that holds the frame.
  Cone cone() const;

 private:
  CarFrame frame_;
  double step_, phi_shift_, theta_shift_;
  std::int64_t ring_count_, bottom_ring_, left_index_;
};

}  // namespace pp
