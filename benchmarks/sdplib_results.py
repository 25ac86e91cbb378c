"""The results of the SDPLIB benchmark: one long CSV, with a row for each problem, solver and thread count."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from benchmarks.sdplib_score import ANSWERS, OPTIMA

FORMAT_VERSION = 2
OURS = "kernelpath"
LABELS = {OURS: "kernelpath", "csdp": "CSDP", "sdpa": "SDPA", "dsdp": "DSDP", "clarabel": "Clarabel", "qics": "QICS"}
STOPPABLE = ("dsdp", "clarabel", "qics")  # on a problem that does not suit them, these can take minutes and gigabytes
PATIENCE, LEAST_PATIENCE_SECONDS = 2, 2.0  # twice the fastest peer's time is beyond the noise of a timing
PATIENCE_WITH_QICS = 3  # times ours, so that a stopped run still shows a ratio well within the target of 0.5
SUCCESS_CLAIMS = ("optimal", "pdOPT", "Converged", "Solved")  # the last three are SDPA's, DSDP's and Clarabel's


@dataclass(frozen=True)
class Row:
    """`status` is the benchmark's verdict and `claim` the solver's. `seconds` is the least of `runs` timings."""

    problem: str
    solver: str
    threads: int
    n: int
    m: int
    status: str
    worst_error: float
    objective: float
    primal_error: float
    dual_error: float
    gap_error: float
    cone_error: float
    claim: str
    iterations: float
    seconds: float
    runs: int
    peak_mb: float
    import_mb: float
    time_limit: float
    reference_status: str
    reference_objective: float
    machine: str
    format_version: int = FORMAT_VERSION

    @property
    def finished(self) -> bool:
        """Whether it returned a point, however good."""
        return self.status not in ("time_limit", "failed", "stopped")

    @property
    def stopped(self) -> bool:
        """Whether the benchmark cut it short, which leaves open what it would have returned. `claim` has the bound."""
        return self.status == "stopped"

    @property
    def outlasted(self) -> bool:
        """Whether it was stopped for its time and not its memory, so that it needs more than `seconds`."""
        return self.stopped and self.claim.endswith(" s")

    @property
    def claims_success(self) -> bool:
        return self.claim in SUCCESS_CLAIMS

    @property
    def solved(self) -> bool:
        return self.status in ANSWERS

    @property
    def answer(self) -> str:
        """The status, with a right objective as `optimal` whatever its errors."""
        return "optimal" if self.status in OPTIMA else self.status

    @property
    def own_mb(self) -> float:
        """The peak memory, less that of the bare import for a Python solver."""
        return self.peak_mb if math.isnan(self.import_mb) else self.peak_mb - self.import_mb


Runs = dict[str, dict[str, Row]]  # by solver, and then by problem


def read_rows(files: Iterable[Path]) -> list[Row]:
    """The rows of these files. A later row replaces an earlier one for the same problem, solver and threads."""
    rows = {}
    for file in files:
        with file.open(newline="", encoding="utf-8") as lines:
            for record in csv.DictReader(lines):
                if record.get("format_version") != str(FORMAT_VERSION):
                    raise ValueError(f"{file} is not a result of this version of benchmarks/sdplib.py.")
                row = Row(**{field.name: field.type(record[field.name]) for field in fields(Row)})  # type: ignore[operator]
                rows[row.problem, row.solver, row.threads] = row
    return list(rows.values())


def on_threads(rows: list[Row], threads: int) -> Runs:
    runs = {
        solver: {row.problem: row for row in rows if (row.solver, row.threads) == (solver, threads)}
        for solver in LABELS
    }
    return {solver: found for solver, found in runs.items() if found}


def shared_problems(runs: Runs) -> list[str]:
    """The problems that every solver was run on."""
    return [name for name in next(iter(runs.values())) if all(name in found for found in runs.values())]
