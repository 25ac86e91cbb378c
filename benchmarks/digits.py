"""This solver beside SDPA-GMP (`sdpa-multiprecision`) at 30 and at 100 digits, on SDPLIB and on one thread.

    python benchmarks/digits.py                                 # about a quarter of an hour
    python benchmarks/digits.py --digits 30 --files theta1 truss7

A file is compared if it takes the peer from 0.25 s to a minute. Each solve has a process of its own, and its time is
that of the whole call, without imports and reading. A file on which either side misses the digits is listed, and left
out of the mean. Version 0.2.3 of the peer ignores `mpfPrecision` and always works in 256 bits, too few for 100 digits,
so the precision that it reports is printed. The exit status is 1 if we miss the digits on a file where it does not.
"""

import argparse
import json
import math
import os
import signal
import sys
import tempfile
from decimal import Decimal, localcontext
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import framework as fw
from benchmarks.digits_worker import SPARE_DIGITS, Answer, peer_options
from benchmarks.harness import checkout_environment, describe_machine, geometric_mean, markdown_table, run_child
from benchmarks.sdplib import reference
from framework.model.extras import require

LEAST_SECONDS, MOST_SECONDS = 0.25, 60.0  # of the peer; below the first, a ratio compares fixed costs
OUR_MOST_SECONDS = 3 * MOST_SECONDS  # so that a file on which we are slower stays in the mean
# The peer's seconds at 30 digits for each unit of Σn³ and of m³, as on max-cut, whose sparse rows cost it nothing more.
_BLOCK_SECONDS, _SCHUR_SECONDS = 7e-6, 5e-7
_GROWTH = 1.5  # the power of the digits in its time: the iterations grow as the digits, and each gets dearer


class Pair(NamedTuple):
    ours: Answer
    peer: Answer

    @property
    def ratio(self) -> float | None:
        """Our time over the peer's, if both reached the digits."""
        return None if self.ours.fault or self.peer.fault else self.ours.seconds / self.peer.seconds


def attempt(solver: str, file: Path, digits: int, patience: float) -> Answer:
    """One solve. If it outlasts the patience, its time is infinite."""
    command = [
        sys.executable,
        "-m",
        "benchmarks.digits_worker",
        solver,
        str(file.resolve()),
        str(digits),
        str(patience),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        child = run_child(command, threads=1, folder=Path(scratch), environment=checkout_environment())
        if child.code == -signal.SIGALRM:
            return Answer(math.inf, f"over {patience:g} s")
        if child.code:
            return Answer(math.nan, child.complaint)
        return Answer(*json.loads((Path(scratch) / "answer.json").read_text()))


def is_hopeless(problem: fw.Problem, digits: int) -> bool:
    """Whether the dense factorisations and products alone would take the peer too long."""
    cubes = sum(block.order**3 for block in problem.layout.blocks if block.is_matrix)
    return bool((_BLOCK_SECONDS * cubes + _SCHUR_SECONDS * problem.m**3) * (digits / 30) ** _GROWTH > MOST_SECONDS)


def agreement(pair: Pair, digits: int) -> str:
    """The difference of the objectives, over max(1, |ours|)."""
    ours, theirs = Decimal(pair.ours.objective), Decimal(pair.peer.objective)
    if not (ours.is_finite() and theirs.is_finite()):
        return ""
    with localcontext(prec=digits + SPARE_DIGITS):
        return f"{float(abs(ours - theirs) / max(Decimal(1), abs(ours))):.0e}"


def report(pairs: dict[str, Pair], digits: int) -> str:
    """The table, the mean, and the files that are not in it."""
    heading = ["File", "Ours, s", "SDPA-GMP, s", "Ratio", "Rounds", "Its iterations", "Both proved", "Values differ by"]
    rows, missed = [], []
    for name, pair in pairs.items():
        times = [f"{run.seconds:.2f}{' ✗' * bool(run.fault)}" if math.isfinite(run.seconds) else "✗" for run in pair]
        ratio = "" if pair.ratio is None else f"{pair.ratio:.2f}"
        proved = "yes" if pair.ours.proved else "no"
        rows.append([name, *times, ratio, pair.ours.steps, pair.peer.steps, proved, agreement(pair, digits)])
        missed += [f"{name} ({who}: {run.fault})" for who, run in zip(("ours", "peer"), pair, strict=True) if run.fault]
    ratios = [pair.ratio for pair in pairs.values() if pair.ratio is not None]
    lines = [
        f"Geometric mean of {len(ratios)} ratios: {geometric_mean(ratios):.2f}." if ratios else "There is no mean."
    ]
    if missed:
        lines.append(f"✗ missed the digits, and is not in the mean: {', '.join(missed)}.")
        finished = [ours.seconds / peer.seconds for ours, peer in pairs.values() if not ours.fault and peer.seconds > 0]
        if len(finished) > len(ratios):
            lines.append(f"As if the peer had the digits where it gave up: {geometric_mean(finished):.2f}.")
    if bits := max((pair.peer.bits for pair in pairs.values()), default=0):
        lines.append(f"The peer was asked for {peer_options(digits)['mpfPrecision']} bits, and reports {bits}.")
    return "\n\n".join([f"### {digits} digits", markdown_table(heading, rows), "\n".join(lines)])


def compare(files: list[Path], digits: int) -> dict[str, Pair]:
    """Both solves of each file that takes the peer neither too little nor too long."""
    pairs = {}
    for file in files:
        peer = attempt("sdpa_gmp", file, digits, MOST_SECONDS)
        if peer.seconds < LEAST_SECONDS or peer.seconds > MOST_SECONDS:
            took = peer.fault if math.isinf(peer.seconds) else f"{peer.seconds:.2f} s"
            print(f"{file.stem}, {digits} digits: left out, as the peer took {took}", file=sys.stderr, flush=True)
            continue
        ours = attempt("kernelpath", file, digits, OUR_MOST_SECONDS)
        pairs[file.stem] = Pair(ours, peer)
        print(f"{file.stem}, {digits} digits: {ours.seconds:.2f} s / {peer.seconds:.2f} s", file=sys.stderr, flush=True)
    return pairs


def candidates(folder: Path, digits: int) -> list[Path]:
    """The files that have an optimum, and are not too large."""
    feasible = [file for file in sorted(folder.glob("*.dat-s")) if not reference(file)[0].endswith("infeasible")]
    return [file for file in feasible if not is_hopeless(fw.read(file), digits)]


def main() -> int:
    data = os.environ.get("KERNELPATH_DATA")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--folder", type=Path, default=data and Path(data) / "sdplib", help="default $KERNELPATH_DATA/sdplib")
    add("--digits", type=int, nargs="+", default=[30, 100], help="default 30 100")
    add("--files", nargs="+", default=[], help="names, which are tried whatever their size (default all)")
    arguments = parser.parse_args()
    if not arguments.folder or not any(arguments.folder.glob("*.dat-s")):
        parser.error("give a --folder of *.dat-s, or set KERNELPATH_DATA to the folder that holds sdplib/")
    named = [arguments.folder / f"{name.removesuffix('.dat-s')}.dat-s" for name in arguments.files]
    if missing := [file.name for file in named if not file.is_file()]:
        parser.error(f"{arguments.folder} has no {', '.join(missing)}")
    try:
        require("sdpap", "bench")
        fw.require_number("--digits", min(arguments.digits), at_least=1)
    except fw.InputError as error:
        parser.error(str(error))
    is_behind = False
    for digits in arguments.digits:
        pairs = compare(named or candidates(arguments.folder, digits), digits)
        print(report(pairs, digits), end="\n\n", flush=True)
        is_behind |= any(ours.fault and not peer.fault for ours, peer in pairs.values())
    print(describe_machine("sdpa-multiprecision", "python-flint"))
    return int(is_behind)


if __name__ == "__main__":
    sys.exit(main())
