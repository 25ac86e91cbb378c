"""What runs on a Dask worker. It gets each job ready to solve, so it needs no file of the sweep's, and no MLflow."""

import pickle
from collections.abc import Callable
from dataclasses import replace

from framework.studies.execution import Report, failure, run_job


def entry_point() -> Callable[[int, bytes, bytes], object]:
    """The function of every task. Being nested, it travels by value, and so can say what is wrong with a worker."""

    def kernelpath(revision: int, job: bytes, problem: bytes) -> object:
        from distributed import get_worker

        try:
            from framework.solver.options import REVISION
            from framework.studies.dask_worker import solve
        except ImportError as error:
            return f"{get_worker().address} cannot import kernelpath ({error})"
        if revision != REVISION:
            return f"{get_worker().address} has revision {REVISION} of kernelpath's solver, not {revision}"
        return solve(job, problem)

    return kernelpath


def solve(job: bytes, problem: bytes) -> Report:
    """Solve a job that was pickled apart from its problem."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(_: object) -> None:
        if task.state == "cancelled":  # Dask cannot stop a thread
            raise KeyboardInterrupt

    try:
        whole_job = replace(pickle.loads(job), problem=pickle.loads(problem))
        return run_job(whole_job, stop_if_cancelled).report
    except BaseException as error:
        return failure(error)
