"""Showing progress on standard error: a live bar on a terminal, and plain lines in a log."""

import os
import sys
from contextlib import suppress
from typing import Any

QUIET_SECONDS = 1.0
FIRST_LINE_SECONDS, MOST_SECONDS_BETWEEN_LINES = 2.0, 60.0


class Lines:
    """Ever less often, so that a long run leaves a short log."""

    def __init__(self) -> None:
        self._due = FIRST_LINE_SECONDS
        self._done: float | None = None
        self._status: str | None = None

    def say(self, line: str) -> None:
        # A run is not lost for want of a place to report on it.
        with suppress(AttributeError, OSError, ValueError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    def show(self, stage: str, elapsed: float, done: float | None, status: str | None) -> None:
        self._done = self._done if done is None else min(done, 1)
        self._status = status or self._status
        if elapsed >= self._due:
            self._due = elapsed + min(elapsed, MOST_SECONDS_BETWEEN_LINES)
            share = None if self._done is None else f"{self._done:.0%}"
            details = filter(None, (share, self._status, f"{elapsed:,.0f} s into the run"))
            self.say(f"{stage}: {', '.join(details)}")

    def end_stage(self) -> None:
        self._done = self._status = None


class Bar:
    def __init__(self) -> None:
        self._bar: Any = None

    def say(self, line: str) -> None:
        self.end_stage()
        Lines().say(line)

    def show(self, stage: str, elapsed: float, done: float | None, status: str | None) -> None:
        if elapsed < QUIET_SECONDS:
            return
        if self._bar is None:
            self._bar = _new_bar(stage)
        if done is not None:
            self._bar.bar_format = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}{postfix}"
        if status is not None:
            self._bar.set_postfix_str(status, refresh=False)
        self._bar.update(0 if done is None else min(done, 1) - self._bar.n)

    def end_stage(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _new_bar(stage: str) -> Any:
    from tqdm import tqdm

    # tqdm's watching thread would take 72 MB of address space, for its stack and its heap.
    threadless = type("threadless", (tqdm,), {"monitor_interval": 0})
    return threadless(
        total=1,
        desc=stage,
        bar_format="{desc}: {elapsed}{postfix}",
        leave=False,
        miniters=0,
        delay=QUIET_SECONDS / 2,
        mininterval=QUIET_SECONDS / 5,
    )


def open_display() -> Lines | Bar:
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return Bar() if is_terminal and os.environ.get("TERM") != "dumb" else Lines()
