"""stats() and compare()."""

import json
import shutil
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._command import Command, with_keywords
from ._memory_files import MemoryFiles, write_map
from ._runs import catalog_path, refuse, with_cosmology_of
from ._sky import Sky
from ._values import is_path


@dataclass
class Findings:
    """The results of stats() or compare()."""

    tables: dict[str, NDArray[np.void]]
    """A structured array for each table that the program writes, by its file's stem."""
    summary: dict[str, Any]
    """What stats.json or compare.json holds."""


def findings_of(command: Command, arguments: list[str], options: dict[str, Any]) -> Findings:
    refuse(options, arguments[0], "seeds")
    command.prepare(arguments, options)
    command.run()
    tables = {stem: values.view([(name, np.float64) for name in names])
              for stem, (names, values) in command.call.tables().items()}
    return Findings(tables, json.loads(command.files.relabel(command.call.summary())))


class Links:
    """The program names its results after its files, so those in memory get links with fitting names."""

    def __init__(self, files: MemoryFiles) -> None:
        self._files = files
        self._root: Path | None = None

    def close(self) -> None:
        if self._root is not None:
            shutil.rmtree(self._root)

    def to(self, path: Path, folder: str, name: str) -> str:
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="ppsky-"))
        link = self._root / folder / f"{name}.fits"
        if link.is_symlink():
            raise ValueError(f"two of a list of skies have the {link.parent.name.replace('_', ' ')}")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(path)
        self._files.call_it(link, name)
        return str(link)

    def of(self, source: Any, folder: str, name: str = "halos") -> list[str]:
        if is_path(source):
            return [str(catalog_path(source, self._files, name))]
        if isinstance(source, Sky):
            names = [*(["halos"] if len(source.halos) else []), *source.maps]
            return [self.to(source._file_of(name, self._files), folder, name) for name in names]
        if isinstance(source, (list, tuple)):
            return [path for index, item in enumerate(source, 1) for path in self.of(
                item, f"{folder}/seed_{item.settings['lattice.seed']}" if isinstance(item, Sky)
                else f"{folder}_{index}")]
        if isinstance(source, np.ndarray) and source.dtype.names is None:
            write_map(path := self._files.new("map"), source)
            return [self.to(path, folder, "map")]
        return [self.to(catalog_path(source, self._files, name), folder, name)]


@with_keywords
def stats(*sources: Any, **options: Any) -> Findings:
    """The mass function and P(k) of catalogues, the spectra of maps, and their scatter over seeds.

    A source is a file, a run's folder, a Sky, a catalogue as paint() takes it, an enmap, or a HEALPix
    array in RING order. A list of skies that differ by seed is one set.
    """
    first = sources[0] if sources else None
    options = with_cosmology_of(first[0] if isinstance(first, list) and first else first, options)
    with Command() as command, closing(Links(command.files)) as links:
        paths = [path for index, source in enumerate(sources, 1) for path in links.of(source, str(index))]
        return findings_of(command, ["stats", *paths], options)


@with_keywords
def compare(halos: Any, others: Any, /, **options: Any) -> Findings:
    """Compares two catalogues of one periodic box, each given as paint() takes it.

    The section `catalog` describes the first, and `reference` the second.
    """
    with Command() as command, closing(Links(command.files)) as links:
        paths = []
        for name, source in (("catalog", halos), ("reference", others)):
            path = catalog_path(source, command.files, name)
            paths.append(str(path) if is_path(source) else links.to(path, "", name))
        return findings_of(command, ["compare", *paths], with_cosmology_of(halos, options))
