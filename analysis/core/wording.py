"""Small pieces of the sentences that users read."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 window" or "1,200 windows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join names as in "a, b and c", with a count in place of the names past `most`."""
    items = list(names)
    if len(items) > most:
        items[most:] = [f"{len(items) - most:,} more"]
    if not items:
        return ""
    leading, last = ", ".join(items[:-1]), items[-1]
    if leading and last:
        return f"{leading} and {last}"
    return leading or last


def at_most(sentences: Iterable[str], most: int) -> list[str]:
    """Return the first `most` sentences, and then a count of any that are left out."""
    items = list(sentences)
    if len(items) > most:
        items[most:] = [f"And {len(items) - most:,} more."]
    return items


def quoted(text: str, most: int = 80) -> str:
    """Quote a piece of a user's file, cut to `most` characters and made printable."""
    shown = "".join(c if c.isprintable() else " " for c in text[:most])
    return f'"{shown}{"…" if len(text) > most else ""}"'
