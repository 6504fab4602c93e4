"""A moved installation, the Debian package, and the examples as their users run them."""

import os
import re
import subprocess
import sys

import matplotlib.image
import pytest

from program import BUILD, ENVIRONMENT, SANITIZED, SOURCE, Program
from results import SKY, table

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitized build is not for installing")


def run(*command, **variables):
    result = subprocess.run([str(word) for word in command], text=True, capture_output=True,
                            env={**os.environ, **ENVIRONMENT, **variables})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


def check_main_job(prefix, folder):
    (folder / "link").symlink_to(prefix / "bin/ppsky")
    ppsky = Program(folder, folder / "link")
    assert f"File: {prefix}/lib/ppsky/plugins/" in ppsky("plugins", "tsz").stdout
    ppsky(*SKY)
    assert ppsky.summary()["maps"]["tsz"]["mean"] > 0


def test_a_moved_installation_runs_and_its_maps_plot(prefix, tmp_path):
    check_main_job(prefix, tmp_path)
    for path in (prefix / "lib/cmake/ppsky").iterdir():
        assert not any(str(folder) in path.read_text() for folder in (SOURCE, BUILD, prefix.parent))
    script = prefix / "share/ppsky/examples/plot_maps.py"
    run(sys.executable, script, tmp_path / "ppsky-out", tmp_path / "maps.png")
    assert matplotlib.image.imread(tmp_path / "maps.png").std() > 0.1


def test_the_debian_package_runs_and_declares_its_libraries(tmp_path):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path / "made")
    package, = (tmp_path / "made").glob("ppsky_*.deb")
    for name in ("libopenmpi", "libfftw3", "libcfitsio", "libhealpix-cxx", "libgsl", "openmpi-bin"):
        assert name in run("dpkg-deb", "--field", package, "Depends")
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    check_main_job(tmp_path / "root/usr", tmp_path)


def test_installed_headers_include_only_each_other(prefix):
    folder = prefix / "include/ppsky"
    included = {name for header in folder.glob("libpp/*/*.hpp")
                for name in re.findall(r'#include "(.*)"', header.read_text())}
    assert included and [name for name in included if not (folder / name).exists()] == []


def build_example(prefix, name, folder):
    run("cmake", "-S", prefix / "share/ppsky/examples" / name, "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder)


def test_the_library_example_finds_the_programs_halos(prefix, ppsky):
    build_example(prefix, "library", ppsky.folder / "build")
    ppsky("--cells", 64, "--box", 256)
    masses = table(ppsky.folder / "ppsky-out/halos.fits")["M200M"]
    output = run(ppsky.folder / "build/count_halos")
    assert output.startswith(f"{len(masses)} halos, {sum(masses > 3e14)} clusters")


def test_the_plugin_example_needs_only_the_installation(prefix, tmp_path):
    build_example(prefix, "custom_plugin", tmp_path)
    assert not re.search("MPI_CXX|HEALPIX", (tmp_path / "CMakeCache.txt").read_text())
    libraries = list(tmp_path.glob("lib*.so"))
    assert libraries
    for library in libraries:
        assert not re.search("mpi|healpix", run("ldd", library))
        assert ".fits" in run(prefix / "bin/ppsky", "plugins", library)


def test_the_slurm_job_passes_a_dry_run(prefix, tmp_path):
    srun = tmp_path / "srun"
    srun.write_text('#!/bin/sh\nshift\nexec "$@" --dry-run --ranks 512\n')
    srun.chmod(0o755)
    shared = prefix / "share/ppsky"
    output = run("bash", shared / "examples/slurm.sbatch", shared / "configs/websky.toml", tmp_path / "out",
                 PATH=f"{tmp_path}:{prefix}/bin:{os.environ['PATH']}", SLURM_NTASKS="256",
                 SLURM_CPUS_PER_TASK="2")
    first, second = (60 * int(minutes or 0) + float(seconds)
                     for minutes, seconds in re.findall(r"roughly (?:(\d+) min )?([\d.]+) s on", output))
    assert second == pytest.approx(first / 2, rel=0.4)
