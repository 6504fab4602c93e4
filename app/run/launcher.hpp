#pragma once

#include "libpp/core/launch.hpp"

namespace pp::app {

/// Throws an InputError which says that MPI cannot join the launcher's tasks, and what to type instead.
[[noreturn]] void refuse_separate_tasks(const Launch& launch);

}  // namespace pp::app
