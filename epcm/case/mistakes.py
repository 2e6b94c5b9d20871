"""How a fault in a case is traced to its key and put into words."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from epcm.errors import InputError

type Key = tuple[str | int, ...]


class Mistake(InputError, ValueError):
    """A fault at `key`, which grows at its front as the error rises through the enclosing tables."""

    def __init__(self, reason: str, *key: str | int) -> None:
        super().__init__(reason)
        self.reason, self.key = reason, key

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.reason}" if self.key else self.reason


@contextmanager
def at(*key: str | int) -> Iterator[None]:
    """Any bad input found inside belongs under this key."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake(mistake.reason, *key, *mistake.key) from None
    except InputError as error:
        raise Mistake(str(error), *key) from None


@contextmanager
def in_file(source: Path | None) -> Iterator[None]:
    """Any bad input found inside leaves as one plain InputError, which starts with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None


def dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")


def shown(value: object) -> str:
    """A user's value, short enough and plain enough for a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 10**40:
        return "a huge number"
    text = "".join(letter if letter.isprintable() else "?" for letter in str(value)[:61])
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def listed(words: Iterable[str], joint: str = "or") -> str:
    *most, last = words
    return f"{', '.join(most)} {joint} {last}" if most else last


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence with the nearest of the choices, or else all of them."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:100]
    near = difflib.get_close_matches(word, folded, n=1) or [
        choice for choice in folded if len(word) > 2 and word in choice
    ]
    if near:
        return f'Did you mean "{folded[near[0]]}"?'
    return f"Use one of: {', '.join(folded.values())}." if folded else "None is defined."
