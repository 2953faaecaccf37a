import csv
import json
from pathlib import Path

import pytest

# On the paper case. With gas at 20 later, water kept saves 0.25 × 20 and is used now: release 10, and the dry
# branch buys 6 and ends 2 short, 0.25 × (120 + 10). With 4 more in the lake, period 1 buys 4 less: 62.5 - 40.
VARIANTS = """
format: 1
cheap gas: {thermals.gas.cost: [10, 20]}
"=<b>full":
  reservoirs.lake.initial: 18
"""


def test_variants_are_compared_with_sums_on_paper(run):
    Path("ifs.yaml").write_text(VARIANTS)
    strict = ("--if", "no gas", "thermals.gas.max=0", "--if", "no gas", "reservoirs.lake.final=null")
    ran = run("whatif", "case.yaml", "ifs.yaml", *strict, "-o", "out")
    assert ran.exit_code == 0, ran.stderr
    summary = json.loads(Path("out/summary.json").read_text())
    base, cheap, full, without = summary["variants"]
    assert [each["objective"] for each in (base, cheap, full)] == pytest.approx([62.5, 32.5, 22.5], abs=1e-3)
    assert [each["change"] for each in (base, cheap, full)] == pytest.approx([0, -30, -40], abs=1e-3)
    assert (without["status"], without["hard_miss_probability"]) == ("infeasible", pytest.approx(0.25))
    assert (base["hard_miss_probability"], base["soft_miss_probability"]) == (0, pytest.approx(0.25))

    def figures(name, *label):
        (found,) = (
            row
            for row in csv.reader(Path("out", name).read_text().splitlines())
            if row[: len(label)] == [*label]
        )
        return [float(each) for each in found[-4:]]

    assert figures("orders.csv", "turbine", "flow") == pytest.approx([4, 10, 8, 10], abs=1e-3)
    assert figures("accounts.csv", "thermal") == pytest.approx([60, 30, 20, 0], abs=1e-3)
    assert figures("accounts.csv", "inflow") == pytest.approx([7.5] * 4)
    assert figures("risks.csv", "lake", "final.min", "soft", "probability") == pytest.approx([0.25] * 3 + [0])
    assert ",'=<b>full," in Path("out/orders.csv").read_text()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;full" in page and "<b>full" not in page
    for text in (page, ran.stdout):
        assert "no gas misses hard limits" in text and "Orders for period 1" in text


def test_a_variant_that_runs_out_of_time_is_no_answer(run):
    ran = run("whatif", "case.yaml", "--if", "rushed", "solve.time_limit=1e-9", "-o", "out", "--json")
    assert ran.exit_code == 4 and "except rushed (limit)" in json.loads(ran.stdout)["message"]


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        ("dry: {reservoirs.lake.inflw: 3}", "in the variant 'dry': --override: reservoirs.lake.inflw"),
        ("base: {risk: null}", "ifs.yaml:1: base: 'base' is the case as it stands"),
        ("dry: 0.7", "must be keys of the case with their values"),
        ("dry: {risk: }", "has no value"),
        ("a: {risk: null}\na: {risk: null}", "ifs.yaml:2: a: is given twice"),
        ("{}", "give from 1 to 20 variants"),
    ],
)
def test_bad_variants_are_explained_before_any_is_solved(run, variants, words):
    Path("ifs.yaml").write_text(variants)
    ran = run("whatif", "case.yaml", "ifs.yaml", "-o", "out")
    assert ran.exit_code == 2 and words in " ".join(ran.stderr.split())
    assert not Path("out").exists()
