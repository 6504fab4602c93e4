"""What the validation pages share: runs kept in a work folder, targets, and a page's measured parts."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from universe import Array

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PPSKY_BUILD_DIR", ROOT / "build"))


def page_options(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"scripts/validate {name}", description=description)
    parser.add_argument("--work", type=Path, default=BUILD / "validation" / name,
                        help="where runs are kept (default: %(default)s)")
    parser.add_argument("--reuse", action="store_true",
                        help="keep finished runs even if another build made them")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder that gets the page")
    return parser


def keys(settings: dict[str, Any]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]


class Workshop:
    """Runs ppsky, each time into a folder of its own, unless that folder holds the same run already."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.folder: Path = options.work
        self.reuse: bool = options.reuse
        self.program = BUILD / "bin" / "ppsky"
        self.built = max(path.stat().st_mtime for path in [self.program, *BUILD.glob("lib/ppsky/plugins/*")])

    def run(self, name: str, *arguments: object) -> Path:
        output, words = self.folder / name, [str(word) for word in arguments]
        stamp = output / "arguments.json"
        inputs = [Path(word).stat().st_mtime for word in arguments if isinstance(word, Path)]
        if (stamp.exists() and json.loads(stamp.read_text()) == words
                and all(stamp.stat().st_mtime >= time
                        for time in inputs + ([] if self.reuse else [self.built]))):
            return output
        print(f"{name}: ppsky {' '.join(words)}", file=sys.stderr, flush=True)
        if stamp.exists():
            shutil.rmtree(output)
        self.folder.mkdir(parents=True, exist_ok=True)
        subprocess.run([self.program, *words, "--output", output, "--overwrite", "--quiet"], check=True,
                       stdout=subprocess.DEVNULL)
        stamp.write_text(json.dumps(words))
        return output


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def standard_error(rows: Array) -> Array:
    """Of their mean; NaN for one row."""
    return np.std(rows, axis=0, ddof=1) / np.sqrt(len(rows)) if len(rows) > 1 else np.nan * rows[0]


def markdown_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [heads, ["---"] * len(heads), *rows])


@dataclass(frozen=True)
class Target:
    low: float = -float("inf")
    high: float = float("inf")

    @staticmethod
    def within(share: float) -> "Target":
        return Target(1 - share, 1 + share)

    def __str__(self) -> str:
        if self.low == -float("inf"):
            return f"≤ {self.high:g}"
        return f"≥ {self.low:g}" if self.high == float("inf") else f"{self.low:g} to {self.high:g}"


class Page:
    """A page of the manual. Measurements go between `<!-- NAME -->` and `<!-- end -->`; the rest stays."""

    def __init__(self, name: str, docs: Path) -> None:
        self.text = (ROOT / "docs" / f"{name}.md").read_text()
        self.path = docs / f"{name}.md"
        self.images = docs / "images"
        self.images.mkdir(parents=True, exist_ok=True)
        self.misses = 0

    def judge(self, value: float, target: Target, text: str = "") -> str:
        """The value for a table's cell. A miss is marked in what fill() prints, but not on the page."""
        text = text or f"{value:.3f}"
        if target.low <= value <= target.high:
            return text
        self.misses += 1
        return f"{text} [missed: {target}]"

    def fill(self, name: str, content: str) -> None:
        print(f"\n{name}\n{content}", flush=True)
        content = re.sub(r" \[missed: .*?\]", "", content)
        start = self.text.index(f"<!-- {name} -->")
        end = self.text.index("<!-- end -->", start)
        self.text = f"{self.text[:start]}<!-- {name} -->\n{content}\n{self.text[end:]}"
        self.path.write_text(self.text)

    def finish(self) -> int:
        """The exit status: 1 if a target was missed."""
        print(f"\nWrote {self.path}; figures that miss their targets: {self.misses}")
        return int(self.misses > 0)
