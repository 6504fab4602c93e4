#pragma once

#include <stdexcept>

namespace pp {

/// A failure that is not the user's input. The program exits 1.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The user's input is wrong. The message names the cause, and the program exits 2.
class InputError : public Error {
 public:
  using Error::Error;
};

}  // namespace pp
