"""The shapes that a key's value can take. Each one checks YAML, and states itself as JSON Schema.

A shape reads `layers`: what each file says under its key, the basin first and the run last. Mappings
combine their layers key by key; every other shape takes the last.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.documents.nodes import Items, Node, Pairs, Text, is_null
from hydrosched.inputs.matching import Names, closest, hint, plain_key
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import Unreadable, parse_name, quoted

Schema = dict[str, Any]
_Stack = list[tuple[Text, Node]]  # one key and its value, in each layer that has it


class Shape(ABC):
    def read(self, layers: list[Node], place: Place, report: ProblemReport) -> Entry:
        try:
            return Entry(self.parse(layers, place, report), place)
        except Unreadable as error:
            report.error(place, str(error))
            return Entry(None, place)

    @abstractmethod
    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> Any: ...

    @abstractmethod
    def schema(self) -> Schema: ...


@dataclass
class Scalar(Shape):
    what: str
    convert: Callable[[str], Any]
    json: Schema

    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> Any:
        node = layers[-1]
        if not isinstance(node, Text) or node.is_null:
            raise _mismatch(self.what, node)
        return self.convert(node.text)

    def schema(self) -> Schema:
        return self.json


@dataclass
class ListOf(Shape):
    item: Shape
    what: str = "a list"
    length: int | None = None
    may_be_empty: bool = False

    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> list[Entry]:
        node = layers[-1]
        if not isinstance(node, Items):
            raise _mismatch(self.what, node)
        if self.length not in (None, len(node.items)):
            raise Unreadable(f"must be {self.what}, but its length is {len(node.items)}")
        if not node.items and not self.may_be_empty:
            raise Unreadable(f"must be {self.what}, but is empty")
        return [
            self.item.read([item], Place(item.file, item.line, f"{place.key}[{number}]"), report)
            for number, item in enumerate(node.items, 1)
        ]

    def schema(self) -> Schema:
        most = {"maxItems": self.length} if self.length else {}
        least = self.length or int(not self.may_be_empty)
        return {"type": "array", "items": self.item.schema(), "minItems": least, **most}


@dataclass
class Key:
    shape: Shape
    description: str
    required: bool = False


@dataclass
class Keyed(Shape):
    """A mapping with set keys."""

    keys: dict[str, Key]

    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> dict[str, Entry]:
        stacks = _overlay(layers, place, report, self.spell)
        entries: dict[str, Entry] = {}
        for name, stack in stacks.items():
            if name not in self.keys:
                entries |= self.unknown(name, stacks, place, report)
            elif not is_null(stack[-1][1]):
                entries[name] = _read(self.keys[name].shape, name, stack, place, report)
        for name, key in self.keys.items():
            if key.required and name not in entries:
                missing = place._replace(key=_dotted(place, name))
                report.error(missing, f"is missing; add it. {key.description}")
                entries[name] = Entry(None, missing)
        return entries

    def spell(self, text: str, _below: Names) -> str:
        if text in self.keys:
            return text
        plain = plain_key(text)
        return next((name for name in self.keys if plain_key(name) == plain), text[:80])

    def unknown(
        self, name: str, stacks: dict[str, _Stack], place: Place, report: ProblemReport
    ) -> dict[str, Entry]:
        """Report a key, and let it stand for the one that was meant, so that one slip is one problem."""
        key, value = stacks[name][-1]
        at = Place(key.file, key.line, _dotted(place, name))
        report.error(at, f"unknown key{hint(name, self.keys)}")
        meant = closest(name, self.keys)
        if meant is None or meant in stacks:
            return {}
        shape = self.keys[meant].shape
        if isinstance(shape, Named | Keyed) and isinstance(value, Pairs):
            return {meant: shape.read([value], at, report)}
        return {meant: Entry(None, at)}

    def schema(self) -> Schema:
        # Nothing is required, and anything may be null, since a file may be laid over a basin.
        properties = {
            name: {"description": key.description + " Required." * key.required, **_or_null(key.shape)}
            for name, key in self.keys.items()
        }
        return {"type": "object", "properties": properties, "additionalProperties": False}


def keyed(**keys: Key) -> Keyed:
    """A mapping with these keys. A trailing underscore lets `from` be one."""
    return Keyed({name.removesuffix("_"): key for name, key in keys.items()})


@dataclass
class Named(Shape):
    """A mapping from the user's own names."""

    item: Shape
    may_be_bare: bool = False  # whether a name with nothing after it is an element without keys

    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> dict[str, Entry]:
        entries = {}
        for name, stack in _overlay(layers, place, report, self.spell).items():
            key, value = stack[-1]
            at = Place(key.file, key.line, _dotted(place, name[:200]))
            try:
                parse_name(name)
            except Unreadable as error:
                report.error(at, str(error))
                continue
            if not is_null(value):
                entries[name] = _read(self.item, name, stack, place, report)
            elif len(stack) == 1 and self.may_be_bare and _is_blank(value):
                entries[name] = Entry({}, at)
            elif len(stack) == 1:
                report.warn(at, "has no value, and no basin has this name for it to delete; it is ignored")
        return entries

    def spell(self, text: str, below: Names) -> str:
        return below.find(text.strip()) or text.strip()

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": _or_null(self.item)}


@dataclass
class Either(Shape):
    """A shape for each kind of node that the key takes."""

    what: str
    forms: dict[type, Shape] = field(default_factory=dict)
    replaced_whole: bool = True
    defined_as: str | None = None  # its name under the schema's $defs, which lets it contain itself

    def parse(self, layers: list[Node], place: Place, report: ProblemReport) -> Any:
        form = self.forms.get(type(layers[-1]))
        if form is None:
            raise _mismatch(self.what, layers[-1])
        return form.parse(layers[-1:] if self.replaced_whole else layers, place, report)

    def schema(self) -> Schema:
        return {"$ref": f"#/$defs/{self.defined_as}"} if self.defined_as else self.definition()

    def definition(self) -> Schema:
        return {"anyOf": [form.schema() for form in self.forms.values()]}


def _overlay(
    layers: list[Node], place: Place, report: ProblemReport, spell: Callable[[str, Names], str]
) -> dict[str, _Stack]:
    """Each key's values through the layers. A layer that is no mapping hides those beneath it."""
    if not isinstance(layers[-1], Pairs):
        raise _mismatch("a mapping of `key: value`", layers[-1])
    stacks: dict[str, _Stack] = {}
    for layer in layers:
        if not isinstance(layer, Pairs):
            stacks = {}
            continue
        below = Names(stacks)
        lines: dict[str, int] = {}
        line_before = None
        for key, value in layer.pairs:
            name = spell(key.text, below)
            if name in lines:
                message = f"is given twice, here and on line {lines[name]}; keep one"
            elif key.text[:1].isdigit() and key.line == line_before and _is_blank(value):
                message = "has no value; if a comma split a number here, write it as 1234.5"
            else:
                lines[name] = line_before = key.line
                stacks.setdefault(name, []).append((key, value))
                continue
            report.error(Place(key.file, key.line, _dotted(place, name[:200])), message)
    return stacks


def _read(shape: Shape, name: str, stack: _Stack, parent: Place, report: ProblemReport) -> Entry:
    key, value = stack[-1]
    # A list or mapping may begin below its key, where a reader would not look for it.
    line = value.line if isinstance(value, Text) else min(key.line, value.line)
    return shape.read([value for _, value in stack], Place(key.file, line, _dotted(parent, name)), report)


def _dotted(parent: Place, name: str) -> str:
    return f"{parent.key}.{name}" if parent.key else name


def _is_blank(node: Node) -> bool:
    return isinstance(node, Text) and node.is_null and not node.text


def _or_null(shape: Shape) -> Schema:
    return {"anyOf": [shape.schema(), {"type": "null"}]}


def _mismatch(what: str, node: Node) -> Unreadable:
    if isinstance(node, Text):
        return Unreadable(
            f"must be {what}, " + ("but is empty" if node.is_null else f"not {quoted(node.text)}")
        )
    return Unreadable(f"must be {what}, not a {'list' if isinstance(node, Items) else 'mapping'}")
