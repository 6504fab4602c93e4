"""A faulty plugin is named with its fault, on any number of ranks, and leaves no map."""

import pytest

from program import BUILD, SOURCE, settings

PLUGINS = BUILD / "test_plugins"
FAULTY = PLUGINS / "libfaulty.so"
HALOS = "ID X Y Z M200M\n1 900 0 -900 1e13\n4242 0 100 1500 1e15\n"


def paint(ppsky, library, fault=None):
    (ppsky.folder / "halos.txt").write_text(HALOS)
    return ["paint", "halos.txt", "--nside", 16, "--plugins", library,
            *(settings(plugins={"faulty.fault": fault}) if fault else [])]


@pytest.mark.parametrize("library, fault, cause", [
    (PLUGINS / "libabsent.so", None, "no such file"),
    (SOURCE / "LICENSE", None, "not a loadable shared library"),
    (PLUGINS / "libno_symbol.so", None, "ppsky_descriptor is missing"),
    (PLUGINS / "libunresolved.so", None, "nowhere_defined"),
    (PLUGINS / "libnewer.so", None, "interface version 3"),
    (FAULTY, "start", "thrown at the start"),
    (FAULTY, "twins", "two maps named 'faulty'"),
])
def test_a_fault_at_the_start_is_refused(ppsky, ranks, library, fault, cause):
    message = ppsky.refuses(*paint(ppsky, library, fault), ranks=ranks)
    assert cause in message
    assert f"plugin '{'faulty' if fault else library}'" in message


@pytest.mark.parametrize("fault, cause", [
    ("throw_profile", "thrown in the profile"),
    ("nan_amplitude", "non-finite amplitude"),
])
def test_a_fault_while_painting_names_the_halo(ppsky, ranks, fault, cause):
    stderr = ppsky(*paint(ppsky, FAULTY, fault), ranks=ranks, status=1, timeout=120).stderr
    assert stderr.count("plugin 'faulty'") == 1
    assert cause in stderr and "halo 4242" in stderr
    assert not [path for path in ppsky.folder.rglob("*") if "faulty" in path.name]


def test_the_example_is_short():
    example = (SOURCE / "examples" / "custom_plugin" / "blob.cpp").read_text()
    assert example.count("\n") <= 40
