"""Running each solver on an SDPA file, with its default settings, and fetching the point that it returns."""

import math
import os
import re
import shutil
import signal
import sys
import tempfile
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Child, checkout_environment, describe_machine, run_child
from framework.model.problem import Point, Problem

# They run in this order. Those that may be stopped come last, as the times of the others set their patience.
INSTALL = {
    "kernelpath": "pip install -e .",
    "csdp": "apt install coinor-csdp libopenblas0-pthread",
    "sdpa": "apt install sdpa libopenblas0-pthread",
    "dsdp": "apt install dsdp libopenblas0-pthread",
    "qics": 'pip install -e ".[bench]"',
    "clarabel": 'pip install -e ".[bench]"',
}
PROGRAMS = {"csdp": "csdp", "sdpa": "sdpa", "dsdp": "dsdp5"}
UNKNOWN_BLAS = "BLAS unknown"

# What each program prints once it has its point, and before it writes that to a file.
_LAST_WORDS = {"csdp": ["Success:", "Partial Success:", "Failure:"], "sdpa": ["phase.value"], "dsdp": ["P Objective"]}
_OUT_OF_MEMORY = re.compile("memory allocation of|MemoryError|Memory Error|insufficient memory")

_CSDP_CLAIMS = {0: "optimal", 1: "primal_infeasible", 2: "dual_infeasible", 3: "partial_success"}
_CSDP_LAST_STATUS = 9  # higher ones mean that it did not solve at all
# SDPA's defaults, in the order of its parameter file. Only the formats differ: by default it prints four digits.
_SDPA_PARAMETERS = "100 1.0E-7 1.0E2 2.0 -1.0E5 1.0E5 0.1 0.2 0.9 1.0E-7 {0} {0} {0} %+10.16e"


class Limits(NamedTuple):
    """`seconds` bounds a process. A run is stopped, which is no failure, after solving for `patience` or at `mb`."""

    seconds: float
    patience: float | None = None
    mb: float | None = None


@dataclass(frozen=True)
class Attempt:
    """One run. `failure` is its status if it gave no answer; `claim` is the solver's word, or the cause."""

    claim: str
    seconds: float
    peak_mb: float
    import_mb: float = math.nan
    iterations: float = math.nan
    point: Point | None = None
    failure: str | None = None


def is_installed(solver: str) -> bool:
    if solver in PROGRAMS:
        return shutil.which(PROGRAMS[solver]) is not None
    return solver == "kernelpath" or find_spec(solver) is not None


def describe(solvers: list[str]) -> str:
    """The machine and the versions. A system OpenBLAS that does not know the processor is slow, so name its core."""
    packages = [*["clarabel"] * ("clarabel" in solvers), *["qics", "numba"] * ("qics" in solvers)]
    parts = [describe_machine("kernelpath", *packages)]
    for solver in (solver for solver in solvers if solver in PROGRAMS):
        child = run_child([PROGRAMS[solver]], environment={**os.environ, "OPENBLAS_VERBOSE": "2"})
        version, core = re.search(r"\d+\.\d+\.\d+", child.out), re.search(r"Core: (\w+)", child.err)
        blas = f"OpenBLAS for {core[1]}" if core else UNKNOWN_BLAS
        parts.append(f"{PROGRAMS[solver]}{f' {version[0]}' if version else ''} ({blas})")
    return ", ".join(parts)


def attempt(solver: str, file: Path, threads: int, limits: Limits, problem: Problem | None) -> Attempt:
    """Run a solver once. Given the `problem`, it also returns its point."""
    patience = limits.patience if limits.patience and limits.patience < limits.seconds else None
    # A worker watches its own patience, so that its imports do not count.
    outer_patience = patience if solver in PROGRAMS else None
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        link = folder / "problem.dat-s"  # the peers go by the suffix, and SDPA cannot hold a long path
        link.symlink_to(file.resolve())
        child = run_child(
            _command(solver, link, threads, patience, with_point=problem is not None),
            threads=threads,
            time_limit=outer_patience or limits.seconds,
            memory_mb=limits.mb,
            last_words=_LAST_WORDS.get(solver, ()),
            folder=folder,
            environment=checkout_environment(),
        )
        failed = Attempt(child.complaint, child.seconds, child.peak_mb, failure="failed")
        if patience and (child.timed_out if outer_patience else child.code == -signal.SIGALRM):
            return Attempt(f"> {patience:.3g} s", patience, child.peak_mb, failure="stopped")
        if child.timed_out:
            return replace(failed, claim="", failure="time_limit")
        if limits.mb and child.code and _OUT_OF_MEMORY.search(child.out + child.err):
            return replace(failed, claim=f"> {limits.mb / 1000:g} GB", failure="stopped")
        try:
            fetch = {"csdp": _from_csdp, "sdpa": _from_sdpa, "dsdp": _from_dsdp}.get(solver, _from_worker)
            return fetch(child, folder, problem)
        except (OSError, ValueError, IndexError) as error:
            return failed if child.code else replace(failed, claim=f"{child.complaint} ({error})")


def _command(solver: str, file: Path, threads: int, patience: float | None, with_point: bool) -> list[str]:
    if solver == "csdp":
        return ["csdp", file.name, *["answer"] * with_point]
    if solver == "dsdp":
        return ["dsdp5", file.name, *["-save", "answer"] * with_point]
    if solver == "sdpa":
        words = _SDPA_PARAMETERS.format("%+.17e" if with_point else "NOPRINT").split()
        file.with_name("parameters").write_text("".join(f"{word} ;\n" for word in words))
        return ["sdpa", "-ds", file.name, "-o", "answer", "-p", "parameters", "-numThreads", str(threads)]
    return [sys.executable, "-m", "benchmarks.sdplib_worker", solver, file.name, str(threads), str(patience or 0)]


def _from_worker(child: Child, folder: Path, problem: Problem | None) -> Attempt:
    with np.load(folder / "answer.npz") as saved:
        figures = (float(saved[key]) for key in ("seconds", "peak_mb", "import_mb", "iterations"))
        seconds, peak_mb, import_mb, iterations = figures
        point = None if problem is None else Point(saved["x"], saved["y"], saved["s"])
        return Attempt(str(saved["claim"]), seconds, peak_mb, import_mb, iterations, point)


def _from_csdp(child: Child, folder: Path, problem: Problem | None) -> Attempt:
    if not 0 <= child.code <= _CSDP_LAST_STATUS:
        raise ValueError("no answer")
    iterations = max(map(int, re.findall(r"^Iter: *(\d+)", child.out, re.MULTILINE)), default=0)
    point = None if problem is None else _csdp_point(folder / "answer", problem)
    claim = _CSDP_CLAIMS.get(child.code, f"failure {child.code}")
    return Attempt(claim, child.seconds, child.peak_mb, math.nan, iterations, point)


def _from_dsdp(child: Child, folder: Path, problem: Problem | None) -> Attempt:
    log = child.out[: child.out.index("\nP Objective")]
    # An ending such as "DSDP Converged." is followed by a second one if the problem is infeasible.
    claim = re.findall(r"^DSDP ((?:Converged|Finished|Terminated|Dual|Primal)[\w ,]*)", log, re.MULTILINE)[-1]
    iterations = int(re.findall(r"^(\d+) ", log, re.MULTILINE)[-1])
    point = None
    if problem is not None:
        if not all(block.is_matrix for block in problem.layout.blocks[:-1]):
            raise ValueError("DSDP saves a wrong point if a diagonal block is not the last")
        point = _csdp_point(folder / "answer", problem)  # it writes CSDP's format, with the same signs
    return Attempt(claim, child.seconds, child.peak_mb, math.nan, iterations, point)


def _csdp_point(file: Path, problem: Problem) -> Point:
    with file.open() as lines:
        y = -np.array(lines.readline().split(), np.float64)
        entries = np.loadtxt(lines, ndmin=2)
    layout = problem.layout
    matrix, block, i, j = entries[:, :4].T.astype(np.intp) - 1
    offset = np.array(layout.offsets)[block]
    width = np.array([each.order * each.is_matrix for each in layout.blocks])[block]
    packed = np.zeros((2, layout.size))
    packed[matrix, offset + i * width + j] = packed[matrix, offset + j * width + i] = entries[:, 4]
    return Point(packed[1], y, packed[0])


def _from_sdpa(child: Child, folder: Path, problem: Problem | None) -> Attempt:
    phase, iterations = (re.findall(rf"{key} *= *(\w+)", child.out)[-1] for key in (r"phase\.value", "Iteration"))
    point = None
    if problem is not None:
        text = (folder / "answer").read_text().partition("xVec =")[2].partition("main loop time")[0]
        # SDPA's primal is our dual: xVec is −y, xMat is S and yMat is X.
        parts = re.split("[xy]Mat =", text.translate(str.maketrans("{},", "   ")))
        minus_y, s, x = (np.fromstring(part, sep=" ") for part in parts)
        if not (len(minus_y) == problem.m and len(x) == len(s) == problem.layout.size):
            raise ValueError("its answer is incomplete")
        point = Point(x, -minus_y, s)
    return Attempt(phase, child.seconds, child.peak_mb, math.nan, int(iterations), point)
