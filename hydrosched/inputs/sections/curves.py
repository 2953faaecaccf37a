"""Curves of plain numbers, and the order that their points must keep."""

from collections.abc import Callable
from itertools import pairwise
from operator import ge, gt, le

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.problems import ProblemReport
from hydrosched.model.series import Points

# What each number of a point must be beside the one before it, and the words for that.
Order = tuple[Callable[[float, float], bool], str]
RISES: Order = gt, "must rise"
NEVER_FALLS: Order = ge, "may not fall"
NEVER_RISES: Order = le, "may not rise"


def read_level_curve(listed: Entry, report: ProblemReport) -> Points | None:
    """A reservoir's points of level, volume and perhaps area. None after a fault."""
    points: list[Entry] = listed.value
    if any(map(_is_faulty, points)):
        return None
    faults, width = len(report.problems), len(points[0].value)
    if len(points) < 2:
        report.error(listed.place, "has a single point; give at least two, from its `min` to its `max`")
    for point in points:
        if len(point.value) != width or width not in (2, 3):
            cure = "give every point [level, volume], or every point [level, volume, area]"
            report.error(point.place, f"has {len(point.value)} numbers; {cure}")
        elif width == 3 and point.value[2].value < 0:
            report.error(point.place, f"the area is {point.value[2].value:g}, but cannot be negative")
    if len(report.problems) == faults:
        check_order(points, {"level": RISES, "volume": RISES}, report)
    return _numbers(points) if len(report.problems) == faults else None


def read_flow_curve(entry: Entry, report: ProblemReport) -> Points | None:
    """A number, or points of flow and value. None after a fault."""
    if not isinstance(entry.value, list):
        return ((0.0, entry.value),)
    points: list[Entry] = entry.value
    if any(map(_is_faulty, points)):
        return None
    faults = len(report.problems)
    check_order(points, {"flow": RISES}, report)
    return _numbers(points) if len(report.problems) == faults else None


def check_order(points: list[Entry], orders: dict[str, Order], report: ProblemReport) -> None:
    """Report each point that is out of order. `orders` names the numbers of a point in turn."""
    for before, point in pairwise(point for point in points if not _is_faulty(point)):
        for (what, (holds, rule)), last, this in zip(orders.items(), before.value, point.value, strict=False):
            if not holds(this.value, last.value):
                report.error(
                    point.place, f"the {what} {_change(last.value, this.value)}; it {rule} along the curve"
                )


def _change(last: float, this: float) -> str:
    if this == last:
        return f"stays at {this:.10g}"
    return f"{'falls' if this < last else 'rises'} from {last:.10g} to {this:.10g}"


def _is_faulty(point: Entry) -> bool:
    return point.faulty or any(each.faulty for each in point.value)


def _numbers(points: list[Entry]) -> Points:
    return tuple(tuple(each.value for each in point.value) for point in points)
