"""An exported program, read back by HiGHS, has the optimum that was worked out on paper."""

import highspy
import pytest
from catalogue import CATALOGUE, LAKE

from hydrosched import InputError
from hydrosched.model.case import Feature
from hydrosched.studies.export import mps_lines


def optimum(case, folder):
    path = folder / "case.mps"
    path.write_text("".join(f"{line}\n" for line in mps_lines(case)), encoding="ascii")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("name", CATALOGUE)
def test_export_has_the_same_optimum(name, case_from, tmp_path):
    case = CATALOGUE[name].load(case_from, tmp_path)
    if case.risk and case.kind == Feature.QUADRATIC:
        with pytest.raises(InputError, match="quadratic costs under `risk`"):
            mps_lines(case)
    else:
        assert optimum(case, tmp_path) == pytest.approx(CATALOGUE[name].objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("a b", "a/b"),
        ("Río Ñ", "Río Ü"),
        ("湖", "池"),
        ("RHS", "* $cost"),
        ("x" * 199 + "1", "x" * 199 + "2"),
    ],
    ids=["separators", "accents", "no ASCII", "words of MPS", "long"],
)
def test_odd_names_stay_apart(one, other, case_from, tmp_path):
    text = f"""
        name: "{one}"
        reservoirs: {{"{one}": {{max: 9, initial: 1}}, "{other}": {{max: 9, initial: 2}}}}
        plants: {{"{one}": {{from: "{one}", efficiency: 3}}, "{other}": {{from: "{other}", efficiency: 7}}}}
        """
    assert optimum(case_from(text, LAKE), tmp_path) == pytest.approx(-5 * (10 + 1 * 3 + 2 * 7))


def test_formulas_are_refused(case_from):
    case = case_from("plants: {turbine: {efficiency: null, power: sqrt(flow)}}", LAKE)
    with pytest.raises(InputError, match="formulas"):
        mps_lines(case)
