"""The ways that water takes between the boxes of a diagram, in pixels. None passes under a box."""

from typing import NamedTuple

Point = tuple[float, float]

_ARROW = 6  # a line ends this far short, under its arrowhead


class Box(NamedTuple):
    x: int
    y: int
    half_width: int
    half_height: int


class Course(NamedTuple):
    path: str
    sign: Point  # where a plant is marked
    figure: Point  # where the flow is written
    head: Point
    turn: int = 0  # of the arrowhead, in degrees from pointing down


def downward(start: Box, end: Box | None) -> Course:
    """To the next row, or out of the basin. A tributary comes in beside the main stem."""
    x, foot = start.x, start.y + start.half_height
    across, top = (x, foot + 36) if end is None else (end.x, end.y - end.half_height)
    if end is not None and across != x:
        across += (1 if x > across else -1) * (end.half_width // 2)
    path = f"M{x} {foot}v14C{x} {top - 4} {across} {foot + 16} {across} {top - _ARROW}"
    return Course(path, (x, foot + 12), (x + 10, foot + 16), (across, top))


def roundabout(start: Box, end: Box | None, side: int) -> Course:
    """By the gutter on the left (-1) or right (1), and then between the rows; or sideways out of the basin."""
    edge = start.x + side * start.half_width
    if end is None:
        y = start.y - 4
        sign, figure = (edge + side * 12, y), (edge + side * 6, y - 10)
        return Course(f"M{edge} {y}h{side * 26}", sign, figure, (edge + side * (26 + _ARROW), y), -90 * side)
    lane, top = edge + side * 10, end.y - end.half_height
    across = end.x + (1 if lane > end.x else -1) * (end.half_width - 10)
    path = f"M{edge} {start.y + 6}H{lane}V{top - 14}H{across}V{top - _ARROW}"
    level = top - 24 if end.y > start.y else top + 2 * end.half_height + 14
    return Course(path, (lane, level), (lane + side * 9, level + 4), (across, top))
