"""The manual's commands and snippets work as they are printed.

Commands that make a sky stop after a dry run, which checks all their input. To make the skies as well, set
PPSKY_SNIPPET_FLAGS to flags that shrink them, such as "--z-max 0.1 --overwrite".
"""

import os
import re
import shlex
import shutil
import subprocess

import healpy
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from program import BUILD, DATA, SOURCE, Program, long, settings
from results import CONE, PLUGINS

pytestmark = long

FLAGS = shlex.split(os.environ.get("PPSKY_SNIPPET_FLAGS", "--dry-run"))
# The reference of flags holds no whole command.
PAGES = {path.name: path.read_text() for path in [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]
         if path.name != "configuration.md"}
PROGRAM = r"(?:mpirun -np \d+ )?(?:ppsky|scripts/run) "


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


def commands():
    """The arguments of each whole command: those on lines of their own, and those in the text."""
    for text in PAGES.values():
        prose = re.sub(r"^```python\n.*?^```", "", text, flags=re.M | re.S)
        lines = re.findall(rf"^(?:    {PROGRAM}|{PROGRAM}(?=--|plugins \./))(.*)", prose, re.M)
        for line in lines + re.findall(rf"`{PROGRAM}([^`]+)`", prose):
            words = shlex.split(line, comments=True)
            is_pattern = {"...", "NAME", "CATALOG"} & set(words)
            if not is_pattern and words not in (["paint"], ["stats"], ["compare"]):
                yield shlex.join(words)


def write_passbands(folder):
    ghz, response = [120.0, 140.0, 160.0, 180.0], [0, 1, 0.8, 0]
    np.savetxt(folder / "pa5_f150.txt", np.transpose([ghz, response]))
    Table({"bandpass_frequency": ghz, "bandpass_weight": response}, units=["GHz", None]).write(
        folder / "so_f150.tbl", format="ipac")
    planck = Table({"WAVENUMBER": np.array(ghz) / 29.98, "TRANSMISSION": response}, units=["1/cm", None],
                   meta={"EXTNAME": "BANDPASS_F143"})
    planck.write(folder / "HFI_RIMO.fits")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a small file in the place of each one that the manual names."""
    folder = tmp_path_factory.mktemp("home")
    ppsky = Program(folder)
    ppsky(*CONE, *PLUGINS, "--export", "pksc")
    quick = [*CONE, *settings(maps={"unresolved": False})]
    ppsky(*quick, "--observe", 150, "--plugins", "tsz,kappa", "--output", "observed")
    shutil.copy(folder / "observed/sky_150.fits", folder / "ppsky-out")
    ppsky(*quick, "--plugins", "kappa,tsz", "--seeds", "1-2", "--output", "skies")
    ppsky("--cells", 32, "--box", 256, "--output", "box")
    ppsky("paint", "ppsky-out/halos.fits", "--plugins", "tsz", "--radius", 5, "--output", "car",
          *settings(maps={"resolution_arcmin": 30}))
    write_passbands(folder)
    halos = Table.read(DATA / "nbody/gadget_z0.txt", format="ascii.no_header")
    with_h = 0.68 * np.array(halos["col3", "col4", "col5", "col2"].as_array().tolist())
    np.savetxt(folder / "halos.txt", with_h, header="x y z m200m")
    (folder / "build").mkdir()
    copies = {"my_map.fits": folder / "car/tsz.fits", "run.toml": folder / "ppsky-out/run.toml",
              "sky.toml": SOURCE / "configs/laptop.toml", "nbody.txt": DATA / "nbody/gadget_z0.txt",
              "camb_matterpower.dat": DATA / "outside/pk_z0.2.dat",
              "theirs.pksc": folder / "ppsky-out/halos.pksc",
              "build/libblob.so": BUILD / "test_plugins/libblob.so"}
    for name, source in copies.items():
        shutil.copy(source, folder / name)
    (folder / "configs").symlink_to(SOURCE / "configs")
    return folder


@pytest.mark.parametrize("command", sorted(set(commands())))
def test_a_command_runs(home, ppsky, command):
    shutil.copytree(home, ppsky.folder, symlinks=True, dirs_exist_ok=True)
    words = [name for word in shlex.split(command)
             for name in (sorted(ppsky.folder.glob(word)) if "*" in word else [word])]
    if words[0].startswith("--"):
        shutil.rmtree(ppsky.folder / "ppsky-out")
    flags = [] if words[0] in ("compare", "stats", "plugins") or "--dry-run" in words else FLAGS
    result = ppsky(*words, *flags)
    assert result.stdout or "Wrote" in result.stderr


def test_the_commands_are_found():
    assert len(set(commands())) > 30


@pytest.mark.parametrize("page", ["getting-started.md", "formats.md", "observing.md"])
def test_the_python_reads_a_runs_files(home, page, monkeypatch):
    monkeypatch.chdir(home)
    names = {"healpy": healpy}
    for block in blocks(page, "python"):
        exec(block, names)
    maps = [names[name] for name in "yt" if name in names]
    assert maps and all(len(values) == healpy.nside2npix(16) and values.any() for values in maps)


def test_the_keys_for_another_codes_catalogue_give_its_units(ppsky):
    (ppsky.folder / "keys.toml").write_text(blocks("formats.md", "toml")[0])
    (ppsky.folder / "halos.txt").write_text("px py pz mass\n680 0 0 6.8e4\n0 340 10 2e4\n")
    ppsky("paint", "halos.txt", "--config", "keys.toml", "--export", "fits")
    halo = fits.getdata(ppsky.folder / "ppsky-out/halos.fits")[0]
    assert halo["X"] == pytest.approx(1000) and 1.1e15 < halo["M200M"] < 1.5e15


def test_the_plugins_are_shown_as_they_are():
    for name in ("custom_plugin/blob.cpp", "matter_plugin/column.cpp"):
        assert (SOURCE / "examples" / name).read_text() in blocks("plugins.md", "cpp")


def test_the_plugin_fragments_compile(tmp_path):
    fragments = "".join(block for block in blocks("plugins.md", "cpp") if "PPSKY_PLUGIN" not in block)
    (tmp_path / "part.cpp").write_text(
        f"#include <ppsky/plugin.hpp>\nvoid make(ppsky::Setup& setup) {{\n{fragments}}}\n")
    assert "add_spectrum" in fragments
    subprocess.run(["c++", "-std=c++20", "-fsyntax-only", "-I", SOURCE / "plugins/include", "part.cpp"],
                   cwd=tmp_path, check=True)


def test_the_c_plugin_builds_without_cmake(ppsky):
    line = next(block for block in blocks("plugins.md", "sh") if block.startswith("cc "))
    shutil.copy(SOURCE / "examples/c_plugin/counts.c", ppsky.folder)
    subprocess.run(shlex.split(line.replace("/where/ppsky/is/installed", str(SOURCE / "plugins"))),
                   cwd=ppsky.folder, check=True)
    assert "counts.fits" in ppsky("plugins", "./libcounts.so").stdout
