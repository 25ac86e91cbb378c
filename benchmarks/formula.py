"""A formula kernel's steps and time, as multiples of the built-in kernel's on the paper's example.

Run `python benchmarks/formula.py`. The exit status is 1 if a ratio misses its target.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.harness import describe_machine, markdown_table, run_child

CASES = {
    "log": (["kernel=log"], "kernel.psi=(t**2-1)/2 - log(t)"),
    "trig p=1, by ψ′": (["kernel=trig"], "kernel.dpsi=t - 4/(1+t)^2*tan(pi/(2+2*t))^2"),
    "trig p=4, by ψ′": (["kernel=trig", "kernel.p=4"], "kernel.dpsi=t - 4/(1+t)^2*tan(pi/(2+2*t))^8"),
}
STEP_TOLERANCE, SLOWEST = 0.005, 2.0


def measure(words: list[str]) -> tuple[int, float, float]:
    """The Newton steps, the seconds of the solve, and those of the whole command, which has to import SymPy."""
    child = run_child([sys.executable, "-m", "framework", *words, "step=theory", "tracking=off", "--json"], threads=1)
    if child.code:
        sys.exit(f"{' '.join(words)} ended with {child.complaint}")
    result = json.loads(child.out)
    return result["newton_steps"], result["seconds"] + result["refine_seconds"], child.seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    rows, missed = [], False
    for name, (words, formula) in CASES.items():
        # In turn, so that a busy spell slows both alike.
        pairs = [(measure(["kernel=formula", formula]), measure(words)) for _ in range(repeats)]
        steps, solve, command = (statistics.median(ours[k] / peer[k] for ours, peer in pairs) for k in range(3))
        missed |= abs(steps - 1) > STEP_TOLERANCE or max(solve, command) > SLOWEST
        rows.append((name, pairs[0][1][0], pairs[0][0][0], f"{solve:.2f}", f"{command:.2f}"))
    print(markdown_table(("Kernel", "Steps, built-in", "Steps, formula", "Solve, ratio", "Command, ratio"), rows))
    print(f"\nMedians of {repeats}; the target is at most {SLOWEST:g}. {describe_machine('sympy')}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
