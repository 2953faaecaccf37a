"""Workbooks, NetCDF-4 and pandas files. The last two are laid out here as those libraries lay them out."""

import math
import pickle
import zipfile
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

from hydrosched.inputs.tables import workbook

DAYS = ["2021-01-01", "2021-01-02", "2021-01-03"]


def flows(shell, line, name="q"):
    shell.ok(line)
    series = shell.history()[name]
    assert list(series) == DAYS
    return pytest.approx(list(series.values()), nan_ok=True)


def write_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, values in (("Upper", [1.234, "2,5", 3]), ("Lower", [4, None, 6])):
        sheet = book.create_sheet(title)
        for row in (["Gauge report"], [], [None, "Date", "Flow"], [None, None, "m³/s"]):
            sheet.append(row)
        for day, value in zip(DAYS, values, strict=True):
            sheet.append([None, datetime.fromisoformat(day), value])
    book.save("book.xlsx")


def test_a_workbook_s_sheets(shell):
    write_workbook()
    assert "Upper/Flow, Lower/Flow" in shell.refused("import q=book.xlsx -o h.h5")
    assert flows(shell, "import q=book.xlsx -o h.h5 --column q=upper") == [1.234, 2.5, 3]
    assert flows(shell, "import book.xlsx -o h.h5", "Lower") == [4, math.nan, 6]


def test_a_workbook_that_unpacks_too_far(shell, monkeypatch):
    write_workbook()
    with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 100_000)
    monkeypatch.setattr(workbook, "MOST_BYTES", 100_000)
    assert "unpacks to more than" in shell.refused("import q=book.xlsx -o h.h5")


def write_netcdf(units="hours since 2020-12-31 12:00:00", counts=(24, 48, 72), calendar="standard"):
    with h5py.File("flow.nc", "w") as file:
        file["time"] = counts
        file["time"].attrs.update(units=units, calendar=calendar)
        file["time"].make_scale()
        file["station"] = np.array([list("Alpha"), list("Beta "), list("Gamma")], dtype="S1")
        file["rain"] = [1.0, 2.0, 3.0]
        file["rain"].attrs["units"] = "mm"
        file["flow"] = np.array([[2, 4, 6], [10, -1, 30], [0, 0, 0]], dtype="i2")
        file["flow"].attrs.update(units="l s-1", _FillValue=-1, scale_factor=500.0, add_offset=1000.0)
        file["flow"].dims[1].attach_scale(file["time"])


def test_netcdf_stations_are_unpacked(shell):
    write_netcdf()
    assert "flow/Alpha, flow/Beta, flow/Gamma" in shell.refused("import q=flow.nc -o h.h5")
    assert flows(shell, "import beta=flow.nc -o h.h5", "beta") == [6, math.nan, 16]


def test_netcdf_calendars(shell):
    write_netcdf("days since 2020-01-01", (365, 366, 367), "noleap")
    assert flows(shell, "import q=flow.nc -o h.h5 --column Alpha") == [2, 3, 4]
    write_netcdf("months since 2020-12-01", (0.5, 1.5, 2.5))
    shell.ok("import alpha=flow.nc -o h.h5")
    assert shell.history()["alpha"] == {"2020-12-01": 2, "2021-01-01": 3, "2021-02-01": 4}
    write_netcdf("days since 2021-02-28", (0, 1, 2), "360_day")
    assert "360_day calendar" in shell.refused("import alpha=flow.nc -o h.h5")


def test_a_netcdf_that_declares_too_much_or_is_cut_short(shell):
    write_netcdf()
    shell.write("cut.nc", Path("flow.nc").read_bytes()[:1500])
    assert "truncated" in shell.refused("import q=cut.nc -o h.h5")
    with h5py.File("flow.nc", "a") as file:
        file.create_dataset("vast", (3, 10**10), "f8", chunks=(1, 100))
    assert "limit" in shell.refused("import q=flow.nc -o h.h5")


class Trap:
    """Unpickling it makes a folder."""

    def __reduce__(self):
        return Path.mkdir, (Path("unpickled"),)


def pickled(value):
    return np.bytes_(pickle.dumps(value, protocol=0))


@pytest.mark.parametrize(("unit", "zone", "hours"), [("", None, 0), ("[us]", "Europe/Oslo", -1)])
def test_a_fixed_pandas_frame(shell, unit, zone, hours):
    stamps = np.array(DAYS, f"M8{unit or '[ns]'}") + np.timedelta64(hours, "h")
    with h5py.File("frame.h5", "w") as file:
        frame = file.create_group("flows")
        frame.attrs["pandas_type"] = np.bytes_("frame")
        frame["axis0"] = frame["block0_items"] = np.array([b"p", b"q"])
        frame["axis1"] = stamps.astype("i8")
        frame["axis1"].attrs.update(kind=np.bytes_(f"datetime64{unit}"), freq=pickled(Trap()))
        frame["axis1"].attrs["tz"] = np.bytes_(zone) if zone else pickled(None)
        frame["block0_values"] = [[0, 1.001], [0, np.nan], [0, 3]]
    assert flows(shell, "import q=frame.h5 -o h.h5") == [1.001, math.nan, 3]
    assert not Path("unpickled").exists()


def test_a_pandas_table_whose_names_are_pickled(shell):
    rows = np.zeros(3, [("index", "i8"), ("values_block_0", "f8", 2)])
    rows["index"], rows["values_block_0"] = np.array(DAYS, "M8[ns]").astype("i8"), [[1, 4], [2, 5], [3, 6]]
    with h5py.File("frame.h5", "w") as file:
        file["flows/table"] = rows
        file["flows"].attrs.update(pandas_type=np.bytes_("frame_table"), info=pickled(Trap()))
        file["flows/table"].attrs.update(
            index_kind=np.bytes_("datetime64"), values_block_0_kind=pickled(["Rhône", "Aare"])
        )
    assert flows(shell, "import frame.h5 -o h.h5", "Rhône") == [1, 2, 3]
    assert not Path("unpickled").exists()
