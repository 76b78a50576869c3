"""Progress, the time limit and the time spent in each stage."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event
from typing import Protocol


class OutOfTime(Exception):
    """Unwinds to the caller that holds the best result so far."""


class Display(Protocol):
    def say(self, line: str) -> None: ...

    def show(self, stage: str, elapsed: float, done: float | None, status: str | None) -> None: ...

    def end_stage(self) -> None: ...


class Monitor:
    def __init__(self, display: Display | None = None, time_limit: float | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self.timed_out = False
        self._display = display
        self._started = self._stage_started = time.monotonic()
        self._deadline = None if time_limit is None else self._started + time_limit
        self._may_stop = self._is_nested = False
        self._stage = ""
        self._said: set[str] = set()

    @property
    def has_time_limit(self) -> bool:
        return self._deadline is not None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time in a nested stage counts for that stage alone."""
        outer = self._stage
        self._enter(name)
        try:
            yield
        finally:
            self._enter(outer)

    def _enter(self, name: str) -> None:
        if self._is_nested:
            return
        now = time.monotonic()
        if self._stage:
            self.seconds[self._stage] = self.seconds.get(self._stage, 0) + now - self._stage_started
        self._stage, self._stage_started = name, now
        if self._display is not None:
            self._display.end_stage()

    @contextmanager
    def nested(self) -> Iterator[None]:
        """For an analysis within another: it has no stages or progress of its own, and the time
        limit ends it altogether."""
        outer, self._is_nested = self._is_nested, True
        try:
            yield
        finally:
            self._is_nested = outer

    @contextmanager
    def until_time_limit(self) -> Iterator[None]:
        """Leave the block, silently, at the first tick past the limit."""
        outer, self._may_stop = self._may_stop, True
        try:
            yield
        except OutOfTime:
            if self._is_nested:
                raise
            self.timed_out = True
        finally:
            self._may_stop = outer

    def tick(self, done: float | None = None, status: str | None = None) -> None:
        """Report the share of the stage that is done, or a line on where it stands."""
        now = time.monotonic()
        if self._may_stop and self._deadline is not None and now > self._deadline:
            raise OutOfTime
        if self._display is not None and self._stage and not self._is_nested:
            self._display.show(self._stage, now - self._started, done, status)

    def say_once(self, line: str) -> None:
        """Something that explains a wait, and so cannot be left for the summary."""
        if self._display is not None and line not in self._said:
            self._said.add(line)
            self._display.say(line)


class SideMonitor(Monitor):
    """For a task on another thread. It shows nothing, and ends the task once `stop` is set."""

    def __init__(self, main: Monitor, stop: Event) -> None:
        super().__init__()
        self._main, self._stop, self._is_nested = main, stop, True

    def tick(self, done: float | None = None, status: str | None = None) -> None:
        if self._stop.is_set():
            raise OutOfTime

    def say_once(self, line: str) -> None:
        self._main.say_once(line)
