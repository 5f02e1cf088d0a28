"""HTML in which any plain string is text, so that no layer or field name can become markup."""

from __future__ import annotations

from html import escape


class Markup(str):
    """HTML that `tag` made."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. `name` may carry a class, as in "p.note"."""
    name, _, kind = name.partition(".")
    if kind:
        attributes["class"] = kind
    opening = name + "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    if name in ("img", "meta"):
        return Markup(f"<{opening}>")
    return Markup(f"<{opening}>{joined(*children)}</{name}>" + ("" if name in ("td", "th", "b", "span") else "\n"))


def joined(*children: str) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else escape(child) for child in children))
