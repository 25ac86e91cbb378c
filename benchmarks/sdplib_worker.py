"""One timed solve by a Python solver: `python -m benchmarks.sdplib_worker SOLVER FILE THREADS`.

It leaves answer.npz in the working directory, with X and S packed and the dual as ΣyᵢAᵢ + S = C.
"""

import gc
import sys
import time
from typing import Any

import numpy as np

from benchmarks.harness import own_peak_mb


def kernelpath(file: str, threads: int) -> dict[str, Any]:
    import framework as fw

    import_mb, began = own_peak_mb(), time.perf_counter()
    result = fw.solve(fw.read(file), threads=threads)
    measured = {"seconds": time.perf_counter() - began, "peak_mb": own_peak_mb(), "import_mb": import_mb}
    x, s = (np.concatenate([block.ravel() for block in blocks]) for blocks in (result.X, result.S))
    return {**measured, "claim": str(result.status), "iterations": result.newton_steps, "x": x, "y": result.y, "s": s}


def qics(file: str, threads: int) -> dict[str, Any]:
    import qics

    import_mb = own_peak_mb()
    # One iteration on the same file has numba compile or load just the functions that the solve will call.
    qics.Solver(qics.io.read_sdpa(file), max_iter=1, verbose=0).solve()
    gc.collect()
    began = time.perf_counter()
    info = qics.Solver(qics.io.read_sdpa(file), verbose=0).solve()
    measured = {"seconds": time.perf_counter() - began, "peak_mb": own_peak_mb(), "import_mb": import_mb}
    point = {"x": info["x_opt"].ravel(), "y": -info["y_opt"].ravel(), "s": info["z_opt"].vec.ravel()}
    return {**measured, "claim": info["sol_status"], "iterations": info["num_iter"], **point}


if __name__ == "__main__":
    solver, path, count = sys.argv[1:]
    np.savez("answer.npz", **{"kernelpath": kernelpath, "qics": qics}[solver](path, int(count)))
