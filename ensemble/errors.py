"""The two errors that users see."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """Bad input, refused before any work. The command exits with code 2."""


class RunError(RuntimeError):
    """Work that had started could not go on. The command exits with code 1."""


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Say where bad input stands."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower, n=1)
    if nearest:
        return f"did you mean '{by_lower[nearest[0]]}'?"
    return f"use one of: {', '.join(by_lower.values())}"
