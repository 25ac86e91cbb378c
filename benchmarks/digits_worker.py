"""One timed solve to many digits: `python -m benchmarks.digits_worker SOLVER FILE DIGITS PATIENCE`.

It leaves answer.json in the working directory. Both solvers take the file's numbers as doubles, which is all that the
peer can be given. Imports and reading are not timed. SIGALRM ends a solve that takes more than PATIENCE seconds.
"""

import ctypes
import json
import math
import re
import sys
from decimal import Decimal, localcontext
from pathlib import Path
from typing import Any, NamedTuple

import framework as fw
from benchmarks.sdplib_worker import measuring
from framework.model.extras import require

_BITS_A_DIGIT = 200 / 30  # SDPA-GMP's own defaults: the Schur complement's condition takes half of the precision
_ITERATIONS_A_DIGIT = 30  # it needs about 1.5, and 3 without an interior
_START = 1e4  # SDPA-GMP's own lambdaStar; from the wrapper's 100, it stalls on more problems
_FAR = 1e100  # a bound that is never met
SPARE_DIGITS = 10  # in printing and comparing objectives


class Answer(NamedTuple):
    """`fault` says why the digits were not reached. `bits` is the precision that the peer reports to have used."""

    seconds: float
    fault: str = ""
    objective: str = "NaN"
    steps: int = 0
    proved: bool = False
    bits: int = 0


def kernelpath(file: str, digits: int, patience: float) -> Answer:
    read = fw.read(file)
    problem = fw.Problem.from_packed(read.layout.blocks, read.cost, read.constraints, read.b, maximize=read.maximize)
    fw.solve(fw.make_problem("paper"), digits=digits, threads=1)  # loads the modules that are imported late
    with measuring(0, patience) as measured:
        result = fw.solve(problem, digits=digits, threads=1)
    if result.status != "optimal" or result.exact is None:
        return Answer(measured["seconds"], str(result.status), steps=result.refinements)
    return Answer(
        measured["seconds"],
        objective=str(result.exact.objective),
        steps=result.refinements,
        proved=result.exact.lower.is_finite() and result.exact.upper.is_finite(),
    )


def peer_options(digits: int) -> dict[str, Any]:
    """The peer's settings. Of its point it prints only y, from which the objective follows in full."""
    return {
        "epsilonStar": 10.0**-digits,
        "epsilonDash": 10.0**-digits,
        "mpfPrecision": round(_BITS_A_DIGIT * digits),
        "maxIteration": _ITERATIONS_A_DIGIT * digits,
        "lambdaStar": _START,
        "omegaStar": _FAR,
        "lowerBound": -_FAR,
        "upperBound": _FAR,
        "numThreads": 1,
        "print": "no",
        "sdpaResult": "report",
        "yPrint": f"%+.{digits + SPARE_DIGITS}Fe",
        "xPrint": "NOPRINT",
        "sPrint": "NOPRINT",
    }


def sdpa_gmp(file: str, digits: int, patience: float) -> Answer:
    """The file is already in the peer's standard form, so its wrapper's conversions and checks are left out."""
    sdpap = require("sdpap", "bench")
    A, b, c, K, _ = sdpap.importsdpa(file)
    options = sdpap.param(peer_options(digits), gmp_backend=True)
    with measuring(0, patience) as measured:
        sdpap.sdpacall.solve_sdpa(A, b, c, K, options)
    ctypes.CDLL(None).fflush(None)  # the peer leaves its report open
    report = Path(options["sdpaResult"]).read_text()
    return read_report(report, (-b).toarray().ravel().tolist(), digits, measured["seconds"])


def read_report(report: str, costs: list[float], digits: int, seconds: float) -> Answer:
    """The peer's answer by its own report. `costs` is the vector c of the file."""
    stated = dict(re.findall(r"^ *([\w. ]*\w) *= *(\S+) *$", report, re.MULTILINE))
    error = max(abs(float(stated[key])) for key in ("relative gap", "p.feas.error", "d.feas.error"))
    is_reached = stated["phase.value"] == "pdOPT" and error <= 10.0**-digits
    vector = report.partition("xVec =")[2].partition("}")[0].strip("{ \n").split(",")
    with localcontext(prec=digits + SPARE_DIGITS):
        objective = sum(Decimal(cost) * Decimal(entry) for cost, entry in zip(costs, vector, strict=True))
    return Answer(
        seconds,
        fault="" if is_reached else f"{stated['phase.value']} at {error:.0e}",
        objective=str(objective),
        steps=int(stated["Iteration"]),
        bits=round(-math.log2(float(stated["relative eps"]))),
    )


if __name__ == "__main__":
    solver, path, count, limit = sys.argv[1:]
    solve = {"kernelpath": kernelpath, "sdpa_gmp": sdpa_gmp}[solver]
    Path("answer.json").write_text(json.dumps(solve(path, int(count), float(limit))))
