"""One run of an algorithm from one start."""

import numpy as np

from framework.model.result import StartName, Status
from framework.solver import costs
from framework.solver.equations import solve_equations
from framework.solver.monitor import Monitor
from framework.solver.newton.base import SingularSystemError
from framework.solver.newton.choice import Newton
from framework.solver.options import Options
from framework.solver.path import CentralPath
from framework.solver.starts.base import Start
from framework.solver.starts.embedded import Embedded
from framework.solver.starts.given import Given
from framework.solver.starts.infeasible import Infeasible
from framework.solver.stop import INTERRUPTED_MESSAGE, EarlyReturn, Stop, name_of

_STARTS: dict[StartName, type[Start]] = {start.name: start for start in (Given, Embedded, Infeasible)}


def attempt(options: Options, start_name: StartName, monitor: Monitor, is_last_start: bool = True) -> Stop:
    """Run the algorithm from one start, and say why it ended. A slow run is given up sooner if another start follows.

    The status is never `optimal`, which only the original data can show. A finished run returns `inaccurate`, with the
    message to use if the driver finds that its errors are too large after all. The monitor holds the problem and the
    limits, and receives the trace and the best point.
    """
    reduction = monitor.gauge.reduction  # what presolve made of the problem
    if reduction.contradiction is not None:  # presolve has found that the equations alone have no solution
        return Stop(Status.PRIMAL_INFEASIBLE)
    problem = reduction.standard
    try:
        monitor.clock.require(costs.largest_block_cost(problem.layout), "one step")
        monitor.newton = None  # frees the factors of an earlier start
        monitor.newton = Newton(problem, monitor.clock, monitor.work)
        start = _STARTS[start_name](problem, monitor.newton, monitor, options.algorithm.start_size())
        # With free variables alone there is no path to follow, unless the embedding adds its own nonnegative pair.
        has_only_free_variables = problem.n == 0
        if has_only_free_variables and start_name != "embedded":
            solve_equations(start)
            return _finished("The optimality equations could not be solved accurately.")
        path = CentralPath(start, options.kernel, options.algorithm, is_last_start)
        options.algorithm.follow(path)
    except Stop as stop:
        return stop.with_traceback(None)  # a traceback would keep the run's arrays alive
    except (SingularSystemError, np.linalg.LinAlgError):
        return Stop(Status.INACCURATE, "The Newton system became singular.")
    except KeyboardInterrupt:
        return Stop(Status.INTERRUPTED, INTERRUPTED_MESSAGE)
    if not path.finished:
        message = f"The algorithm '{name_of(options.algorithm)}' returned before it was finished."
        return EarlyReturn(Status.INACCURATE, message)
    if monitor.accurate:
        return _finished("The point is accurate on the scaled data, but not on the original.")
    return _finished("nμ is below eps, but the measured errors are not; use a smaller tau or eps.")


def _finished(message_if_inaccurate: str) -> Stop:
    """The end of a run that went well. The driver makes it `optimal` if the original data confirm the point."""
    return Stop(Status.INACCURATE, message_if_inaccurate)
