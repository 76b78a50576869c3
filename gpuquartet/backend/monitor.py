"""Progress, the time limit and the time spent in each stage."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 1.0


class OutOfTime(Exception):
    """Unwinds to the caller that holds the best result so far."""


class Monitor:
    def __init__(self, *, progress: bool = False, time_limit: float | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self.timed_out = False
        self._progress = progress
        self._started = self._stage_started = time.monotonic()
        self._deadline = None if time_limit is None else self._started + time_limit
        self._may_stop = self._hushed = False
        self._stage = ""
        self._bar: Any = None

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
        if self._hushed:
            return
        now = time.monotonic()
        if self._stage:
            self.seconds[self._stage] = self.seconds.get(self._stage, 0) + now - self._stage_started
        self._stage, self._stage_started = name, now
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    @contextmanager
    def hushed(self) -> Iterator[None]:
        """For a whole analysis within another: it has no stages or progress of its own, and the
        time limit ends it altogether."""
        self._hushed = True
        try:
            yield
        finally:
            self._hushed = False

    @contextmanager
    def until_time_limit(self) -> Iterator[None]:
        """Leave the block, silently, at the first tick past the limit."""
        outer, self._may_stop = self._may_stop, True
        try:
            yield
        except OutOfTime:
            if self._hushed:
                raise
            self.timed_out = True
        finally:
            self._may_stop = outer

    def tick(self, done: float | None = None, status: str | None = None) -> None:
        """Report the share of the stage that is done, or a line on where it stands."""
        now = time.monotonic()
        if self._may_stop and self._deadline is not None and now > self._deadline:
            raise OutOfTime
        if (
            self._hushed
            or not (self._progress and self._stage)
            or now < self._started + QUIET_SECONDS
        ):
            return
        if self._bar is None:
            from tqdm import tqdm

            # A log file gets a line now and then; a terminal gets a live bar.
            self._bar = tqdm(
                total=1,
                desc=self._stage,
                bar_format="{desc}: {elapsed}{postfix}",
                leave=not sys.stderr.isatty(),
                miniters=0,
                delay=0.5,
                mininterval=0.2 if sys.stderr.isatty() else 2,
            )
        if done is not None:
            self._bar.bar_format = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}{postfix}"
        if status is not None:
            self._bar.set_postfix_str(status, refresh=False)
        shown = self._bar.update(0 if done is None else min(done, 1) - self._bar.n)
        if shown and not sys.stderr.isatty():
            self._bar.mininterval = 60
