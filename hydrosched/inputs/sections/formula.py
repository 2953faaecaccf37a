"""The parser of formulas. Nothing in a formula is ever run as code.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | "flow" | "(" sum ")" | function "(" sum ")" | ("start" | "end") "(" reservoir ")"
"""

import math
import re

from hydrosched.inputs.matching import Names, hint
from hydrosched.inputs.spelling import DECIMAL, Unreadable, quoted
from hydrosched.model.formula import Formula, Operation, Variable

MOST_CHARACTERS = 10_000
MOST_DEPTH = 100

_FUNCTIONS = ("exp", "log", "sqrt")
_NUMBER = re.compile(DECIMAL)
_WORD = re.compile(r"[^\W\d]\w*")
# A reservoir's name runs to the closing bracket. It may be quoted, or have brackets of its own.
_RESERVOIR = re.compile(r"""(?:"([^"]*)"|'([^']*)'|((?:[^()]|\([^()]*\))*))\s*\)""")
_TYPOGRAPHY = str.maketrans("−–×·", "--**")


def parse_formula(text: str, reservoirs: Names, *, has_flow: bool) -> Formula:
    """The formula's tree. `has_flow` says whether it may read its plant's flow. Raises Unreadable."""
    if len(text) > MOST_CHARACTERS:
        raise Unreadable(f"the formula is longer than the limit of {MOST_CHARACTERS:,} characters")
    parser = _Parser(text, reservoirs, has_flow)
    formula = parser.sum()
    if parser.peek():
        raise parser.expected("an operator (+ - * / ^)")
    _check_depth(_depth(formula))
    return formula


class _Parser:
    def __init__(self, text: str, reservoirs: Names, has_flow: bool) -> None:
        self.text, self.reservoirs, self.has_flow = text, reservoirs, has_flow
        self.position = 0
        self.depth = 0

    def sum(self) -> Formula:
        formula = self.product()
        while operator := self.take("+-"):
            formula = Operation(operator, (formula, self.product()))
        return formula

    def product(self) -> Formula:
        formula = self.signed()
        while operator := self.take("*/"):
            if operator == "*" and self.peek() == "*":
                raise Unreadable("a power is written with ^, not **")
            formula = Operation(operator, (formula, self.signed()))
        return formula

    def signed(self) -> Formula:
        self.depth += 1
        _check_depth(self.depth)
        if sign := self.take("+-"):
            formula = Operation("negate", (self.signed(),)) if sign == "-" else self.signed()
        else:
            formula = self.atom()
            if self.take("^"):
                formula = Operation("^", (formula, self.signed()))
        self.depth -= 1
        return formula

    def atom(self) -> Formula:
        if self.peek() == "(":
            return self.bracketed()
        if number := self.match(_NUMBER):
            if math.isinf(float(number[0])):
                raise Unreadable(f"the number {quoted(number[0])} is too large")
            return float(number[0])
        if word := self.match(_WORD):
            return self.named(word[0])
        raise self.expected("a number, a function or '('")

    def named(self, written: str) -> Formula:
        word = written.lower()
        if word in _FUNCTIONS:
            return Operation(word, (self.bracketed(),))
        if word in ("start", "end"):
            return Variable("start" if word == "start" else "end", self.reservoir())
        if word == "flow" and self.has_flow:
            return Variable("flow")
        if word == "flow":
            raise Unreadable("only a plant's formula can read `flow`; use start(...) and end(...)")
        if self.reservoirs.find(written):
            raise Unreadable(f"write start({written}) or end({written}) for that reservoir's storage")
        words = [*_FUNCTIONS, "start", "end", *["flow"] * self.has_flow]
        raise Unreadable(f"{quoted(written)} has no meaning in a formula{hint(written, words)}")

    def bracketed(self) -> Formula:
        self.require("(")
        formula = self.sum()
        self.require(")")
        return formula

    def reservoir(self) -> str:
        self.require("(")
        found = self.match(_RESERVOIR)
        if not found:
            raise self.expected("a reservoir's name and ')'")
        written = "".join(found.groups("")).strip()
        name = self.reservoirs.find(written)
        if name is None:
            raise Unreadable(
                f"there is no reservoir called {quoted(written)}{hint(written, self.reservoirs)}"
            )
        return name

    def peek(self) -> str:
        """The next character after any spaces; empty at the end."""
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        return self.text[self.position : self.position + 1].translate(_TYPOGRAPHY)

    def take(self, symbols: str) -> str:
        symbol = self.peek()
        if not symbol or symbol not in symbols:
            return ""
        self.position += 1
        return symbol

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        found = pattern.match(self.text, self.position)
        if found:
            self.position = found.end()
        return found

    def require(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.expected(f"'{symbol}'")

    def expected(self, what: str) -> Unreadable:
        rest = self.text[self.position :]
        where = f"at character {self.position + 1}, {quoted(rest)}" if rest else "at its end"
        return Unreadable(f"the formula needs {what} {where}")


def _depth(formula: Formula) -> int:
    """How deeply it nests. A long sum is as deep as it is long, so this does not recurse."""
    depth, level = 0, [formula]
    while level:
        level = [operand for each in level if isinstance(each, Operation) for operand in each.operands]
        depth += 1
    return depth


def _check_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise Unreadable(f"the formula nests or chains more operations than the limit of {MOST_DEPTH}")
