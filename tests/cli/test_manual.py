"""The manual and the help say what the program does."""

import re

from program import SOURCE


def test_the_configuration_page_is_current(ppsky):
    page = (SOURCE / "docs/configuration.md").read_text()
    reference = ppsky("--help-markdown").stdout
    assert page.startswith("# Configuration\n"), "keep the page's own introduction"
    assert page[page.index("## Commands"):] == reference, "paste in the output of ppsky --help-markdown"


def test_help_and_man_page_name_every_flag(ppsky):
    reference = ppsky("--help-markdown").stdout
    flags = set(re.findall(r"^\| `(--[a-z-]+)", reference, re.M))
    keys = set(re.findall(r"^\| `([a-z]+\.[\w.]+)`", reference, re.M))
    assert len(flags) > 20 and len(keys) > 50
    assert flags | keys <= set(ppsky("--help").stdout.split())
    man_page = (SOURCE / "docs/ppsky.1").read_text().replace("\\-", "-")
    assert flags == set(re.findall(r"--[a-z][a-z-]+", man_page))


def test_a_commands_help_keeps_to_its_own_keys(ppsky):
    text = ppsky("paint", "--help", ranks=2).stdout
    assert text.count("catalog.mass_unit") == 1
    assert "halos.threshold" not in text


def test_the_citation_has_the_programs_version(ppsky):
    assert f"\nversion: {ppsky('--version').stdout.split()[1]}\n" in (SOURCE / "CITATION.cff").read_text()


def test_plugins_are_listed_with_their_parameters(ppsky):
    assert {"tsz", "cib", "ksz", "tau", "kappa", "co", "cii", "hi"} <= set(ppsky("plugins").stdout.split())
    text = ppsky("plugins", "cib").stdout
    for words in ("frequencies = [217, 353, 545]", "GHz", "cib_545.fits", "MJy/sr"):
        assert words in text
