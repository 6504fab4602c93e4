# shellcheck shell=bash
# Shared by the scripts beside it. Everything here talks on standard error.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
build=${PPSKY_BUILD_DIR:-$root/build}

# Installs what is missing of the packages that packages.txt lists for these jobs.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian: install the equivalents of $root/scripts/packages.txt yourself." >&2
    return
  fi
  local job packages package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  while read -r job packages; do
    [[ " $* " == *" $job "* ]] || continue
    for package in $packages; do
      [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
  done <"$root/scripts/packages.txt"
  ((${#missing[@]})) || return 0

  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "Ask an administrator to run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    apt=(sudo "${apt[@]}")
  fi
  echo "Installing ${missing[*]}" >&2
  "${apt[@]}" update >&2
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2
}

# Configures $build with these options. CMake's output is shown only if it fails.
configure() {
  local options=("$@") output
  [[ -f $build/CMakeCache.txt ]] || ! command -v ninja >/dev/null || options+=(-G Ninja)
  if command -v ccache >/dev/null; then options+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
  output=$(cmake -S "$root" -B "$build" "${options[@]}" 2>&1) || {
    echo "$output" >&2
    return 1
  }
}

compile() {
  cmake --build "$build" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(OMP_NUM_THREADS='' nproc)}" "$@" >&2
}

# Installs wheels from PyPI into the virtual environment $1, which it makes if need be.
install_wheels() {
  [[ -x $1/bin/pip ]] || /usr/bin/python3 -m venv "$1"
  "$1/bin/pip" install --quiet --no-compile --only-binary :all: --constraint "$root/python/versions.txt" "${@:2}" >&2
}

# Configures with the Python package's extension, whose tools go into $build/tools.
configure_package() {
  install_wheels "$build/tools" --requirement "$root/python/tools.txt" || return
  configure -DPPSKY_PACKAGE=ON -DPython_EXECUTABLE="$build/tools/bin/python" "$@"
}
