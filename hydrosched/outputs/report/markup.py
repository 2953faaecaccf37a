"""HTML and SVG in which every text is escaped, unless it came from `tag` itself."""

from html import escape

from hydrosched.outputs.text import printable


class Html(str):
    """Markup. Any other string is text."""


def tag(name: str, /, *children: str, **attributes: str | float | None) -> Html:
    """In an attribute's name a last `_` is dropped, and the others become `-`. None leaves it out."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{pairs}>{joined(*children)}</{name}>")


def joined(*parts: str) -> Html:
    return Html("".join(each if isinstance(each, Html) else _escaped(each) for each in parts))


def _value(value: str | float) -> str:
    return _escaped(value) if isinstance(value, str) else f"{round(value, 1):g}"


def _escaped(text: str) -> str:
    return escape(printable(text))
