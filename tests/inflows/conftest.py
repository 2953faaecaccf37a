import json
from datetime import date, timedelta
from pathlib import Path

import h5py
import pytest
from click.testing import CliRunner

from hydrosched.cli import main


class Shell:
    """Runs commands in an empty folder, and reads what they write with h5py alone."""

    def run(self, line, *more):
        return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)

    def ok(self, line, *more):
        ran = self.run(line, *more)
        assert ran.exit_code == 0, ran.stderr
        return ran

    def json(self, line, *more):
        return json.loads(self.ok(line, *more, "--json").stdout)

    def refused(self, line, *more):
        """The message of a command that ends with exit 2 and changes no file."""

        def files():
            return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

        before, ran = files(), self.run(line, *more)
        assert (ran.exit_code, files()) == (2, before), ran.output
        return ran.stderr

    def write(self, name, content):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def history(self, name="h.h5"):
        """For each series, its value by date."""
        with h5py.File(name) as file:
            dates = file["time"].asstr()[()]
            return {key: dict(zip(dates, each[()], strict=True)) for key, each in file["series"].items()}

    def imported(self, content, *options):
        """The values by date of a file's one series."""
        self.write("gauge", content)
        self.ok("import q=gauge -o h.h5", *options)
        return self.history()["q"]

    def daily(self, values, first=date(2021, 1, 1), heading="Date,Flow (m3/s)"):
        return "\n".join([heading, *(f"{first + timedelta(day)},{each}" for day, each in enumerate(values))])


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()


@pytest.fixture
def shared_data(shared_cases):
    return shared_cases.parent / "data"
