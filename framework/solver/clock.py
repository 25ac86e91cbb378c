"""The time limit of a solve."""

import time
from dataclasses import dataclass, field

from framework.model.result import Status
from framework.solver.stop import Stop

_GRACE = 0.5  # seconds by which one piece of work may be expected to end after the limit


@dataclass(frozen=True)
class Clock:
    """Counts from its creation. Every long loop of the solver calls `check`, so that the limit holds throughout."""

    limit: float | None = None  # the seconds allowed; None for no limit
    began: float = field(default_factory=time.perf_counter)

    @property
    def elapsed(self) -> float:
        """The seconds so far."""
        return time.perf_counter() - self.began

    def check(self) -> None:
        """Raise Stop if the time is up."""
        if self.limit is not None and self.elapsed >= self.limit:
            raise Stop(Status.TIME_LIMIT, f"Stopped at time_limit = {self.limit:g} s.")

    def require(self, seconds: float, work: str) -> None:
        """Raise Stop unless there is time for this work, which takes about these seconds and cannot be interrupted."""
        if self.limit is None:
            return
        self.check()
        if self.elapsed + seconds > self.limit + _GRACE:
            raise Stop(
                Status.TIME_LIMIT,
                f"Stopped before time_limit = {self.limit:g} s, as {work} would take about {seconds:,.1f} s more.",
            )
