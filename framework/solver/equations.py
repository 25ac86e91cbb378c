"""Problems whose variables are all free. Their optimality conditions are linear, and need no central path."""

import numpy as np

from framework.solver.proximity import Proximity, moved
from framework.solver.run import Run
from framework.solver.standard import Iterate

_STEPS = 10  # one step solves the equations, and the others remove the effect of regularisation


def solve_equations(run: Run, point: Iterate) -> None:
    monitor, nothing = run.monitor, np.empty(0)
    monitor.report("start", Proximity(point, 0.0, nothing, 0.0, nothing, 0.0))
    while monitor.merit > monitor.eps and monitor.newton_steps < _STEPS:
        monitor.permit_step()
        new = moved(run.problem, point, run.direction(point, np.zeros(len(point.x)), 0.0), 1.0, 1.0)
        if new is None:
            return
        point = new
        monitor.report("step", Proximity(point, 0.0, nothing, 0.0, nothing, 0.0), 1.0)
        run.check_infeasibility(point)
