"""Faults that GCC's optimised build hides."""

import collections
import re

from program import SOURCE

SOURCES = {str(path.relative_to(SOURCE)): path.read_text()
           for folder in ("libpp", "maps", "app") for path in (SOURCE / folder).rglob("*.?pp")}


def types_in(text):
    """The full names of the types that a formatted file defines outside unnamed namespaces."""
    scopes = []
    for line in text.splitlines():
        if opening := re.fullmatch(r"(?:inline )?namespace ([\w:]*) ?\{", line):
            scopes.append(opening[1])
        elif line.startswith("}  // namespace"):
            scopes.pop()
        elif defined := re.match(r"(?:struct|class|enum(?: class)?) (\w+) (?:final )?(?:: .*)?\{", line):
            if "" not in scopes:
                yield "::".join([*scopes, defined[1]])


def test_no_two_types_share_a_name():
    """The linker keeps one of their inline members, silently, and gives it to both unless it was inlined."""
    files = collections.defaultdict(list)
    for path, text in SOURCES.items():
        for name in types_in(text):
            files[name].append(path)
    assert "pp::Halo" in files
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}


def test_an_alias_has_its_alignment_where_clang_heeds_it():
    """Write `using Name __attribute__((aligned(N))) = Type`: after the type, Clang ignores it and crashes."""
    assert [path for path, text in SOURCES.items() if re.search(r"using \w+ =[^;]*aligned\(", text)] == []


def test_fmt_is_included_as_its_later_versions_need():
    """Since fmt 11, join is in ranges.h, and since 12, core.h lacks format."""
    assert [path for path, text in SOURCES.items()
            if "fmt/core.h" in text or ("fmt::join" in text and "<fmt/ranges.h>" not in text)] == []
