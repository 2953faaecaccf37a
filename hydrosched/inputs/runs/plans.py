"""The plans that have been issued into a folder."""

import json
import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from hydrosched.model.planning import IssuedPlan


def issued_plans(folder: Path) -> list[IssuedPlan]:
    """The issued plans, oldest first. A run that was killed has no summary, and so is not among them."""
    plans = []
    for each in folder.iterdir() if folder.is_dir() else ():
        if name := re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:\.(\d{1,6}))?", each.name):
            with suppress(FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError):
                summary = json.loads((each / "summary.json").read_bytes())
                if summary["plan"]["issued"]:
                    day = date.fromisoformat(name[1])
                    plans.append(IssuedPlan(day, int(name[2] or 1), each, summary["case"]))
    return sorted(plans)
