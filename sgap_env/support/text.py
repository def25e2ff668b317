"""Users' names as harmless text."""

from collections.abc import Iterable


def printable(text: object) -> str:
    """`text` on one line, with control characters spelt out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() or c == "\u00a0" else repr(c)[1:-1] for c in str(text))


def counted(count: int, noun: str) -> str:
    """Such as "1 item" or "3 items"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def each_once(names: Iterable[str]) -> str:
    """With commas, in order of appearance."""
    return ", ".join(dict.fromkeys(names))
