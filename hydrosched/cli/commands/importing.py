"""hydrosched import"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import options
from hydrosched.cli.sources import sources_from, table_options
from hydrosched.cli.streams import print_json
from hydrosched.model.choices import FILL_METHODS
from hydrosched.outputs.text import counted, readable

if TYPE_CHECKING:
    from hydrosched.studies.importing import ImportedHistory

_UNIT_FROM = {"file": "as the file says", "option": "from --unit", "default": "assumed"}
_DATING = {
    "start": "each is the start of its value's time",
    "last day": "each is the last day of its value's time",
    "end": "each is the end of its value's time",
    "bounds": "the file gives the start and end of each value's time",
}


@click.command("import")
@click.argument("files", metavar="NAME=FILE...", nargs=-1, required=True)
@options.file_option("HISTORY.h5", "The history file to write.")
@options.step_option("the longest of the files'")
@click.option("--start", metavar="DATE", callback=options.to_date, help="A day on which a period begins.")
@click.option("--fill", type=click.Choice(FILL_METHODS, case_sensitive=False), help="Estimate the gaps.")
@table_options
@options.printing_options("what was found")
def command(
    files: Sequence[str],
    output: Path,
    step: str | None,
    start: date | None,
    fill: str | None,
    as_json: bool,
    quiet: bool,
    **reading: Sequence[str],
) -> None:
    """Turn gauge files into a history of mean flows.

    It reads text tables, xlsx, NetCDF, Parquet, pandas HDF5 and agencies' own formats, such as USGS RDB and
    JSON, Delft-FEWS PI-XML, ZRXP and GRDC. NAME is what a case will call the series; a FILE alone gives all
    of its series. An option with NAME= holds for that series only.

    \b
      hydrosched import creek=gauge.csv -o history.h5 --step week --unit cfs
    """
    from hydrosched.inputs.trees.attributes import own_kind
    from hydrosched.outputs.publish import Destination
    from hydrosched.outputs.trees.hdf5 import history_h5
    from hydrosched.studies.importing import import_history

    sources = sources_from(files, reading)
    inputs = [source.path for source in sources]
    destination = Destination(output, "a history", lambda path: own_kind(path) == "history", inputs)
    imported = import_history(sources, step, start, fill)
    destination.write([history_h5(imported.history, imported.step)])
    findings = _findings(imported, output, fill)
    if as_json:
        print_json(findings)
    elif not quiet:
        _show(findings)


def _findings(imported: "ImportedHistory", output: Path, fill: str | None) -> dict[str, Any]:
    import numpy as np

    from hydrosched.model.periods import day_of

    history, series = imported.history, {}
    for name, gauge, values, filled in zip(
        history.names, imported.gauges, history.values.T, imported.filled.T, strict=True
    ):
        measured = np.flatnonzero(np.isfinite(gauge.record.values[:, 0]))
        known = np.isfinite(values)
        series[name] = {
            "file": gauge.path,
            "layout": gauge.layout,
            "column": gauge.column,
            "file_unit": gauge.unit,
            "unit_from": gauge.unit_from,
            "unit": history.units.get(name),
            "first_day": day_of(gauge.record.edges[measured[0]]),
            "last_day": day_of(gauge.record.edges[measured[-1] + 1] - 1),
            "values": len(measured),
            "negative": int((gauge.record.values < 0).sum()),
            "gaps": int((~known).sum()),
            "filled": int(filled.sum()),
            "mean": np.average(values[known], weights=np.diff(history.edges)[known]),
            "least": np.nanmin(gauge.record.values),
            "greatest": np.nanmax(gauge.record.values),
            "dating": gauge.dating,
            "missing_codes": list(gauge.missing),
            "area": gauge.area,
        }
    return {
        "output": output,
        "step": imported.step,
        "periods": len(history.values),
        "first_day": day_of(history.edges[0]),
        "last_day": day_of(history.edges[-1] - 1),
        "fill": fill,
        "series": series,
    }


def _show(findings: dict[str, Any]) -> None:
    from hydrosched.cli.page import Page

    page, step, periods = Page(), findings["step"], findings["periods"]
    for name, each in findings["series"].items():
        gaps = [f"{counted(each['gaps'], step)} left as NaN"] if each["gaps"] else []
        if filled := each["filled"]:
            gaps.append(f"{counted(filled, step)} ({filled / periods:.1%}) filled by {findings['fill']}")
        negative = f", {each['negative']:,} of them negative" if each["negative"] else ""
        unit, area = each["unit"] or "", f", over {readable(each['area'])} km2" if each["area"] else ""
        codes = ", ".join(f"{code:.10g}" for code in each["missing_codes"])
        page.heading(f"{name}: {each['file']}")
        page.facts(
            ("layout", each["layout"]),
            ("column", each["column"]),
            ("unit", f"{each['file_unit']}, {_UNIT_FROM[each['unit_from']]}{area}"),
            (
                "span",
                f"{each['first_day']} to {each['last_day']}, {counted(each['values'], 'value')}{negative}",
            ),
            ("gaps", ", ".join(gaps) or "none"),
            ("mean", f"{readable(each['mean'])} {unit}"),
            ("range", f"{readable(each['least'])} to {readable(each['greatest'])} {unit}"),
            ("dates", _DATING[each["dating"]]),
            *([("codes", f"{codes}, read as missing")] if codes else []),
        )
    span = f"{counted(periods, step)}, {findings['first_day']} to {findings['last_day']}"
    page.heading(f"Wrote {findings['output']}: {span}", "green")
    page.show()
