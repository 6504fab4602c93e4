"""Small figures for the manual."""

from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


def panels(rows: int, columns: int, width: float, height: float, **options: Any) -> tuple[Any, Any]:
    """A figure of this size in inches, and its axes as a grid."""
    figure = Figure(figsize=(width, height), dpi=90, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure: Any, path: Path) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    shrink(Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()), path)


def copy(source: Path, path: Path) -> None:
    shrink(Image.open(source), path)


def shrink(image: Any, path: Path) -> None:
    """A JPEG for noisy pictures, or a PNG of few colours for plots."""
    image = image.convert("RGB")
    (image if path.suffix == ".jpg" else image.quantize(64, Image.Quantize.FASTOCTREE)).save(path,
                                                                                             optimize=True)
