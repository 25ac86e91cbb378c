"""Every built-in algorithm at its defaults, with the kernel `log`, on the smallest problems of the public suite.

Run `python -m benchmarks.algorithms`, which takes about three minutes. The exit status is 1 if an answer is wrong.
"""

import sys
import time

import framework as fw
from benchmarks.harness import describe_machine, geometric_mean, markdown_table
from framework.comparing.protocol import EPS
from framework.comparing.suites import load_suite
from framework.settings.composition import Composer
from framework.settings.job import prepare

ALGORITHMS = ("predictor_corrector", "generic", "wide", "mty", "full_step", "darvay", "infeasible_full_step")
LARGEST_ORDER = 80  # the last algorithm takes some 250·n steps
AGREEMENT = 1e-4  # of two optimal values; `optimal` allows errors of 100·eps, and the hinf problems magnify them


def timed(problem: fw.Problem, algorithm: str) -> tuple[fw.Result, float]:
    """The result, and the seconds of the whole call, with the test and the refinement of the objective."""
    began = time.perf_counter()
    result = fw.solve(problem, algorithm=algorithm, kernel="log", eps=EPS, threads=1)
    return result, time.perf_counter() - began


def main() -> int:
    """Print the table, and return the exit status."""
    composer = Composer()
    members = [member for member in load_suite("public", composer).members if member.n <= LARGEST_ORDER]
    problems = [prepare(composer.compose(member.words)).problem for member in members]
    values = [fw.solve(problem).objective for problem in problems]
    rows = []
    wrong = 0
    for name in ALGORITHMS:
        results, times = zip(*(timed(problem, name) for problem in problems), strict=True)
        solved = [(result, value) for result, value in zip(results, values, strict=True) if result.status.is_answer]
        wrong += sum(not abs(result.objective - value) <= AGREEMENT * (1 + abs(value)) for result, value in solved)
        keys = ("newton_steps", "factorisations", "solves")
        counts = [f"{geometric_mean(getattr(result, key) for result in results):.0f}" for key in keys]
        rows.append([f"`{name}`", f"{len(solved)} of {len(results)}", *counts, f"{geometric_mean(times):.2g}"])
    print(describe_machine())
    print(", ".join(member.label for member in members))
    print(markdown_table(["Algorithm", "Solved", "Newton steps", "Factorisations", "Solves", "Seconds"], rows))
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
