"""Named sets of overrides, from a file and from the command line."""

import json
from collections.abc import Sequence

from hydrosched.inputs.case import load_case
from hydrosched.inputs.documents.keys import FORMAT
from hydrosched.inputs.documents.layers import read_mapping
from hydrosched.inputs.documents.nodes import Items, Node, Pairs, Text
from hydrosched.inputs.files import is_standard_input
from hydrosched.inputs.matching import plain_name
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import Unreadable, parse_name
from hydrosched.model.case import Case
from hydrosched.model.errors import InputError
from hydrosched.model.variants import BASE, Variant

MOST_VARIANTS = 20


def read_variants(path: str | None, given: Sequence[tuple[str, str]]) -> list[Variant]:
    """The base, and the variants of the file and of `given`, which has a name with each override."""
    overrides: dict[str, list[str]] = {}
    for name, override, place in [*_from_file(path), *((*each, Place("--if")) for each in given)]:
        try:
            if plain_name(name := parse_name(name)) == BASE:
                raise Unreadable(f"'{BASE}' is the case as it stands; use another name, or --override")
        except Unreadable as error:
            raise InputError(place.problem(str(error))) from None
        overrides.setdefault(name, []).append(override)
    if not 1 <= len(overrides) <= MOST_VARIANTS:
        example = "--if dry reservoirs.lake.inflow.scale=0.7"
        raise InputError(f"give from 1 to {MOST_VARIANTS} variants, in a file or as in {example}")
    return [Variant(BASE), *(Variant(name, tuple(each)) for name, each in overrides.items())]


def load_variants(path: str, common: Sequence[str], variants: Sequence[Variant]) -> list[Case]:
    """The case of each variant. The faults of all are raised together, before any is solved."""
    if is_standard_input(path):
        raise InputError("the case is read for each variant, so it must be a file and not standard input")
    cases, problems = [load_case(path, common)], []
    for variant in variants[1:]:
        try:
            cases.append(load_case(path, [*common, *variant.overrides]))
        except InputError as error:
            problems += [f"in the variant '{variant.name}': {each}" for each in error.problems]
            continue
        if cases[-1].units != cases[0].units:
            problems.append(
                f"the variant '{variant.name}' has other units, so it cannot be compared; keep them"
            )
    if problems:
        raise InputError(*problems)
    return cases


def _from_file(path: str | None) -> list[tuple[str, str, Place]]:
    if path is None:
        return []
    root, found, seen = read_mapping(path, ProblemReport()), [], set()
    assert isinstance(root, Pairs)
    for name, changes in root.pairs:
        place = Place(path, name.line, name.text)
        if name.text == "format" and isinstance(changes, Text) and changes.text == str(FORMAT):
            continue
        if name.text in seen:
            raise InputError(place.problem("is given twice; keep one"))
        if not (isinstance(changes, Pairs) and changes.pairs):
            example = "dry: {reservoirs.lake.inflow.scale: 0.7}"
            raise InputError(place.problem(f"must be keys of the case with their values, as in `{example}`"))
        seen.add(name.text)
        for key, value in changes.pairs:
            if not isinstance(value, Pairs | Items) and value.is_null and not value.text:
                raise InputError(Place(path, key.line, key.text).problem("has no value; give one, or `null`"))
            found.append((name.text, f"{key.text}={_in_one_line(value)}", place))
    return found


def _in_one_line(node: Node) -> str:
    """The node as one line of YAML."""
    if isinstance(node, Items):
        return f"[{', '.join(map(_in_one_line, node.items))}]"
    if isinstance(node, Pairs):
        return "{" + ", ".join(f"{_in_one_line(key)}: {_in_one_line(each)}" for key, each in node.pairs) + "}"
    if node.is_null:
        return "null"
    is_plain = node.text.strip("-").replace("-", "").replace(".", "").replace("_", "").isalnum()
    return (
        node.text if is_plain and node.text.lower() != "null" else json.dumps(node.text, ensure_ascii=False)
    )
