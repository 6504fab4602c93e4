"""Turns keyword arguments into one command of the program, and runs it."""

import difflib
import os
import textwrap
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._cosmology import Cosmology
from ._memory_files import MemoryFiles, save_tables, template_text
from ._painter import Adapter, Painter
from ._results import structured
from ._values import UNITS, Entry, entries_of, is_path, scalar_of, several
from ._worker import Worker, start_mpi

Function = TypeVar("Function", bound=Callable[..., Any])

# By keyword: the flag's argument, its key and its help.
FLAGS = {name[2:].replace("-", "_"): rest for name, *rest in _core.flags()
         if name not in ("--version", "--help", "--help-markdown")}
SECTIONS = sorted({key.split(".")[0] for key in UNITS if "." in key})
KEYWORDS = [*FLAGS, *SECTIONS, "comm"]


def with_keywords(function: Function) -> Function:
    """Ends a docstring with the program's own table."""
    flags = "".join(f"\n    {name}: {text}" for name, (_, _, text) in FLAGS.items())
    function.__doc__ = f"""{textwrap.dedent("    " + (function.__doc__ or "")).strip()}

Each section of the configuration is a dict, with the keys that `ppsky --help` lists:
    {", ".join(SECTIONS)}
`comm` is an mpi4py communicator, whose ranks all make the same call. Each flag is a keyword:{flags}

Bad input raises a ValueError. Nothing is written unless `output` names a folder."""
    return function


def handle_of(comm: Any) -> int | None:
    if comm is None:
        return None
    if not hasattr(comm, "Is_inter") or not comm or comm.Is_inter():
        raise ValueError("comm must be an mpi4py intracommunicator, such as mpi4py.MPI.COMM_WORLD")
    from mpi4py import MPI

    if MPI.Get_library_version().rstrip("\0") != _core.running_mpi():
        raise ValueError("mpi4py and ppsky were built with different MPI libraries")
    return int(comm.py2f())


class Command:
    """A command's input. Use it in a `with`, which frees the files that it has in memory."""

    call: _core.Call

    def __init__(self) -> None:
        self.files = MemoryFiles()
        self.comm: Any = None
        self.cosmology: Cosmology | None = None
        self.tables: dict[str, str] = {}  # by key, the text of the files that were given as objects
        self.table_paths: dict[str, str] = {}
        self.folder: Path | None = None
        self._words: list[str] = []
        self._entries: list[Entry] = []
        self._painters: dict[str, Adapter] = {}

    def __enter__(self) -> "Command":
        return self

    def __exit__(self, *_: object) -> None:
        self.files.close()
        for adapter in self._painters.values():
            adapter.failures.clear()

    @property
    def alone(self) -> bool:
        return self.comm is None or self.comm.size == 1

    def prepare(self, arguments: list[str], options: Mapping[str, Any]) -> None:
        """`arguments` are the command's name and what follows it."""
        self.comm = options.get("comm")
        for keyword, value in options.items():
            if value is not None and keyword != "comm":
                self._take(keyword, value)
        for key, value, _ in self._entries:
            if key == "output.directory":
                self.folder = Path(str(value)).expanduser().absolute()
        if self.folder is None and options.get("resume"):
            raise ValueError("resume needs the folder of the interrupted run, as output")
        self._place_tables(None if options.get("dry_run") else self.folder)
        handle = handle_of(self.comm)
        start_mpi()
        self.call = _core.Call(handle, [*self._words, *(["--", *arguments] if arguments else [])],
                               self._entries, self._painters, str(Path(__file__).parent))
        self.call.writes = self.folder is not None

    def batches(self, in_batches: bool) -> Generator[NDArray[np.void], None, None]:
        worker = Worker(self.call, self.alone, self.files.relabel)
        try:
            for table in worker.batches(
                    lambda: self.call.run(worker.hear, worker.hand_over if in_batches else None)):
                yield structured(table)
        except (RuntimeError, ValueError) as error:
            for adapter in self._painters.values():
                adapter.raise_cause_of(str(error))
            raise

    def run(self) -> None:
        list(self.batches(False))

    def do(self, work: Callable[[Callable[[int, str], None]], None]) -> None:
        """More work on the results. It gets the function that hears its messages."""
        worker = Worker(self.call, self.alone, self.files.relabel)
        list(worker.batches(lambda: work(worker.hear)))

    def _take(self, keyword: str, value: Any) -> None:
        flag = "--" + keyword.replace("_", "-")
        if keyword not in KEYWORDS:
            near = difflib.get_close_matches(keyword, KEYWORDS, 1)
            hint = f"did you mean {near[0]}?" if near else "help(ppsky.run) lists the keywords"
            raise ValueError(f"unknown keyword {keyword}; {hint}")
        argument, key, _ = FLAGS.get(keyword, ("", "", ""))
        if keyword == "plugins":
            self._take_plugins(value)
        elif keyword == "cosmology" and not isinstance(value, Mapping):
            self.cosmology = value if isinstance(value, Cosmology) else Cosmology(value)
        elif isinstance(value, Mapping) and (keyword in SECTIONS or keyword == "set"):
            if keyword == "maps" and value.get("template") is not None and not is_path(value["template"]):
                self.tables["maps.template"] = template_text(value["template"])
                value = {**value, "template": None}
            self._entries += entries_of("" if keyword == "set" else keyword, value, keyword)
        elif keyword not in FLAGS:
            raise ValueError(f"{keyword} is a section of the configuration, so it must be a dict")
        elif not argument:
            if not isinstance(scalar_of(keyword, value), bool):
                raise ValueError(f"{keyword} must be True or False, not {value!r}")
            self._words += [flag] if value else []
            self._entries += entries_of(key, value, flag) if key else []
        elif key:
            self._entries += entries_of(key, value, flag)
            # As a flag, it also asks for a box.
            self._words += [f"{flag}=0"] if keyword == "redshift" else []
        else:
            for item in several(value):
                self._words += [flag, str(scalar_of(keyword, item))]

    def _take_plugins(self, plugins: Any) -> None:
        names: list[str] = []
        for plugin in plugins.replace(", ", ",").split(",") if isinstance(plugins, str) else several(plugins):
            if isinstance(plugin, Painter):
                adapter = Adapter(plugin)
                names.append(f"python:{adapter.name}")
                self._painters[names[-1]] = adapter
            elif isinstance(plugin, Mapping):
                for name, table in plugin.items():
                    names.append(os.fsdecode(name))
                    self._entries += entries_of(f"plugins.{table_name(names[-1])}", table, "plugins")
            elif isinstance(plugin, (str, os.PathLike)):
                names.append(os.fsdecode(plugin))
            else:
                hint = f"; write {plugin.__name__}()" if isinstance(plugin, type) else ""
                raise ValueError(f"a plugin is a name, a path, a dict or a Painter, not {plugin!r}{hint}")
        self._entries.append(("maps.plugins", names, "--plugins"))

    def _place_tables(self, folder: Path | None) -> None:
        """The cosmology's keys come first, so that others replace them."""
        keys = {key for key, _, _ in self._entries}
        observes = "observe.bands" in keys or "--config" in self._words
        if self.cosmology is not None:
            self.tables |= {key: text for key, text in self.cosmology._tables.items()
                            if key not in keys and (observes or not key.startswith("observe."))}
            self._entries[:0] = self.cosmology._entries({})
        self.table_paths = save_tables(self.tables, folder) if folder else self.files.hold(self.tables)
        self._entries += [(key, path, key.split(".")[0]) for key, path in self.table_paths.items()]


def table_name(plugin: str) -> str:
    """What an entry of --plugins is called in the configuration, unless it is a library of another name."""
    alias, equals, _ = plugin.partition("=")
    if equals and "/" not in alias:
        return alias
    return Path(plugin).stem.removeprefix("lib") if "/" in plugin or plugin.endswith(".so") else plugin
