"""The top of the report: how the run ended."""

from collections.abc import Iterator, Sequence

from hydrosched.model.audit import is_feasible
from hydrosched.model.result import Result, Status
from hydrosched.outputs.misses import Miss
from hydrosched.outputs.report.markup import Html, joined, tag
from hydrosched.outputs.report.page import Tone, facts, fold, notice, paragraph
from hydrosched.outputs.text import counted, percent, readable

# Further warnings are folded, so that the orders stay on the first screen.
_MOST_WARNINGS = 2
_HEADLINES: dict[Status, tuple[Tone, str]] = {
    Status.OPTIMAL: ("good", "Optimal: no schedule is better by more than the tolerance"),
    Status.LOCAL: ("good", "Locally optimal: no schedule near this one is better"),
    Status.CONVERGED: ("good", "Converged: the cost is an estimate from simulated paths"),
    Status.SIMULATED: ("good", "Simulated: this is how a stored policy performs"),
    Status.RELAXED: ("doubtful", "Relaxed: period 1 keeps every hard limit, and a later miss is accepted"),
    Status.LIMIT: ("doubtful", "Stopped at a limit: this is the best found so far"),
    Status.INTERRUPTED: ("doubtful", "Interrupted: this is the best found so far"),
    Status.INFEASIBLE: ("bad", "Infeasible: the hard limits are not all met"),
    Status.UNBOUNDED: ("bad", "Unbounded: the cost can fall without end"),
    Status.FAILED: ("bad", "Failed: the run proved no answer"),
}


def can_be_followed(result: Result) -> bool:
    if result.status == Status.RELAXED:
        return result.schedule is not None
    return is_feasible(result) and _HEADLINES[result.status][0] != "bad"


def verdict(result: Result, missed: Sequence[Miss]) -> Html:
    tone, headline = _HEADLINES[result.status]
    if tone != "bad" and not can_be_followed(result):
        tone, headline = "bad", f"{headline.partition(':')[0]}: there is no feasible schedule yet"
    warnings = result.details.get("warnings") or ()
    shown, rest = warnings[:_MOST_WARNINGS], warnings[_MOST_WARNINGS:]
    warned = notice("doubtful", counted(len(warnings), "warning"), "\n".join(shown)) if warnings else ""
    others = fold(f"{len(rest):,} more", *map(paragraph, rest))
    text = "\n".join(filter(None, (result.message, result.details.get("advice"))))
    return joined(notice(tone, headline, text), warned, others, facts(*_facts(result, missed)))


def _facts(result: Result, missed: Sequence[Miss]) -> Iterator[tuple[str, str, str]]:
    details, remark = result.details, ""
    if interval := details.get("objective_interval") or details.get("expected_cost_interval"):
        remark = "95% interval: " + " to ".join(readable(each, 5) for each in interval)
    elif not can_be_followed(result):
        remark = "of a schedule that is not to be used"
    elif (result.objective or 0.0) < 0:
        remark = "below 0: a net gain"
    if result.objective is not None:
        yield "Cost", readable(result.objective, 7), remark
    if details.get("expected_cost") is not None:
        yield "Expected cost, without risk", readable(details["expected_cost"], 7), remark
    if result.gap is not None:
        gap = f"{readable(100 * result.gap, 2)}%" if abs(result.gap) >= 1e-6 else "<0.0001%"
        yield "Gap", gap, f"to a proven bound of {readable(result.bound, 7)}"
    elif result.bound is not None:
        yield "Proven bound", readable(result.bound, 7), "no schedule costs less"
    if result.schedule is not None:
        hard = sum(each.kind == "hard" for each in missed)
        kinds = f"{hard:,} hard, {len(missed) - hard:,} soft" if missed else ""
        yield "Limits missed", tag("a", f"{len(missed):,}", href="#risks") if missed else "None", kinds
    if errors := [
        each["error"] for each in (details.get("fits") or {}).values() if each.get("error") is not None
    ]:
        yield "Worst fit of a head", tag("a", percent(max(errors)), href="#the-run"), "of its plant's power"
    work = f"{counted(result.iterations, 'iteration')} of {result.algorithm}" if result.iterations else ""
    yield "Time", f"{readable(result.seconds, 2)} s", work
