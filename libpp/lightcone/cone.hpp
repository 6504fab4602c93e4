#pragma once

// Kept for programs written against release 1.1.
#include "libpp/core/cone.hpp"
