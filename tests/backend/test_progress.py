import io
import sys
from types import SimpleNamespace

import pytest

from gpuquartet.backend import Monitor, monitor
from gpuquartet.run import progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def an_hour_of_work(clock, shown):
    watching = Monitor(progress.open_display() if shown else None)
    for stage in ("count", "search"):
        with watching.stage(stage):
            for second in range(1800):
                clock.now += 1
                if stage == "count":
                    watching.tick(second / 1800)
                else:
                    watching.tick(status="round 1" if second == 0 else None)


def test_a_log_gets_a_few_plain_lines(clock, capsys):
    an_hour_of_work(clock, shown=True)
    text = capsys.readouterr().err
    lines = text.split("\n")[:-1]
    assert 50 < len(lines) < 70 and all(line.isascii() and line.isprintable() for line in lines)
    assert lines[0] == "count: 0%, 2 s into the run" and "count: 50%, 904 s into the run" in lines
    assert lines[-1] == "search: round 1, 3,544 s into the run"


def test_the_library_prints_nothing_unless_asked(clock, capsys):
    an_hour_of_work(clock, shown=False)
    Monitor().say_once("compiling")
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("kind", "has_bar"), [("xterm", True), ("dumb", False)])
def test_a_terminal_gets_a_bar_if_it_can_show_one(clock, monkeypatch, kind, has_bar):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", kind)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    an_hour_of_work(clock, shown=True)
    assert ("\rcount:  50%|" in terminal.getvalue()) == has_bar
    assert ("\n" in terminal.getvalue()) != has_bar


def test_a_closed_log_does_not_end_the_run(clock, monkeypatch):
    log = io.StringIO()
    monkeypatch.setattr(sys, "stderr", log)
    watching = Monitor(progress.open_display())
    log.close()
    with watching.stage("count"):
        clock.now += 10
        watching.tick(0.5)
    assert watching.seconds == {"count": 10}
