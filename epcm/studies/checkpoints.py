"""When a run saves its state, and the file that holds it."""

import json
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from epcm.errors import InputError, SolveError
from epcm.parallel import Communicator, greatest, on_first_rank
from epcm.postprocess.folder import CHECKPOINT
from epcm.postprocess.manifest import replacing, storing

CHECKPOINT_VERSION = 1
CARRY_ON, SAVE, SAVE_AND_STOP = 0, 1, 2

type State = dict[str, Any]  # arrays in a numbering that no rank count affects, and what JSON can hold


class Checkpoints:
    """SIGUSR1 asks for one at the next time step, and SIGTERM for one and an end to the run."""

    def __init__(self, out: Path, interval: float, case_digest: str, comm: Communicator) -> None:
        self.out, self.interval, self.case_digest, self.comm = out, interval, case_digest, comm
        self._wish, self._due = CARRY_ON, time.monotonic() + interval

    @contextmanager
    def listening(self, number: signal.Signals) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        wish = SAVE_AND_STOP if number == signal.SIGTERM else SAVE
        earlier = signal.signal(number, lambda *_: setattr(self, "_wish", max(self._wish, wish)))
        try:
            yield
        finally:
            signal.signal(number, earlier or signal.SIG_DFL)

    def offer(self, state: Callable[[], State]) -> None:
        """Every rank calls this after every time step."""
        wish = greatest(self.comm, max(self._wish, SAVE if time.monotonic() > self._due else CARRY_ON))
        if wish == CARRY_ON:
            return
        self._wish = self._wish if self._wish > wish else CARRY_ON
        whole = state()
        on_first_rank(self.comm, lambda: self._write(whole))
        self._due = time.monotonic() + self.interval
        if wish == SAVE_AND_STOP:
            raise SolveError(f"stopped by SIGTERM, with a checkpoint. Continue with: epcm resume {self.out}")

    def latest(self) -> State | None:
        return on_first_rank(self.comm, self._read)

    def _write(self, state: State) -> None:
        arrays: State = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        rest = {name: value for name, value in state.items() if name not in arrays}
        header = json.dumps({"format_version": CHECKPOINT_VERSION, "case": self.case_digest, **rest})
        with storing(self.out), replacing(self.out / CHECKPOINT) as draft, draft.open("wb") as file:
            np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)

    def _read(self) -> State | None:
        path = self.out / CHECKPOINT
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file) as stored:
                state = dict(stored)
            state |= json.loads(state.pop("header").tobytes())
            version, case = state["format_version"], state["case"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged ({error}). Remove it, and resume starts from the beginning.") from None
        if version > CHECKPOINT_VERSION:
            raise InputError(f"{path} has format version {version}, which needs a newer epcm.")
        if case != self.case_digest:
            raise InputError(
                f"the case in {self.out}, or a file that it reads, has changed since the checkpoint. Undo the change, "
                f"or remove {path} to start from the beginning."
            )
        return state
