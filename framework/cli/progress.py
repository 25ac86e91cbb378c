"""The progress bar of a long solve."""

import math
from typing import Any, Self

from framework.cli.terminal import Terminal
from framework.model.result import Iteration

_QUIET_SECONDS = 1.0  # a shorter solve shows no bar
_REDRAW_SECONDS = 0.1
_ADVICE_SECONDS = 10.0


class Progress:
    """A solver callback. The bar shows how far nμ has come on its way to eps, on a logarithmic scale.

    There is no bar unless both streams are a terminal. `advice` is printed once if the solve goes on for long.
    """

    def __init__(self, terminal: Terminal, n: int, eps: float, label: str = "", advice: str | None = None) -> None:
        self._terminal, self._label, self._advice = terminal, label, advice
        self._goal = eps / max(n, 1)
        self._visible = terminal.err.isatty() and terminal.out.isatty()
        self._first_mu = 0.0
        self._next_draw = _QUIET_SECONDS
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, iteration: Iteration) -> None:
        record = iteration.record
        if record.event == "start":
            self._first_mu = record.mu
        if record.seconds < self._next_draw:
            return
        self._next_draw = record.seconds + _REDRAW_SECONDS
        if self._advice and record.seconds >= _ADVICE_SECONDS:
            if self._bar is not None:
                self._bar.clear()
            self._terminal.note(self._advice)
            self._advice = None
        if self._visible:
            if self._bar is None:
                from tqdm import tqdm

                layout = "{percentage:3.0f}%|{bar:20}| {desc}"
                self._bar = tqdm(total=1.0, file=self._terminal.err, leave=False, dynamic_ncols=True, bar_format=layout)
            self._bar.n = self._share(record.mu)
            state = f"{record.newton_steps} steps, gap {record.gap:.1e}, {record.seconds:.0f} s"
            self._bar.set_description_str(f"{state} {self._label}")

    def _share(self, mu: float) -> float:
        if not (mu > 0 and self._goal < self._first_mu < math.inf and mu < self._first_mu):
            return 0.0
        return min(1.0, math.log(self._first_mu / mu) / math.log(self._first_mu / self._goal))
