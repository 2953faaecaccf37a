import csv
import math
from calendar import monthrange
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest

CFS, KAF = 0.028316846592, 1_233_481.83754752
NAN = math.nan


def nearly(expected):
    return pytest.approx(expected, nan_ok=True, rel=1e-12)


def test_volumes_are_spread_over_true_days_and_conserved(shell):
    content = "Date,V\n2020-01-16,100\n2020-02-16,200\n2020-03-16,300"
    months = shell.imported(content, "--unit", "kaf")
    assert list(months.values()) == nearly(
        [KAF * v / days / 86400 for v, days in ((100, 31), (200, 29), (300, 31))]
    )
    weeks = shell.imported(content, "--unit", "KAF", "--step", "week")  # 91 days are 13 weeks
    assert sum(weeks.values()) * 7 * 86400 == nearly(600 * KAF)


def test_the_file_follows_the_format(shell):
    shell.write("gauge", shell.daily([1, 2]))
    shell.ok("import -o h.h5 --unit price=none", "Lac Saint-Éloi/2=gauge", "price=gauge")
    with h5py.File("h.h5") as file:
        assert (file.attrs["format"], file.attrs["kind"]) == (1, "history")
        units = {name: each.attrs.get("units") for name, each in file["series"].items()}
    assert units == {"Lac Saint-Éloi%2F2": "m3/s", "price": None}


def test_start_anchors_weeks_and_keeps_the_whole_record(shell):
    weeks = shell.imported(shell.daily(range(17)), "--step", "week", "--start", "2027-03-01")
    assert weeks == nearly({"2021-01-04": 6, "2021-01-11": 13})
    assert shell.imported(shell.daily(range(17)), "--step", "fortnight") == nearly(
        {"2021-01-01": 6.5, "2021-01-15": NAN}
    )


@pytest.mark.parametrize(("missing", "expected"), [(3, 17.0), (4, NAN)])
def test_a_period_needs_nine_tenths_of_its_days(shell, missing, expected):
    shell.write("gauge", shell.daily([""] * missing + [*range(missing + 1, 31)] + [5] * 31, date(2021, 4, 1)))
    ran = shell.ok("import q=gauge -o h.h5 --step month")
    assert shell.history()["q"] == nearly({"2021-04-01": expected, "2021-05-01": 5})
    assert ("2021-04-01" in ran.stderr) == math.isnan(expected)


def test_rows_that_are_absent_are_gaps_too(shell):
    lines = shell.daily(range(21)).split("\n")
    assert list(shell.imported("\n".join(lines[:9] + lines[10:]), "--step", "week").values()) == nearly(
        [3, NAN, 17]
    )


@pytest.mark.parametrize(("fill", "expected", "filled"), [("interpolate", 14.0, 1), ("climatology", 16.0, 2)])
def test_filling(shell, fill, expected, filled):
    values = [*range(1, 13), 13, "NA", *range(15, 25), 25, 30, *range(27, 36), "NA"]
    shell.write(
        "gauge", "d,q\n" + "".join(f"{2001 + n // 12}-{n % 12 + 1},{each}\n" for n, each in enumerate(values))
    )
    ran = shell.ok("import q=gauge -o h.h5 --fill", fill)
    flows = shell.history()["q"]
    assert (flows["2002-02-01"], flows.get("2003-12-01")) == (expected, 18 if filled == 2 else None)
    assert f"gaps    {filled} month" in ran.stdout and f"filled by {fill}" in ran.stdout


def test_weekly_climatology_takes_the_same_time_of_year(shell):
    days = [date(2021, 1, 1) + timedelta(each) for each in range(7 * 156)]
    values = ["" if (day.year, day.month) == (2022, 7) else 50 if 6 <= day.month <= 8 else 1 for day in days]
    assert shell.imported(shell.daily(values), "--step", "week", "--fill", "climatology")[
        "2022-07-15"
    ] == nearly(50)


def test_it_says_what_it_understood(shell):
    shell.write("gauge", shell.daily([100, "Ice", 300], heading="Date,\x1b[31mFlow (cfs)"))
    printed = " ".join(shell.ok("import q=gauge -o h.h5").stdout.split())
    assert (
        r"layout long column \x1b[31mFlow (cfs) unit cfs, as the file says span 2021-01-01 to 2021-01-03, "
        "2 values gaps 1 day left as NaN mean 5.6634 m3/s"
    ) in printed
    assert shell.ok("import q=gauge -o h.h5 --quiet").stdout == ""


def test_whose_unit_holds(shell):
    shell.write("says", shell.daily([1, 1], heading="d,q (cfs)"))
    shell.write("silent", shell.daily([1, 1], heading="d,q"))
    for option, a, b, warning in [
        ("", CFS, 1, "silent: q: names no unit"),
        ("--unit l/s", CFS, 0.001, "says that it is in cfs"),
        ("--unit a=kcfs --unit b=cfs", 1000 * CFS, CFS, "the option holds"),
        ("--unit b=km3/s", CFS, 1e9, "more than any river"),
    ]:
        assert warning in shell.ok(f"import a=says b=silent -o h.h5 {option}").stderr
        assert [each["2021-01-01"] for each in shell.history().values()] == nearly([a, b])


def test_a_history_can_be_imported_again_at_another_step(shell):
    shell.imported(shell.daily(range(14)))
    shell.ok("import h.h5 -o weeks.h5 --step week")
    assert shell.history("weeks.h5")["h"] == nearly({"2021-01-01": 3, "2021-01-08": 10})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("q=absent -o x.h5", "absent: no such file"),
        ("q=gauge Q=gauge -o x.h5", "two series are called"),
        ("=gauge -o x.h5", "NAME=FILE"),
        ("q=gauge -o x.h5 --column p=Flow", "no series is called 'p'"),
        ("q=gauge -o x.h5 --column Flw", "has no column 'Flw'"),
        ("q=gauge -o x.h5 --unit furlongs", "--unit 'furlongs' is not known"),
        ("q=gauge -o x.h5 --step month", "use a shorter --step"),
        ("q=gauge -o x.h5 --start 01/02/2021", "either way round"),
        ("q=gauge -o gauge", "is an input"),
        ("q=h.h5 -o h.h5", "is an input"),
        ("q=gauge -o theirs.h5", "not a history that hydrosched wrote"),
        ("q=gauge -o gauge/x.h5", "is a file"),
    ],
)
def test_bad_usage_changes_nothing(shell, line, words):
    shell.imported(shell.daily([1, 2]))
    with h5py.File("theirs.h5", "w") as file:
        file.attrs.update(format=1, kind="history")
    assert words in shell.refused(f"import {line}")


def test_a_case_names_the_date_of_a_gap_in_its_horizon(shell):
    shell.imported(shell.daily([1, 2, "Ice", 4]))
    case = "tree: {file: h.h5}\nreservoirs: {lake: {max: 9, initial: 1, inflow: {data: q}}}\nhorizon: "
    shell.write("case.yaml", case + "{start: 2021-01-01, step: day, periods: 2}")
    shell.ok("validate case.yaml")
    shell.write("case.yaml", case + "{start: 2021-01-01, step: day, periods: 4}")
    assert "gap (NaN) on 2021-01-03" in shell.refused("validate case.yaml")


def rows_of(path, delimiter, keep):
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    return [row for row in csv.reader(lines, delimiter=delimiter) if row and keep(row[0])]


def monthly_means(days):
    """From (ISO day, flow or None)."""
    months = defaultdict(list)
    for day, flow in days:
        months[f"{day[:7]}-01"] += [] if flow is None else [flow]
    length = {month: monthrange(int(month[:4]), int(month[5:7]))[1] for month in months}
    return {
        key: math.fsum(each) / len(each) if 10 * len(each) >= 9 * length[key] else NAN
        for key, each in months.items()
    }


def shared_months(shell, path, *options):
    shell.ok("import -o h.h5 --step month", f"q={path}", *options)
    return shell.history()["q"]


def test_the_shared_daily_gauges(shell, shared_data):
    path = shared_data / "gauges/usgs_11405200.csv"
    days = [(row[2], float(row[3]) * CFS if row[3] else None) for row in rows_of(path, "\t", "USGS".__eq__)]
    assert shared_months(shell, path) == nearly(monthly_means(days))

    path = shared_data / "gauges/04JD005_Daily_Flow_ts.csv"
    days = [(row[2].replace("/", "-"), float(row[3])) for row in rows_of(path, ",", "04JD005".__eq__)]
    assert shared_months(shell, path) == nearly(monthly_means(days))

    path = shared_data / "gauges/Qobs_Matapedia_01BD009.nc"
    with h5py.File(path) as file:
        pairs = zip(file["time"][()], file["discharge"][()], strict=True)
        days = [
            (str(date(1950, 1, 1) + timedelta(day)), flow if flow > -9999 else None) for day, flow in pairs
        ]
    assert shared_months(shell, path) == nearly(monthly_means(days))


def test_the_shared_monthly_tables(shell, shared_data):
    grids = [("gauges/vazoes*", ";"), ("brazil/hist_*", ";"), ("great_lakes/Lake*", ",")]
    paths = [(path, mark) for pattern, mark in grids for path in shared_data.glob(pattern)]
    assert len(paths) == 10
    for path, mark in paths:
        expected = {
            f"{row[0]}-{month:02}-01": float(
                row[month].replace(",", ".").replace("NA", "nan").replace("-99990.0", "nan")
            )
            for row in rows_of(path, mark, str.isdigit)
            for month in range(1, 13)
        }
        assert shared_months(shell, path) == nearly(expected)
    for river in ("FTO", "KGF", "MKM", "YRS"):
        path = shared_data / f"sierra/{river}.csv"
        volumes = [float(row[1]) * KAF for row in rows_of(path, ",", "Date".__ne__)]
        flows = shared_months(shell, path, "--column", "q=FNF", "--unit", "kaf")
        assert [
            flow * 86400 * monthrange(int(day[:4]), int(day[5:7]))[1] for day, flow in flows.items()
        ] == nearly(volumes)


def test_the_shared_weekly_tables(shell, shared_data):
    path = shared_data / "new_zealand/inflows.csv"
    rows = np.array(rows_of(path, ",", str.isdigit), dtype=float)
    days = np.where(rows[:, 1] == 52, 8 + (rows[:, 0] % 4 == 0), 7)
    found = shell.json("import -o h.h5 --step month", path)["series"]
    assert list(found) == rows_of(path, ",", "CATCHMENT".__eq__)[0][2:]
    assert [each["mean"] for each in found.values()] == nearly(list(days @ rows[:, 2:] / days.sum()))

    path = shared_data / "gauges/timeseries1_weekly.h5"
    shell.ok("import -o h.h5", f"q={path}")
    with h5py.File(path) as file:
        weeks = {f"2015-01-{1 + 7 * n:02}": flow for n, (flow,) in enumerate(file["flows/block0_values"])}
    assert shell.history()["q"] == weeks


def test_lake_levels_are_not_taken_for_flows(shell, shared_data):
    path = shared_data / "great_lakes/ERI_BOM_MM.csv"
    assert "meters" in shell.refused("import -o h.h5", f"q={path}", "--column", "Monthly Mean")
