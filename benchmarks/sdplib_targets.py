"""The figures that this solver is held to, each beside its target."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.harness import geometric_mean
from benchmarks.sdplib_results import OURS, Row, Runs, on_threads

_LEAST_SECONDS = 0.3  # of CSDP; below it, a ratio compares fixed costs
_OBJECTIVE_TOLERANCE = 1e-5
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
    return [*_correctness(runs[OURS]), *_hard(runs), *_speed(runs), *_memory(runs), *_threads(rows)]


def _correctness(ours: dict[str, Row]) -> Iterator[Figure]:
    if known := [row for row in ours.values() if row.reference_status not in ("", "hard")]:
        wrong = [row.problem for row in known if row.status != row.reference_status or _misses_objective(row)]
        yield Figure("Wrong status or objective", ", ".join(wrong) or f"{len(known)} problems", len(wrong), 0)
    false = [row.problem for row in ours.values() if row.claim == "optimal" and row.status != "optimal"]
    yield Figure("Called optimal, but not so", ", ".join(false) or f"{len(ours)} problems", len(false), 0)


def _misses_objective(row: Row) -> bool:
    return abs(row.objective - row.reference_objective) > _OBJECTIVE_TOLERANCE * (abs(row.reference_objective) or 1)


def _beside_csdp(runs: Runs) -> Iterator[tuple[Row, Row]]:
    for name, peer in runs.get("csdp", {}).items():
        if name in runs[OURS] and peer.finished:
            yield runs[OURS][name], peer


def _hard(runs: Runs) -> Iterator[Figure]:
    for ours, peer in _beside_csdp(runs):
        if ours.reference_status == "hard" or (not ours.reference_status and not peer.solved):
            detail = f"{ours.problem}: {ours.worst_error:.1e} / {peer.worst_error:.1e}"
            yield Figure("Worst error / CSDP's", detail, ours.worst_error / peer.worst_error, 10)


def _speed(runs: Runs) -> Iterator[Figure]:
    """A peer's time counts however poor its answer, and a problem that it did not finish is left out."""
    timed = [ours for ours, peer in _beside_csdp(runs) if peer.seconds >= _LEAST_SECONDS]
    for label, peers, target, binding in (
        ("CSDP's", ["csdp"], 1.0, True),
        ("QICS's", ["qics"], 0.5, True),
        ("the faster of CSDP and SDPA", ["csdp", "sdpa"], 0.5, False),
    ):
        ratios = {}
        for ours in timed:
            rivals = [runs.get(peer, {}).get(ours.problem) for peer in peers]
            if all(rivals) and (times := [row.seconds for row in rivals if row and row.finished]):
                ratios[ours.problem] = _seconds(ours, runs["csdp"][ours.problem]) / min(times)
        if not ratios:
            continue
        detail = f"{len(ratios)} of the {len(timed)} that take CSDP ≥ {_LEAST_SECONDS} s"
        yield Figure(f"Time / {label}, geometric mean", detail, geometric_mean(ratios.values()), target, binding)
        if peers == ["csdp"]:
            yield _worst(f"Time / {label}, worst", ratios, 3)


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
            row.problem: _seconds(row, base) / base.seconds
            for row, base in pairs
            if base.finished and max(base.seconds, row.seconds) >= _LEAST_SECONDS
        }
        if ratios:
            name, detail = f"Time on {count} threads / on 1", f"{len(ratios)} that take ≥ {_LEAST_SECONDS} s"
            yield Figure(f"{name}, geometric mean", detail, geometric_mean(ratios.values()), 1)
            yield _worst(f"{name}, worst", ratios, 1)


def _seconds(row: Row, peer: Row) -> float:
    """Giving up early is not speed. On a hard problem the error is judged apart."""
    hard = row.reference_status == "hard" or not peer.solved
    return row.seconds if row.solved or (row.finished and hard) else math.inf


def _worst(name: str, ratios: dict[str, float], target: float) -> Figure:
    problem = max(ratios, key=ratios.__getitem__)
    return Figure(name, problem, ratios[problem], target)
