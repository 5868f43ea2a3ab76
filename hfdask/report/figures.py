"""From a chart to a matplotlib figure, and on to SVG or PDF. Nothing here touches pyplot."""

import contextlib
import functools
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from hfdask.report.drawing import GREY, INK
from hfdask.report.exhibits import Chart

WIDTH = 8.6

_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "PingFang SC", "Hiragino Sans GB", "Microsoft YaHei")
_TICKS: dict[str, Any] = {"labelsize": 8, "color": GREY, "labelcolor": INK, "length": 3, "width": 0.6}
_GRID: dict[str, Any] = {"grid_color": "#e6e9ed", "grid_linewidth": 0.6}
_STYLE = {
    "font.size": 8.5,
    "text.color": INK,
    "figure.labelsize": 8.5,
    "axes.labelcolor": INK,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 1.6,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 160,
    "agg.path.chunksize": 20_000,
    # Text stays text, so a browser sets tickers in any script, and a journal can edit the PDF.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "hfdask",
}


@functools.cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["sans-serif", *(name for name in _CJK_FONTS if name in installed)]


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE, {"font.family": _fonts()}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class ReportFigure(Figure):
    """A figure that is saved in the report's style, and that a notebook shows without pyplot."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*args, **options)

    def _repr_svg_(self) -> str:
        content = io.StringIO()
        self.savefig(content, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
        return content.getvalue()


def figure_of(chart: Chart) -> ReportFigure:
    with _styled():
        figure = ReportFigure((WIDTH, chart.height), layout="constrained")
        chart.draw(figure)
        for axes in figure.axes:
            # Ticks are made when the figure is drawn, which may be outside the style.
            axes.tick_params(**_TICKS, **_GRID)
    return figure


def svg_of(chart: Chart) -> str:
    return figure_of(chart)._repr_svg_()


def pdf_of(chart: Chart) -> bytes:
    content = io.BytesIO()
    figure_of(chart).savefig(content, format="pdf", dpi=300, metadata={"Title": chart.title})
    return content.getvalue()
