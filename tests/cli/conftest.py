from pathlib import Path

import pytest
from click.testing import CliRunner

from hydrosched.cli import main

# Water kept for period 2 saves 0.25 × 60 = 15, and 10 if used now: so keep the 10 that a dry period 2
# needs, and release 4. Gas then costs 6 × 10, and the dry branch ends 2 short: 0.25 × 2 × 5. In all, 62.5.
PAPER_CASE = """\
name: paper
units: abstract
horizon: {periods: 2, hours: 1}
tree:
  stagewise:
    - [{data: {rain: 0}}]
    - [{probability: 0.25, data: {rain: 0}}, {probability: 0.75, data: {rain: 10}}]
reservoirs:
  lake: {max: 20, initial: 14, inflow: {data: rain}, final: {min: 2, penalty: 5}}
plants:
  turbine: {from: lake, efficiency: 1}
buses:
  town: {load: 10}
thermals:
  gas: {cost: [10, 60]}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a folder that holds only case.yaml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDROSCHED_DEBUG", raising=False)
    Path("case.yaml").write_text(PAPER_CASE)
    return lambda *words, **how: CliRunner().invoke(
        main, list(map(str, words)), catch_exceptions=False, **how
    )


@pytest.fixture
def edit_case(run):
    def edit(old, new):
        text = Path("case.yaml").read_text(encoding="utf-8")
        assert old in text
        Path("case.yaml").write_text(text.replace(old, new), encoding="utf-8")

    return edit
