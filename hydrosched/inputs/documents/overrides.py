"""`--override KEY=VALUE`, as one more layer over a case file."""

import hashlib
import os
import re
from collections.abc import Sequence

from hydrosched.inputs.documents.keys import CASE
from hydrosched.inputs.documents.nodes import Items, Node, Pairs, Text, is_null, parse_value
from hydrosched.inputs.documents.shapes import Either, Keyed, Named, Shape
from hydrosched.inputs.files import decode_text
from hydrosched.inputs.matching import Names, closest, plain_key
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.model.errors import InputError

SOURCE = "--override"  # it stands where a file's name would
MOST_STEPS = 20

_WORD = r'"[^"]+"|[^."\[\]=]+'
_STEP = re.compile(rf"({_WORD})|\[(\d{{1,9}})\]")
_OVERRIDE = re.compile(rf"((?:{_WORD})(?:\.(?:{_WORD})|\[\d{{1,9}}\])*)\s*=(.*)", re.DOTALL)

Steps = list[str | int]  # keys, and places in lists


class Override:
    """One `KEY=VALUE`, parsed into the steps that lead to its key. Raises InputError."""

    def __init__(self, written: str, report: ProblemReport) -> None:
        text = decode_text(os.fsencode(written), SOURCE, report).strip()
        found = _OVERRIDE.fullmatch(text)
        if not found:
            example = "reservoirs.lake.initial=84"
            raise InputError(Place(SOURCE).problem(f"'{text}' is not of the form KEY=VALUE, as in {example}"))
        self.place, self._report = Place(SOURCE, key=found[1].strip()), report
        self.steps: Steps = [
            word.strip('"') if word else int(number) for word, number in _STEP.findall(self.place.key)
        ]
        if len(self.steps) > MOST_STEPS:
            raise self._fault(f"is nested deeper than the limit of {MOST_STEPS} keys")
        # An unset shell variable must not delete the key.
        value = parse_value(found[2], self.place)
        if value is None:
            raise self._fault("has no value after `=`; give one, or `null` to delete the key")
        self.value = value

    @property
    def is_of_basin(self) -> bool:
        return len(self.steps) == 1 and plain_key(str(self.steps[0])) == "basin"

    def layer_over(self, layers: list[Node]) -> Node:
        return self._layer(CASE, layers, self.steps)

    def _layer(self, shape: Shape | None, below: list[Node], steps: Steps) -> Node:
        """The layer that makes the change at this key. `below` is what each file has there."""
        if isinstance(shape, Either) and not shape.replaced_whole:
            shape = shape.forms[Pairs]
        if not steps or isinstance(steps[0], int) or not isinstance(shape, Keyed | Named):
            return self._edited(below[-1] if below else None, steps)
        pairs: list[tuple[Text, Node]] = []
        for node in below:
            pairs = pairs + node.pairs if isinstance(node, Pairs) else []
        key, rest = _first_key(steps, pairs)
        under = [value for name, value in pairs if name.text == key]
        if isinstance(shape, Named):
            if rest and not under:
                self._check_new_name(key, pairs)
            inner: Shape | None = shape.item
        else:
            known = shape.keys.get(shape.spell(key, Names(())))
            inner = known.shape if known else None
            under = [value for name, value in pairs if plain_key(name.text) == plain_key(key)]
        return Pairs(SOURCE, 0, [(Text(SOURCE, 0, key), self._layer(inner, under, rest))])

    def _edited(self, node: Node | None, steps: Steps) -> Node:
        """A copy of a series, list or tree with the change made in it, since those are replaced whole."""
        if not steps:
            return self.value
        if isinstance(number := steps[0], int):
            items = list(node.items) if isinstance(node, Items) else []
            if not 1 <= number <= len(items):
                there = f"the list has items 1 to {len(items)}" if items else "there is no list"
                raise self._fault(f"has [{number}], but {there} there; change it, or give the whole value")
            items[number - 1] = self._edited(items[number - 1], steps[1:])
            return Items(SOURCE, 0, items)
        pairs = node.pairs if isinstance(node, Pairs) else []
        key, rest = _first_key(steps, pairs)
        changed = self._edited(next((value for name, value in pairs if name.text == key), None), rest)
        kept = [pair for pair in pairs if pair[0].text != key]
        return Pairs(SOURCE, 0, kept if is_null(changed) else [*kept, (Text(SOURCE, 0, key), changed)])

    def _check_new_name(self, name: str, pairs: list[tuple[Text, Node]]) -> None:
        """Refuse a name that is near a known one: a misspelt thermal would be added without limits."""
        if meant := closest(name, [key.text for key, _ in pairs]):
            raise self._fault(
                f"the case has no '{name}'; did you mean '{meant}'? To add one, give it whole: {name}={{...}}"
            )
        self._report.warn(self.place, f"the case has no '{name}', so it is added")

    def _fault(self, message: str) -> InputError:
        return InputError(self.place.problem(message))


def read_overrides(written: Sequence[str], report: ProblemReport) -> list[Override]:
    if written:
        report.inputs[SOURCE] = hashlib.sha256(b"\n".join(map(os.fsencode, written))).hexdigest()
    return [Override(each, report) for each in written]


def _first_key(steps: Steps, pairs: list[tuple[Text, Node]]) -> tuple[str, Steps]:
    """The key as the file spells it, and the steps after it. A name may itself have dots."""
    known = Names(name.text for name, _ in pairs)
    for count in range(len(steps), 0, -1):
        if found := known.find(".".join(map(str, steps[:count]))):
            return found, steps[count:]
    return str(steps[0]).strip(), steps[1:]
