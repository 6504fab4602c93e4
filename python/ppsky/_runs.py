"""run(), paint() and halo_batches()."""

import os
from collections.abc import Generator, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._command import Command, with_keywords
from ._cosmology import Cosmology
from ._memory_files import MemoryFiles, write_catalog
from ._sky import Sky
from ._values import is_path, several


def catalog_path(catalog: Any, files: MemoryFiles, label: str) -> Path:
    if is_path(catalog):
        return Path(os.fsdecode(catalog)).expanduser()
    if isinstance(catalog, Sky):
        return catalog._file_of("halos", files)
    path = files.new(label)
    write_catalog(path, catalog)
    return path


def refuse(options: Mapping[str, Any], function: str, *keywords: str) -> None:
    for keyword in keywords:
        if options.get(keyword) is not None:
            raise ValueError(f"{function}() takes no {keyword}")


def with_cosmology_of(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """A sky's header cannot name the tables that its cosmology holds in memory."""
    own = source._command.cosmology if isinstance(source, Sky) else None
    return {**options, "cosmology": own} if own is not None and options.get("cosmology") is None else options


def sky_of(command: Command, arguments: list[str], keep_halos: bool, options: dict[str, Any]) -> Sky | None:
    command.prepare(arguments, options)
    command.call.keeps_halos = keep_halos
    command.run()
    return None if options.get("dry_run") else Sky(command)


def options_of_seeds(seeds: Any, options: dict[str, Any]) -> list[dict[str, Any]]:
    if options.get("seed") is not None:
        raise ValueError("--seed and --seeds exclude each other")
    if not isinstance(options.get("cosmology"), (Mapping, Cosmology, type(None))):
        options = {**options, "cosmology": Cosmology(options["cosmology"])}
    output = options.get("output")
    section = dict(output) if isinstance(output, Mapping) else {"directory": output}
    folder = section.get("directory")
    return [{**options, "seed": seed,
             "output": {**section, "directory": folder and Path(folder, f"seed_{seed}")}}
            for seed in _core.seeds_in(",".join(map(str, several(seeds))))]


@overload
def run(*, dry_run: Literal[True], **options: Any) -> None:
    ...


@overload
def run(*, seeds: str | Iterable[int], dry_run: Literal[False] = ..., keep_halos: bool = ...,
        **options: Any) -> list[Sky]:
    ...


@overload
def run(*, seeds: None = ..., dry_run: Literal[False] = ..., keep_halos: bool = ..., **options: Any) -> Sky:
    ...


@with_keywords
def run(*, seeds: Any = None, keep_halos: bool = True, **options: Any) -> Sky | list[Sky] | None:
    """Finds halos, and paints them if there are `plugins`. With `seeds` it returns a list of skies.

    `plugins` is a list of names, paths, Painters, and dicts such as {"cib": {"frequencies": [545]}}.
    `cosmology` is a dict, a Cosmology, an astropy cosmology or CAMB's results.
    `keep_halos=False` leaves the sky's `halos` empty, for a catalogue that would not fit in memory.
    """
    skies = []
    for each in [options] if seeds is None else options_of_seeds(seeds, options):
        with Command() as command:
            sky = sky_of(command, [], keep_halos, each)
        if sky is None or seeds is None:
            return sky
        skies.append(sky)
    return skies


@overload
def paint(halos: Any, /, *, dry_run: Literal[True], **options: Any) -> None:
    ...


@overload
def paint(halos: Any, /, *, dry_run: Literal[False] = ..., keep_halos: bool = ..., **options: Any) -> Sky:
    ...


@with_keywords
def paint(halos: Any, /, *, keep_halos: bool = True, **options: Any) -> Sky | None:
    """Paints a catalogue: a file, a dict of columns, a structured array, an astropy table or a Sky.

    The columns have the names that a file's may have, such as X, Y, Z and M200M, or RA, DEC, REDSHIFT and
    M500C. Those without a unit are in Mpc, Msun, km/s and degrees, unless the section `catalog` says
    otherwise. With a communicator, every rank passes the whole catalogue. The keywords are those of run().
    """
    refuse(options, "paint", "seeds")
    with Command() as command:
        path = catalog_path(halos, command.files, "the catalogue")
        return sky_of(command, ["paint", str(path)], keep_halos, with_cosmology_of(halos, options))


@with_keywords
def halo_batches(**options: Any) -> Generator[NDArray[np.void], None, None]:
    """Yields the halos of run() as structured arrays, one batch at a time, and keeps none.

    It takes `lightcone=True`, or a box's `redshift`. With a communicator, every rank gets equally many
    batches, of which some may be empty.
    """
    refuse(options, "halo_batches", "plugins", "seeds", "resume")
    with Command() as command:
        command.prepare([], options)
        yield from (batch for batch in command.batches(True) if len(batch) or not command.alone)
