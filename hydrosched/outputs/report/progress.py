"""How the algorithm closed in on the optimum."""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.result import Result
from hydrosched.outputs.report.chart import BLUE, ORANGE, THIRD, VERMILION, Line, chart
from hydrosched.outputs.report.markup import Html
from hydrosched.outputs.report.page import paragraph, row, section
from hydrosched.outputs.report.timeline import framed

# Up to this many points are each marked, since a line alone would not show a single one.
_FEW = 12


def progress_section(result: Result) -> Html:
    def column(name: str) -> Floats:
        return np.array([each.get(name) for each in result.trace], dtype=float)

    iteration, cost, bound = column("iteration"), column("objective"), column("bound")

    def curve(label: str, values: Floats, colour: str) -> list[Line]:
        known = np.isfinite(values)
        x, y = iteration[known], values[known]
        dots = [Line("", x, y, colour, "dots")] if len(y) <= _FEW else []
        return [Line(label, x, y, colour), *dots] if len(y) else []

    def falling(title: str, label: str, values: Floats, aim: object) -> str:
        """On a log scale, where what has reached 0 is drawn at a tenth of the least other value."""
        aims = [aim] if isinstance(aim, float) and aim > 0 else []
        if not np.isfinite(values).any():
            return ""
        floor = min([*values[values > 0], *aims], default=FEASIBLE) / 10
        lines = curve(title, np.maximum(values, floor), BLUE)
        lines += [Line("0 or less", iteration, np.where(values <= 0, floor, np.nan), BLUE, "crosses")] * bool(
            np.any(values <= 0)
        )
        ends = [np.nanmin(iteration) - 0.5, np.nanmax(iteration) + 0.5]
        lines += [Line("Tolerance", ends, [each, each], VERMILION, "dashed") for each in aims]
        return chart(title, lines, "Iteration", label, x_scale="count", y_scale="log", size=THIRD)

    lines = curve("Cost", cost, BLUE) + curve("Proven bound", bound, ORANGE)
    last = np.array([np.asarray(each.y)[-1] for each in lines])
    frame = framed(last, (cost, bound), reach=2.0)
    charts = (
        falling("Duality gap", "share of the cost", column("gap"), result.options.get("tolerance")),
        chart("Cost and bound", lines, "Iteration", "cost", x_scale="count", size=THIRD, frame=frame)
        if lines
        else "",
        falling("Worst miss of a hard limit", "share of its size", column("violation"), FEASIBLE),
    )
    text = "No feasible schedule costs less than the bound. The gap is how far the cost lies above it."
    return (
        section("Progress of the algorithm", paragraph(text), row(*charts, columns=3))
        if any(charts)
        else Html()
    )
