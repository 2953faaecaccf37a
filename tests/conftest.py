from pathlib import Path

import pytest

SHARED_CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"


@pytest.fixture
def shared_cases():
    """The folder of reference cases, which a checkout need not have beside it."""
    if not SHARED_CASES.is_dir():
        pytest.skip("../shared/cases is absent")
    return SHARED_CASES
