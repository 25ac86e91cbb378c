"""Solve times on the second-order cone programs of CBLIB, as multiples of Clarabel's on the same data.

Run `python benchmarks/cones.py DATA`, where DATA holds the folder cblib with its optimal.csv. Times are taken as in
programs.py. The exit status is 1 if the target is missed, or if an answer of ours is wrong on a file not marked hard.
"""

import sys
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import scipy.sparse as sp

from benchmarks import programs
from benchmarks.harness import describe_machine, references
from benchmarks.programs import Answer, by_clarabel
from framework.formats.cbf import read_conic
from framework.formats.conic import ConicProgram, standard_form
from framework.formats.files import read_bytes
from framework.formats.sources import rotation
from framework.model.errors import InputError
from framework.model.extras import require

SET, SLOWEST = "cblib", 1.5


def peer(program: ConicProgram) -> Callable[[], Answer]:
    """Clarabel gets the file's own variables and cones, with the rotated ones turned."""
    if len(program.variable_orders) or len(program.row_orders):
        raise InputError("This benchmark is for files without semidefinite parts.")
    clarabel, n, (names, sizes) = require("clarabel", "bench"), len(program.c), program.cones
    turn = rotation(int(sizes.sum()), (np.cumsum(sizes) - sizes)[names == "QR"])
    signs = sp.diags_array(np.repeat(np.where(names == "L-", -1.0, 1.0), sizes))
    rows = sp.csr_array(signs @ turn)[np.repeat(names != "F", sizes)]
    kinds = {"L=": clarabel.ZeroConeT, "L+": clarabel.NonnegativeConeT, "L-": clarabel.NonnegativeConeT}
    cones = [
        kinds.get(name, clarabel.SecondOrderConeT)(size)
        for name, size in zip(names.tolist(), sizes.tolist(), strict=True)
        if name != "F"
    ]
    A, b = -rows @ sp.vstack([sp.eye_array(n), program.A]), rows @ np.r_[np.zeros(n), program.b]
    return by_clarabel(program, sp.csr_array((n, n)), A, b, cones)


def main() -> int:
    data, repeats = programs.command_line(__doc__, (SET,), repeats=3)
    files, is_right = {}, True
    for expected in references(data / SET):
        path, is_hard = data / SET / expected["file"], expected["status"] == "hard"
        program = read_conic(path, read_bytes(path))
        solvers = programs.ours(standard_form(program)), peer(program)
        files[path.name] = programs.race(solvers, expected | {"status": "optimal"} if is_hard else expected, repeats)
        is_right &= is_hard or not files[path.name][0].fault
    runs = list(files.values())
    print(programs.file_table(files, ["Clarabel"]), programs.set_table({SET: runs}, ["Clarabel"]), sep="\n\n")
    print(
        f"\nLeast of {repeats} runs, reading and conversion left out for both. The target is a ratio of at most "
        f"{SLOWEST}. {describe_machine('clarabel', 'qdldl')}"
    )
    return int(not is_right or programs.mean_ratio(runs, 0) > SLOWEST)


if __name__ == "__main__":
    sys.exit(main())
