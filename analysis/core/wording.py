"""Small pieces of the sentences that users read."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """As in "a, b and c", with a count in place of the names past `most`."""
    items = list(names)
    if len(items) > most:
        items[most:] = [f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def at_most(sentences: Iterable[str], most: int) -> list[str]:
    """With a count in place of the sentences past `most`."""
    items = list(sentences)
    if len(items) > most:
        items[most:] = [f"And {len(items) - most:,} more."]
    return items


def quoted(text: str, most: int = 80) -> str:
    """A piece of a user's file, short and printable."""
    shown = "".join(c if c.isprintable() else " " for c in text[:most])
    return f'"{shown}{"…" if len(text) > most else ""}"'
