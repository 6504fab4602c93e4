"""The wheel needs nothing of the system but the C and C++ runtimes."""

import re
import subprocess
import sys
from pathlib import Path

import ppsky

RUNTIMES = {"libc", "libm", "libmvec", "libdl", "libpthread", "librt", "libutil", "libresolv", "libstdc++",
            "libgcc_s", "libz"}


def test_its_libraries_resolve_inside_the_environment():
    package = Path(ppsky.__file__).parent
    files = [package / "bin" / "ppsky", *package.rglob("*.so")]
    assert len(files) > 10
    text = subprocess.check_output(["ldd", *files], text=True)
    assert "libmpi" in text and "not found" not in text
    outside = {name for name, path in re.findall(r"(\S+)\.so\S* => (\S+)", text)
               if not Path(path).resolve().is_relative_to(Path(sys.prefix).resolve())}
    assert outside <= RUNTIMES


def test_it_brings_the_command():
    command = Path(sys.executable).with_name("ppsky")
    assert subprocess.check_output([command, "--version"], text=True) == f"ppsky {ppsky.__version__}\n"
