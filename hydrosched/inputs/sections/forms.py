"""An element from its entry in a case file, by the keys that its kind declares."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.matching import Names
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections.curves import read_flow_curve, read_level_curve
from hydrosched.inputs.sections.formula import parse_formula
from hydrosched.inputs.sections.series import UNKNOWN, SeriesReader, Usage
from hydrosched.inputs.spelling import Unreadable
from hydrosched.model.basin import SECTIONS, sections_with
from hydrosched.model.elements import keys as forms
from hydrosched.model.elements.keys import Form, Keys
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.formula import Formula
from hydrosched.model.series import Points, Series

NOUNS = {section: kind.noun for kind, section in SECTIONS.items()}

_Keys = TypeVar("_Keys", bound=Keys)


class Context(NamedTuple):
    """What the series of a mapping take from the keys around them."""

    about: Quantity = Quantity.FLOW  # the quantity of those that name none
    curve: Points | None = None  # of the reservoir; empty if it is faulty


_NO_CONTEXT = Context()


class ElementReader:
    """Reads elements by their declared keys. A fault is reported, and a stand-in lets reading go on."""

    def __init__(self, root: Entry, series: SeriesReader, report: ProblemReport) -> None:
        self.root, self.series, self.report = root, series, report
        self._names: dict[tuple[str, ...], Names] = {}

    def read(self, kind: type[_Keys], entry: Entry, context: Context = _NO_CONTEXT) -> _Keys:
        keys = kind.declared_keys()
        for group, required in ((kind.exactly_one_of, True), (kind.at_most_one_of, False)):
            chosen = only_one(entry, group, self.report, required=required) if group else None
            for key in keys:
                if key.name == chosen and isinstance(key.form, forms.Weights):
                    context = context._replace(about=key.form.quantity)
        if kind.at_least_one_of and not any(name in entry for name in kind.at_least_one_of):
            self.report.error(
                entry.place, "limits nothing; give `{}`, `{}` or both".format(*kind.at_least_one_of)
            )
        values = {}
        for key in keys:
            if key.name in entry:
                value = self._value(key.form, entry[key.name], context)
                if isinstance(key.form, forms.LevelCurve):
                    context = context._replace(curve=value or ())
                if value is not None or key.required or isinstance(key.form, forms.ElementName):
                    values[key.attribute] = value
            elif isinstance(key.form, forms.ElementName) and key.form.is_implied:
                values[key.attribute] = self._only_element(entry, key.name, key.form.sections)
        found = kind(**values)
        for low, high in kind.ordered:
            self.check_order(entry, (low, high), getattr(found, low), getattr(found, high))
        if "from" in entry and values.get("source") is not None and values["source"] == values.get("to"):
            what = "the same block as `from`; the two"
            if isinstance(values["to"], str):
                what = f"'{values['to']}', the same as `from`; the two ends"
            self.report.error(entry["to"].place, f"is {what} must differ")
        for key in keys:
            if isinstance(key.form, forms.Outages) and values.get(key.attribute):
                found = self._derated(found, entry[key.name], key.form.limits, values[key.attribute])
        return found

    def names(self, *sections: str) -> Names | None:
        """The names of the elements in those sections. None if a section is faulty."""
        if any(self.root[section].faulty for section in sections if section in self.root):
            return None
        if sections not in self._names:
            self._names[sections] = Names(name for each in sections for name in self.root.get(each, {}))
        return self._names[sections]

    def check_order(self, entry: Entry, keys: tuple[str, str], least: Series, most: Series) -> None:
        excess = self.series.first_excess(least, most)
        if excess is None:
            return
        low, high, where = excess
        places = [entry[key].place for key in keys if key in entry]
        # Of two files, the one laid on top has made the change that is wrong.
        place, *other = sorted(places, key=lambda each: self.report.rank(each.file))
        also = f" ({other[0].seen_from(place)})" if other and other[0][:2] != place[:2] else ""
        self.report.error(
            place,
            f"{keys[0]} {low:.10g} is above {keys[1]} {high:.10g}{where}; change this or the other{also}",
        )

    def weights(self, named: Entry, quantity: Quantity) -> dict[str, float]:
        """A number for each of some elements that have the quantity."""
        if not named.value:
            self.report.error(named.place, "is empty; give at least one name and its weight")
        weights: dict[str, float] = {}
        for written, weight in named.value.items():
            name = self._element(written, weight.place, sections_with(quantity))
            if name in weights:
                self.report.error(weight.place, f"'{name}' is given twice; keep one")
            if name is not None:
                weights[name] = weight.value
        return weights

    def _value(self, form: Form, entry: Entry, context: Context) -> Any:
        """A key's value, read by its form. A faulty one is None, or UNKNOWN if it is a series."""
        if entry.faulty:
            return UNKNOWN if isinstance(form, forms.SeriesOf) else None
        match form:
            case forms.SeriesOf():
                usage = self._usage(form, context)
                return self.series.read(
                    entry,
                    usage,
                    signed=form.signed,
                    no_limit=form.no_limit,
                    most=form.most,
                    takes_lags=form.takes_lags,
                )
            case forms.NumberOrCurve():
                return read_flow_curve(entry, self.report)
            case forms.LevelCurve():
                return read_level_curve(entry, self.report)
            case forms.VolumeOrLevel() if "level" in entry:
                volume = self.series.read(entry, self._usage(forms.SeriesOf(Quantity.STORAGE), context))
                return volume.product(0).factor
            case forms.Outages():
                return self.series.availability(entry) if entry.value else None
            case forms.ElementName():
                return self._element(entry.value, entry.place, form.sections)
            case forms.BlockName():
                return self.series.block(entry.value, entry.place)
            case forms.FormulaText():
                return self._formula(entry, form.has_flow)
            case forms.Nested():
                return self.read(form.keys, entry, context._replace(about=form.about or context.about))
            case forms.Listed():
                items = (self._value(form.item, each, context) for each in entry.value)
                return tuple(each for each in items if each is not None)
            case forms.PerBlock():
                return self._per_block(form, entry, context)
            case forms.Weights():
                return self.weights(entry, form.quantity)
        return entry.value

    def _usage(self, form: forms.SeriesOf, context: Context) -> Usage:
        quantity, horizon = form.quantity or context.about, self.series.horizon
        usage = Usage.of(quantity)
        if form.is_by_period or (form.is_by_step and horizon and not horizon.chronological):
            usage = replace(usage, by_block=False)
        if quantity == Quantity.STORAGE:
            usage = replace(usage, curve=context.curve)
        return usage.unitless if form.is_rate else usage

    def _derated(self, element: Any, outages: Entry, keys: tuple[str, ...], availability: Series) -> Any:
        """The element with its limits multiplied by its availability."""
        limits = {key: getattr(element, key) for key in keys}
        stated = {key: each for key, each in limits.items() if not each.is_always(math.inf)}
        uppers = [key for key in keys if key.startswith("max")]
        if not stated.keys() & set(uppers):
            needed = " or ".join(f"`{key}`" for key in uppers)
            self.report.error(outages.place, f"there is no upper limit for an outage to lower; give {needed}")
        if unlimited := [key for key, each in stated.items() if each.is_always(-math.inf)]:
            self.report.error(
                outages.place, f"an outage cannot lower an infinite `{unlimited[0]}`; give a number"
            )
        changed = {key: each * availability for key, each in stated.items() if not each.is_always(0.0)}
        return replace(element, **changed)

    def _element(self, name: str, place: Place, sections: tuple[str, ...]) -> str | None:
        """The element of those sections that `name` stands for."""
        known, what = self.names(*sections), " or ".join(NOUNS[each] for each in sections)
        return None if known is None else self.report.resolve(name, known, what, place)

    def _only_element(self, owner: Entry, key: str, sections: tuple[str, ...]) -> str | None:
        known = self.names(*sections)
        if known is not None and len(known) != 1:
            cure = (
                f"the case has several, so add `{key}`"
                if known
                else f"add one to the case under `{sections[0]}`"
            )
            self.report.error(owner.place, f"needs a {NOUNS[sections[0]]}; {cure}")
        return next(iter(known or ()), None)

    def _formula(self, entry: Entry, has_flow: bool) -> Formula | None:
        reservoirs = self.names("reservoirs")
        try:
            return None if reservoirs is None else parse_formula(entry.value, reservoirs, has_flow=has_flow)
        except Unreadable as error:
            self.report.error(entry.place, str(error))
            return None

    def _per_block(self, form: forms.PerBlock, named: Entry, context: Context) -> dict[int, Any]:
        values: dict[int, Any] = {}
        for name, entry in named.value.items():
            block = self.series.block(name, entry.place)
            if block in values:
                self.report.error(entry.place, "this block is given twice; keep one")
            if block is not None and not entry.faulty:
                values[block] = self._value(form.item, entry, context)
        return values
