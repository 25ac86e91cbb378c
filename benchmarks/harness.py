"""What benchmarks share: a measured child process, means, Markdown tables and a description of the machine."""

import csv
import json
import math
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_THREAD_VARIABLES = ("OPENBLAS", "OMP", "MKL", "NUMBA", "RAYON")
_RSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # the unit of ru_maxrss differs
# A child's peak memory starts at its parent's, so the parent must be a bare interpreter (about 10 MB).
_LAUNCHER = """
import os, resource, signal, sys, time
report, limit, memory, last_words, after, *command = sys.argv[1:]
if int(memory):
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (int(memory) if hard < 0 else min(int(memory), hard), hard))
late, ended, actions = [], None, []
if last_words:  # on a terminal, a C program sends each line as it prints it
    screen, terminal = os.openpty()
    actions = [(os.POSIX_SPAWN_DUP2, terminal, 1)]
began = time.perf_counter()
child = os.posix_spawnp(command[0], command, os.environ, file_actions=actions)
signal.signal(signal.SIGALRM, lambda *_: (late.append(1), os.kill(child, signal.SIGKILL)))
signal.setitimer(signal.ITIMER_REAL, float(limit))
if last_words:
    os.close(terminal)
    marks = tuple(last_words.encode().splitlines())
    try:
        for line in open(screen, "rb"):
            if ended is None and line.startswith(marks):
                ended = time.perf_counter()
                signal.setitimer(signal.ITIMER_REAL, float(after))
            sys.stdout.buffer.write(line)
    except OSError:  # how Linux says that the other end is closed
        pass
_, status, usage = os.wait4(child, 0)
signal.setitimer(signal.ITIMER_REAL, 0)
seconds = (ended or time.perf_counter()) - began
with open(report, "w") as file:
    print([os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss, len(late)], file=file)
"""
_SECONDS_AFTER_LAST_WORDS = 600  # ample for writing any result, yet a program that hangs there is ended


@dataclass(frozen=True)
class Child:
    """A finished process. `seconds` is its wall time, and `peak_mb` its largest resident size."""

    code: int
    seconds: float
    peak_mb: float
    timed_out: bool
    out: str
    err: str

    @property
    def complaint(self) -> str:
        """The exit status and the last line printed."""
        lines = (self.err.strip() or self.out.strip()).splitlines()
        return ": ".join([f"exit status {self.code}", *lines[-1:]])


def run_child(
    command: Sequence[str | Path],
    *,
    threads: int | None = None,
    time_limit: float | None = None,
    memory_mb: float | None = None,
    last_words: Sequence[str] = (),
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
) -> Child:
    """Run a program to its end, or kill it at the limit. It runs in an empty folder unless one is given.

    `memory_mb` caps its address space. The first line that begins with one of `last_words` stops the clock and lifts
    the time limit, so that what the program does afterwards, such as writing its result, is not measured.
    """
    settings = [time_limit or 0, int(1e6 * (memory_mb or 0)), "\n".join(last_words), _SECONDS_AFTER_LAST_WORDS]
    variables = dict(os.environ if environment is None else environment)
    if threads is not None:
        variables |= {f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES}
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch) / "report"
        done = subprocess.run(
            [sys.executable, "-I", "-S", "-c", _LAUNCHER, report, *map(str, settings), *command],
            cwd=folder or scratch,
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise RuntimeError(f"{command[0]} could not be run: {done.stderr.strip()}")
        code, seconds, rss, late = json.loads(report.read_text())
    return Child(code, seconds, rss / _RSS_PER_MB, bool(late), done.stdout, done.stderr)


def own_peak_mb() -> float:
    """The peak memory so far of this process, which `run_child` should have started."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _RSS_PER_MB


def checkout_environment() -> dict[str, str]:
    """The environment in which a child imports `benchmarks` and `framework` from this checkout."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path}


def references(folder: Path, name: str = "optimal.csv") -> list[dict[str, str]]:
    """The rows of a folder's table of reference values, or none if it has no such table."""
    table = folder / name
    return list(csv.DictReader(table.read_text("utf-8-sig").splitlines())) if table.exists() else []


def geometric_mean(values: Iterable[float], shift: float = 0.0) -> float:
    """(Π(value + shift))^(1/count) − shift, or NaN for no values. The shift keeps tiny values from ruling the mean."""
    logs = [math.log(value + shift) if value + shift else -math.inf for value in values]
    return math.exp(statistics.fmean(logs)) - shift if logs else math.nan


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """A table that is aligned as plain text too. Columns after the first `text_columns` are set to the right."""
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (heading, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (width - 1) + ("-" if k < text_columns else ":") for k, width in enumerate(widths)])
    padded = [
        [cell.ljust(widths[k]) if k < text_columns else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in cells
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def describe_machine(*packages: str) -> str:
    """One line with the processor, the memory, and the versions of Python, NumPy, SciPy and these packages."""
    import psutil

    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", *packages))
    return (
        f"{processor}, {os.cpu_count()} logical cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, {versions}"
    )
