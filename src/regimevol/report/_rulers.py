"""A quicker way to draw the ticks, grid lines and label of a plain axis, with the same pixels.

Matplotlib makes five artists for each tick, and finds and measures the ticks a dozen times or more
in saving a figure twice. That takes longer than all the rest of the figure.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import NamedTuple, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.dates import DateLocator
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

from regimevol._types import Floats

# From a label's anchor to its two corners and to the start of its baseline, by its text and style.
_MEASURED: dict[tuple[object, ...], Floats] = {}


class _Ticks(NamedTuple):
    places: Floats
    labels: list[str]
    offset: str


def _measure(text: Text, label: str, renderer: RendererBase) -> Floats:
    probe = copy(text)
    probe.set_text(label)
    anchor = probe.get_transform().transform(probe.get_position())
    corners = probe.get_window_extent(renderer).get_points() - anchor
    probe.set_verticalalignment("baseline")
    descent = anchor[1] - probe.get_window_extent(renderer).y0
    return np.vstack([corners, corners[0] + (0, descent)])


class _Ruler(Artist):
    """Stands in for an axis, and draws all its ticks at once in the style of the first."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        # The vertical axis lies over the horizontal one, whoever draws that.
        self.set_zorder(axis.get_zorder() + (0 if isinstance(axis, XAxis) else 1e-9))
        self.set_clip_on(False)
        self._axis, self._found = axis, dict[tuple[float, float, int], _Ticks]()
        self._across = int(isinstance(axis, XAxis))  # the coordinate that all its ticks share
        self._right = str(axis.get_label_position()) == "right"
        self._tick = tick = axis.majorTicks[0]
        self._mark = copy(tick.tick2line if self._right else tick.tick1line)
        self._text = tick.label2 if self._right else tick.label1
        self._grid = copy(tick.gridline)

    def ticks(self) -> _Ticks:
        """Those in view, which are found again only if the limits or the room for labels change."""
        locator, formatter = self._axis.get_major_locator(), self._axis.get_major_formatter()
        low, high = sorted(self._axis.get_view_interval())
        room = 0 if isinstance(locator, DateLocator) else cast(Axis, locator.axis).get_tick_space()
        if (key := (low, high, room)) not in self._found:
            places, slack = np.asarray(locator()), 1e-10 * (high - low)
            labels = formatter.format_ticks(list(places))
            seen = np.flatnonzero((places >= low - slack) & (places <= high + slack))
            labels = [str(labels[k]) for k in seen]
            self._found[key] = _Ticks(places[seen], labels, formatter.get_offset())
        return self._found[key]

    def _points(self, places: Floats, across: Floats | float) -> Floats:
        points = np.empty((len(places), 2))
        points[:, 1 - self._across], points[:, self._across] = places, across
        return points

    def _labels(self, ticks: _Ticks, renderer: RendererBase) -> dict[int, Floats]:
        """For each tick with a label, where its corners and the start of its baseline are."""
        text = self._text
        anchors = text.get_transform().transform(self._points(ticks.places, float(self._right)))
        alignment = text.get_horizontalalignment(), text.get_verticalalignment()
        style = hash(text.get_fontproperties()), alignment
        device = type(renderer), renderer.points_to_pixels(1)
        placed = {}
        for k, label in enumerate(ticks.labels):
            if label and text.get_visible():
                if (key := (label, style, device)) not in _MEASURED:
                    _MEASURED[key] = _measure(text, label, renderer)
                placed[k] = anchors[k] + _MEASURED[key]
        return placed

    def _arrange(self, ticks: _Ticks, labels: dict[int, Floats]) -> list[Floats]:
        """Moves the axis's label and offset clear of the ticks, and gives the points of those."""
        axis, across, outward = self._axis, self._across, 1 if self._right else -1
        scale = axis.figure.dpi / 72  # pixels in a point
        places = np.append(ticks.places, axis.get_view_interval()[0])  # there may be no ticks
        marks = self._mark.get_transform().transform(self._points(places, float(self._right)))
        if self._mark.get_visible():
            marks[:-1, across] += outward * scale * self._tick.get_tick_padding()
        points = [marks, *(placed[:2] for placed in labels.values())]
        edge = outward * max(outward * np.concatenate(points)[:, across])
        (axis.label.set_y if across else axis.label.set_x)(edge + outward * scale * axis.labelpad)
        gap = scale * axis.OFFSETTEXTPAD
        axis.offsetText.set_text(ticks.offset)
        axis.offsetText.set_y(edge - gap if across else axis.axes.bbox.ymax + gap)
        return points

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox:
        renderer = cast(RendererBase, renderer)  # axes always pass one
        ticks, label, offset = self.ticks(), self._axis.label, self._axis.offsetText
        points = self._arrange(ticks, self._labels(ticks, renderer))
        if label.get_visible() and label.get_text():
            corners = label.get_window_extent(renderer).get_points()
            # No margin can make room for a label that is longer than its axis.
            corners[:, 1 - self._across] = corners[:, 1 - self._across].mean()
            points.append(corners)
        if offset.get_visible() and ticks.offset:
            points.append(offset.get_window_extent(renderer).get_points())
        joined = np.concatenate(points)
        return Bbox([joined.min(axis=0), joined.max(axis=0)])

    def draw(self, renderer: RendererBase) -> None:
        ticks, text = self.ticks(), self._text
        ends = np.tile([0, 1, np.nan], len(ticks.places))
        self._grid.set_data(*self._points(ticks.places.repeat(3), ends).T)
        self._grid.draw(renderer)
        self._mark.set_data(*self._points(ticks.places, float(self._right)).T)
        self._mark.draw(renderer)
        labels, context = self._labels(ticks, renderer), renderer.new_gc()
        context.set_foreground(text.get_color())
        height = renderer.get_canvas_width_height()[1]
        for k, (_, _, (x, y)) in labels.items():
            level = height - y if renderer.flipy() else y
            renderer.draw_text(context, x, level, ticks.labels[k], text.get_fontproperties(), 0)
        context.restore()
        self._arrange(ticks, labels)
        self._axis.label.draw(renderer)
        self._axis.offsetText.draw(renderer)


def _is_plain(axis: Axis) -> bool:
    """Linear, with level labels on one side, and no tick or label that was set up by itself."""
    tick, side = axis.majorTicks[0], str(axis.get_label_position())
    other = (tick.tick1line, tick.label1) if side == "right" else (tick.tick2line, tick.label2)
    return (
        axis.get_visible()
        and axis.get_scale() == "linear"
        and side != "top"
        and isinstance(axis.get_minor_locator(), NullLocator)
        and len(axis.majorTicks) == 1
        and not any(artist.get_visible() for artist in other)
        and not (
            tick.label1.get_rotation() or tick.label1.get_parse_math() or tick.label1.get_usetex()
        )
        and getattr(axis, "_autolabelpos", False)
    )


@contextmanager
def quick_axes(figure: Figure) -> Iterator[None]:
    """While the figure is only drawn, and not changed. Other axes are left to matplotlib."""
    aligned = any(map(list, getattr(figure, "_align_label_groups", {}).values()))
    plots = [own for own in figure.axes if own.name == "rectilinear" and own.axison and not aligned]
    rulers = {
        axis: _Ruler(axis) for own in plots for axis in (own.xaxis, own.yaxis) if _is_plain(axis)
    }
    for axis, ruler in list(rulers.items()):
        ticks = ruler.ticks()
        # A title has to keep clear of the offset above a vertical axis.
        if (ticks.offset and not isinstance(axis, XAxis)) or "\n" in "".join(ticks.labels):
            del rulers[axis]
        else:
            axis.axes.add_artist(ruler)
            axis.set_visible(False)
    try:
        yield
    finally:
        for axis, ruler in rulers.items():
            ruler.remove()
            axis.set_visible(True)
