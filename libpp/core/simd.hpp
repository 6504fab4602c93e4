#pragma once

/// Compiles a function once for each x86-64 vector level and picks one when the program starts, so that one
/// binary suits every node of a cluster. ARM's baseline already has its vector unit.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define PP_VECTORISED __attribute__((target_clones("default", "arch=x86-64-v3", "arch=x86-64-v4"), flatten))
#else
#define PP_VECTORISED
#endif
