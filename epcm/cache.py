"""Arrays that are costly to compute, kept on disk under a hash of all that they depend on."""

import functools
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

type Arrays = dict[str, Any]


@functools.cache
def directory() -> Path:
    """The cache folder: EPCM_CACHE, the user's cache, or a temporary folder where neither is writable."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "epcm"
    spare = Path(tempfile.gettempdir()) / f"epcm-{os.getuid()}"
    for folder in (Path(os.environ.get("EPCM_CACHE") or usual), spare):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Compiled code is loaded from here, so a folder that another user made in the shared place will not do.
            if os.access(folder, os.W_OK) and (folder != spare or folder.stat().st_uid == os.getuid()):
                return folder.resolve()
    return Path(tempfile.mkdtemp(prefix="epcm-"))


def digest(parts: Iterable[object]) -> str:
    """A hash of arrays, and of plain values by their repr."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        hashed.update(b"\0")
    return hashed.hexdigest()[:32]


@functools.cache
def source_digest(*packages: str) -> str:
    """A hash of the sub-packages' own files, so that a change to the code retires what it computed."""
    root = Path(__file__).parent
    files = [path for package in packages for path in sorted((root / package).rglob("*"))]
    return digest(path.read_bytes() for path in files if path.suffix in {".py", ".toml"})


def cached(kind: str, depends_on: Iterable[object], compute: Callable[[], Arrays]) -> Arrays:
    """The stored arrays, or `compute()`, which is then stored. A damaged entry is computed again."""
    path = directory() / f"{kind}-{digest(depends_on)}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file, np.load(file) as stored:
        return dict(stored)
    arrays: Arrays = {name: np.asarray(value) for name, value in compute().items()}
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        np.savez(draft, **arrays)
        draft.replace(path)
    return arrays
