"""The figures that this solver is held to, each beside its target."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from benchmarks.harness import geometric_mean
from benchmarks.sdplib_results import OURS, Row, Runs, on_threads
from benchmarks.sdplib_score import OBJECTIVE_TOLERANCE, TOLERANCE

# The problems of SDPLIB that take CSDP at least 0.3 s. They are named, so that noise cannot change the set.
LARGER = (
    *("arch0", "arch4", "control5", "control7", "gpp250-1", "gpp250-3", "gpp500-3", "maxG11"),
    *("maxG32", "mcp500-1", "mcp500-3", "qpG11", "ss30", "theta3", "theta5", "thetaG11"),
)
SPARSE = ("maxG11", "qpG11", "thetaG11", "mcp500-1", "torus10x100", "band1200")

_FOUR = ("csdp", "sdpa", "dsdp", "clarabel")
_LEAST_SECONDS = 0.3  # below it, a ratio compares fixed costs
_MEMORY_PROBLEMS = ("maxG32", "theta5")


class Figure(NamedTuple):
    """A measured value, which should be at most `target`. One that is not `binding` is a long-run goal."""

    name: str
    detail: str
    value: float
    target: float
    binding: bool = True

    @property
    def met(self) -> bool:
        return self.value <= self.target


def figures(rows: list[Row]) -> list[Figure]:
    """Every figure that the rows suffice for. All but the last are on one thread."""
    runs = on_threads(rows, 1)
    if OURS not in runs:
        return []
    return [*_correctness(runs), *_hard(runs), *_sparse(runs), *_larger(runs), *_memory(runs), *_threads(rows)]


def _correctness(runs: Runs) -> Iterator[Figure]:
    ours = runs[OURS]
    if known := [row for row in ours.values() if row.reference_status not in ("", "hard")]:
        wrong = [row.problem for row in known if row.answer != row.reference_status or _misses_objective(row)]
        yield Figure("Wrong status or objective", ", ".join(wrong) or f"{len(known)} problems", len(wrong), 0)
    false = [row.problem for row in ours.values() if row.claim == "optimal" and row.answer != "optimal"]
    yield Figure("Called optimal, but not so", ", ".join(false) or f"{len(ours)} problems", len(false), 0)
    if large := [row.problem for row in ours.values() if row.status == "large_errors"]:
        # This binds once a peer shows that a point in doubles can have both the right objective and small errors.
        clean = {row.problem for found in runs.values() for row in found.values() if row.status == "optimal"}
        name = f"Right objective, but an error above {TOLERANCE:.0e}"
        yield Figure(name, ", ".join(large), len(large), 0, binding=not clean.isdisjoint(large))


def _misses_objective(row: Row) -> bool:
    return abs(row.objective - row.reference_objective) > OBJECTIVE_TOLERANCE * (abs(row.reference_objective) or 1)


def _beside_csdp(runs: Runs) -> Iterator[tuple[Row, Row]]:
    for name, peer in runs.get("csdp", {}).items():
        if name in runs[OURS] and peer.finished:
            yield runs[OURS][name], peer


def _hard(runs: Runs) -> Iterator[Figure]:
    for ours, peer in _beside_csdp(runs):
        if ours.reference_status == "hard" or (not ours.reference_status and not peer.solved):
            detail = f"{ours.problem}: {ours.worst_error:.1e} / {peer.worst_error:.1e}"
            yield Figure("Worst error / CSDP's", detail, ours.worst_error / peer.worst_error, 10)


def _sparse(runs: Runs) -> Iterator[Figure]:
    """A peer's own tolerance may be looser or tighter than ours, so success is read both ways, and the worse binds."""
    name = "Time / the fastest of CSDP, SDPA, DSDP and Clarabel"
    # A peer that was stopped might have claimed success a moment later, so it is given that time.
    claimed = _ratios(runs, SPARSE, _FOUR, lambda row: row.claims_success or row.outlasted)
    solved = _ratios(runs, SPARSE, _FOUR, lambda row: row.solved)
    both = [
        *_mean(f"{name} that claims success", claimed, SPARSE, 1),
        *_mean(f"{name} that solved it", solved, SPARSE, 1),
    ]
    for each in both:
        yield each._replace(binding=each.value == max(other.value for other in both))


def _larger(runs: Runs) -> Iterator[Figure]:
    """In the binding figures a peer's time counts however poor its answer."""
    csdp = _ratios(runs, LARGER, ["csdp"], lambda row: row.finished)
    yield from _mean("Time / CSDP's", csdp, LARGER, 1)
    if csdp:
        yield _worst("Time / CSDP's, worst", csdp, 3)
    # The time until a stop is less than QICS needs, so it can only make our ratio look worse.
    qics = _ratios(runs, LARGER, ["qics"], lambda row: row.finished or row.outlasted)
    stops = sum(runs["qics"][name].stopped for name in qics)
    yield from _mean("Time / QICS's" + f" (a bound: {stops} stopped)" * bool(stops), qics, LARGER, 0.5)
    two = _ratios(runs, LARGER, ["csdp", "sdpa"], lambda row: row.finished)
    yield from _mean("Time / the faster of CSDP and SDPA", two, LARGER, 0.6)
    four = _ratios(runs, LARGER, _FOUR, lambda row: row.solved)
    for goal in _mean("Time / the fastest of CSDP, SDPA, DSDP and Clarabel that solved it", four, LARGER, 0.5):
        yield goal._replace(binding=False)


def _ratios(runs: Runs, names: Iterable[str], peers: Sequence[str], counts: Callable[[Row], bool]) -> dict[str, float]:
    """Our time over that of the fastest peer that `counts`, on the problems that all these peers were run on."""
    ratios = {}
    for name in names:
        if all(name in runs.get(solver, {}) for solver in (OURS, *peers)):
            rivals = [row for peer in peers if counts(row := runs[peer][name])]
            if fastest := min(rivals, key=lambda row: row.seconds, default=None):
                ratios[name] = _seconds(runs[OURS][name], any(row.solved for row in rivals)) / fastest.seconds
    return ratios


def _mean(name: str, ratios: dict[str, float], names: tuple[str, ...], target: float) -> Iterator[Figure]:
    if ratios:
        detail = f"{len(ratios)} of the {len(names)} {'sparse' if names == SPARSE else 'larger'}, geometric mean"
        yield Figure(name, detail, geometric_mean(ratios.values()), target)


def _memory(runs: Runs) -> Iterator[Figure]:
    for ours, peer in _beside_csdp(runs):
        if ours.problem in _MEMORY_PROBLEMS:
            detail = f"{ours.problem}: {ours.own_mb:.0f} MB / {peer.own_mb:.0f} MB"
            ratio = ours.own_mb / peer.own_mb if ours.finished else math.inf
            yield Figure("Memory above the import / CSDP's", detail, ratio, 4)


def _threads(rows: list[Row]) -> Iterator[Figure]:
    one = on_threads(rows, 1)[OURS]
    for count in sorted({row.threads for row in rows if row.solver == OURS} - {1}):
        pairs = [(row, one[name]) for name, row in on_threads(rows, count)[OURS].items() if name in one]
        ratios = {
            row.problem: _seconds(row, base.solved) / base.seconds
            for row, base in pairs
            if base.finished and max(base.seconds, row.seconds) >= _LEAST_SECONDS
        }
        if ratios:
            name, detail = f"Time on {count} threads / on 1", f"{len(ratios)} that take ≥ {_LEAST_SECONDS} s"
            yield Figure(f"{name}, geometric mean", detail, geometric_mean(ratios.values()), 1)
            yield _worst(f"{name}, worst", ratios, 1)


def _seconds(row: Row, solvable: bool) -> float:
    """Giving up early is not speed. On a hard problem the error is judged apart."""
    hard = row.reference_status == "hard" or not (solvable or row.reference_status)
    return row.seconds if row.solved or (row.finished and hard) else math.inf


def _worst(name: str, ratios: dict[str, float], target: float) -> Figure:
    problem = max(ratios, key=ratios.__getitem__)
    return Figure(name, problem, ratios[problem], target)
