import os
import pty
import re
from contextlib import suppress

from jobs.batch import here, started
from made_up import BIN

from epcm import terminal


def test_a_log_gets_plain_lines_of_progress(undisturbed, tmp_path, monkeypatch, capsys):
    case = undisturbed("bed") / "case.toml"
    monkeypatch.setattr(terminal, "LOG_INTERVAL", 0.0)
    capsys.readouterr()
    assert here("run", case, "--out", tmp_path) == 0
    said = capsys.readouterr()
    assert all(re.fullmatch(r"\[ *\d+\.\d s\] [ -~]+", line) for line in said.err.splitlines())
    assert "Heat in the bed" in said.err and "0%: step 1 of 6" in said.err
    assert "Heat in the bed" not in said.out and "\x1b" not in said.out


def test_a_terminal_gets_a_bar_and_its_cursor_back(undisturbed, tmp_path):
    line, (screen, port) = [BIN / "epcm", "run", undisturbed("bed") / "case.toml", "--out", tmp_path], pty.openpty()
    shown = b""
    with started(line, stderr=port, env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}) as job:
        os.close(port)
        with suppress(OSError):  # how a terminal says that the other side has gone
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert "Results:" in job.communicate()[0]
    os.close(screen)
    assert b"Heat in the bed" in shown and b" s] " not in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
