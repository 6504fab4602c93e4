"""Small figures for the manual."""

from pathlib import Path
from typing import Any

import healpy
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


def square(sky: Any, direction: list[float], degrees: float) -> Any:
    """A square of a HEALPix map about a direction."""
    x, y = np.meshgrid(*2 * [np.radians(np.linspace(-degrees / 2, degrees / 2, 250))])
    ahead = np.array(direction) / np.linalg.norm(direction)
    right = np.cross([0, 1, 0], ahead)
    right /= np.linalg.norm(right)
    points = ahead + x[..., None] * right + y[..., None] * np.cross(ahead, right)
    return sky[healpy.vec2pix(healpy.get_nside(sky), *np.moveaxis(points, -1, 0))]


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
