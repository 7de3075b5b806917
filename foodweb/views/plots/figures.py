"""What all plots share: colours that colour-blind readers tell apart, plain labels, and saving."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foodweb.formats.disk import FilePath, write_atomically
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's palette.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
PICTURE_EXTENSIONS = (".svg", ".png", ".pdf")
#: In typographic points, of legends and of the words inside a plot.
FONT_SIZE = 8
_SMALL_LEGEND: dict[str, Any] = {"fontsize": FONT_SIZE, "frameon": False}
_PANEL_INCHES = 2.6


def plain(text: str, longest: int = 48) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides."""
    shown = shortened(text, longest)
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def wrapped(text: str, width: int, most: int = 3, whole: Iterable[str] = ()) -> str:
    """A user's text as a label of up to `most` lines, which do not break the `whole` names."""
    shown = printable(text)
    for name in whole:
        shown = shown.replace(name, name.replace(" ", "\0"))
    lines = textwrap.wrap(shown, width, max_lines=most)
    return "\n".join(plain(line.replace("\0", " "), width) for line in lines)


def axis_label(quantity: str, unit: str | None, width: int = 48) -> str:
    """A quantity in lines of this `width`, with its unit where the web names one."""
    return wrapped(quantity, width) + (f" ({plain(unit)})" if unit else "")


def set_axis(ax: Axes, axis: str, **properties: Any) -> None:
    """Set the `scale`, `lim` or `label` of the axis "x" or "y"."""
    ax.set(**{axis + name: value for name, value in properties.items()})


def thin_log_ticks(ax: Axes) -> None:
    """Number a logarithmic axis of a decade or two at 1, 2 and 5, since more would collide."""
    from matplotlib.ticker import LogLocator, NullFormatter

    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and 5 * low <= high <= 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def new_figure(width: float = 7.0, height: float = 4.4) -> Figure:
    """A figure that `pyplot.show` and notebooks display; `render` releases it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def render(drawn: Axes, extension: str) -> bytes:
    """The bytes of a plot in one of `PICTURE_EXTENSIONS`. The figure is closed."""
    from matplotlib import pyplot

    figure: Any = drawn.figure.figure  # The whole, if the plot is in a part of one.
    buffer = io.BytesIO()
    try:
        figure.savefig(buffer, format=extension.lstrip("."), dpi=150)
    finally:
        pyplot.close(figure)
    return buffer.getvalue()


def checked_extension(path: FilePath, known: Sequence[str] = PICTURE_EXTENSIONS) -> str:
    """The extension of a file to write, or an error if it is none of the `known` ones."""
    extension = Path(path).suffix.lower()
    if extension not in known:
        raise InputError(f"{quote(str(path))} must end in {', '.join(known)}.")
    return extension


def save_figure(drawn: Axes, path: FilePath) -> None:
    """Write a plot atomically, in the format that the extension names."""
    write_atomically(path, render(drawn, checked_extension(path)))


def side_legend(ax: Axes, **options: Any) -> None:
    """A legend beside the plot, where it hides nothing. A label that is repeated stands once."""
    if "handles" not in options:
        handles, labels = ax.get_legend_handles_labels()
        options["handles"] = list(dict(zip(labels, handles, strict=True)).values())
    if options["handles"]:
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(title_fontsize=FONT_SIZE, alignment="left", **beside | _SMALL_LEGEND | options)


def top_legend(ax: Axes, **options: Any) -> None:
    """A legend above the plot, for one that has no room at its side."""
    ax.legend(**{"loc": "lower left", "bbox_to_anchor": (0, 1), **_SMALL_LEGEND} | options)


def fit_legend(ax: Axes) -> None:
    """Make a figure of our own tall enough for the legend beside its first plot."""
    figure: Any = ax.figure
    if legend := ax.get_legend():
        inches = legend.get_window_extent().height / figure.dpi
        grid: Any = ax.get_gridspec()
        figure.set_figheight(max(figure.get_figheight(), grid.nrows * inches + 0.8))


def stacked(
    count: int, ax: Axes | None, width: float, height: float, *, sharex: bool = True
) -> list[Axes]:
    """Panels above each other, or just the given `ax`."""
    if ax is not None:
        if count > 1:
            raise InputError("these names need a panel each, and `ax` is one. Plot them in turn.")
        return [ax]
    figure = new_figure(width, max(height, _PANEL_INCHES * count))
    return list(figure.subplots(count, sharex=sharex, squeeze=False)[:, 0])


def grid(count: int, ax: Axes | None, width: float, height: float) -> list[Axes]:
    """Panels of this size in a grid that is nearly square, or just the given `ax`."""
    if ax is not None:
        return stacked(count, ax, width, height)
    across = count if count < 4 else min(math.ceil(math.sqrt(count)), 4)
    down = math.ceil(count / across)
    figure = new_figure(width * across + 0.6, height * down + 0.5)
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]
