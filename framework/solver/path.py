"""The solver's implementation of `fw.Path`, the object that an algorithm moves.

The state is a point (X, y, S) and a target μ. The scaling makes X and S both diag(d), and V = diag(v) with v = d/√μ.
An algorithm asks for the direction with

    D_X + D_S = diag(rhs),

and the Newton system solves for z = √μ·D_X and w = √μ·D_S, so its right-hand side is r = √μ·diag(rhs). To first order,
a full step removes this share of X•S:

    η = −vᵀrhs / vᵀv.

The start (see `starts/`) decides what the step does about the residuals. Each move is recorded by the `Monitor` and
tested for a stall by the `Watch`, and each new point is tested for a ray by the `RayFinder`. Any of them may end the
run by raising `Stop`.

Units: the solver's point is scaled by presolve, and in the embedding it is also divided by t. The μ and X•S that an
algorithm sees are the solver's times `_unit`. V is the same for both.
"""

import math
from numbers import Real
from typing import NoReturn

import numpy as np

from framework.model.algorithm import Algorithm, Prediction
from framework.model.arrays import Array
from framework.model.plugins import Kernel, Line
from framework.model.result import Event, Status
from framework.solver.corrector import Step, corrector, gap_after, predictor, repeats_for
from framework.solver.proximity import NewtonLine, Proximity, proximity
from framework.solver.rays.finder import RayFinder
from framework.solver.standard import Position
from framework.solver.starts.base import Aim, Start
from framework.solver.stop import Stop, name_of
from framework.solver.watch import SHORT_STEP, Watch

_ERROR_SHARE = 1e-2  # see Aim; this is too little to change the counts of Algorithm 1
_BOUNDARY_FRACTION = 0.99  # the share of the way to the boundary that a step goes when its rule asked to cross it
_MOST_BACKTRACKS = 12  # tries to find a step length that ends inside the cone
_CORRECTOR_BACKTRACK = 0.8  # the factor by which each such try shortens a corrector step
_NO_STEP = "Rounding errors leave no step that stays inside the cone; this is the best point."


class CentralPath:
    """A run from one start. The public members are those of `fw.Path`, and are documented there.

    Of the algorithm that will move this path, only the names and the class attributes are read. A slow run is given up
    sooner if another start follows.
    """

    _current: Proximity  # the point, measured against the current μ

    def __init__(self, start: Start, kernel: Kernel, algorithm: Algorithm, is_last_start: bool) -> None:
        self.kernel = kernel
        self._start = start
        self._monitor = start.monitor
        self._uses_kernel = algorithm.uses_kernel
        self._stops_by_mu = start.problem.start is not None and not algorithm.practical
        self._kappa = start.monitor.gauge.reduction.problem.kappa
        self._corrector_repeats = repeats_for(start.problem, start.newton.cubes)
        self._rays = RayFinder(start.problem, start.monitor.clock)
        self._predictor: Step | None = None

        # How messages name the plugins. An algorithm without a step rule chooses its own step lengths.
        step_rule = getattr(algorithm, "step", None)
        self._algorithm_name = f"algorithm '{name_of(algorithm)}'"
        self._rule_name = f"step rule '{name_of(step_rule)}'" if step_rule else self._algorithm_name
        plugin_names = f"the {self._rule_name}"
        if algorithm.uses_kernel:
            plugin_names += f" and the kernel '{name_of(kernel)}'"

        first = start.first()
        self._move_to("start", self._measure_at_own_mu(first))
        self._watch = Watch(self._monitor, first, plugin_names, is_last_start)

    @property
    def v(self) -> Array:
        view = self._current.v.view()
        view.flags.writeable = False
        return view

    @property
    def mu(self) -> float:
        return self._unit * self._current.mu

    @property
    def gap(self) -> float:
        return self._unit * self._current.position.gap

    @property
    def start(self) -> str:
        return self._start.name

    @property
    def psi(self) -> float:
        return self._current.psi

    @property
    def delta(self) -> float:
        return self._current.delta

    @property
    def finished(self) -> bool:
        monitor = self._monitor
        if self._stops_by_mu:
            # The paper's nμ ≤ ε. From a start that is not feasible, it would say too little of the errors.
            n = len(self._current.v)
            return n * self._current.mu * monitor.gauge.unit <= monitor.eps
        return monitor.accurate

    def set_mu(self, mu: float) -> None:
        if not (isinstance(mu, Real) and 0 < mu < math.inf):
            self.give_up(f"The {self._algorithm_name} set μ to {mu}; it must be a positive number.")
        if mu < self.mu:
            self._update_mu(mu / self._unit)
        elif mu > self.mu:
            # Raising μ is no outer iteration, so it is not recorded.
            self._current = self._measure(self._current.position, mu / self._unit)

    def lower_mu(self, factor: float) -> None:
        if not 0 < factor < 1:
            self.give_up(f"The {self._algorithm_name} multiplied μ by {factor}; the factor must be in (0, 1).")
        self._update_mu(factor * self._current.mu)

    def line(self, rhs: Array, *, residual: float | None = None, after: Line | None = None) -> Line:
        current = self._current
        rhs = self._checked_rhs(rhs)
        if residual is not None and not (isinstance(residual, Real) and math.isfinite(residual)):
            self.give_up(f"The {self._algorithm_name} gave residual = {residual}; it must be a finite number.")
        if not (after is None or (isinstance(after, NewtonLine) and after.origin.position is current.position)):
            self.give_up(f"The {self._algorithm_name} gave as `after` what is no line from this point.")
        is_kernel_direction = self._uses_kernel and after is None and np.array_equal(rhs, -current.dpsi)
        return self._solve_for_line(rhs, residual, after, is_kernel_direction)

    def newton_line(self) -> Line:
        current = self._current
        if not current.delta < math.inf:
            self._monitor.permit_step()  # a limit that is reached takes precedence over the overflow
            self.give_up(f"ψ′ of the kernel '{name_of(self.kernel)}' overflows at t = {current.v.min():.3g}.")
        return self._solve_for_line(-current.dpsi, residual=None, after=None, is_kernel_direction=True)

    def advance(self, line: Line, alpha: float) -> None:
        if not isinstance(line, NewtonLine) or line.origin is not self._current:
            self.give_up(
                f"The {self._algorithm_name} stepped along an old line; ask for a new one after each move or μ."
            )
        alpha = self._checked_length(alpha, line)
        old_position = self._current.position

        # The distance to the boundary is worked out only if the step fails.
        for _ in range(_MOST_BACKTRACKS):
            position = self._start.moved(old_position, line.direction, alpha, alpha)
            if position is not None:
                break
            longest = _BOUNDARY_FRACTION * line.boundary
            alpha = longest if alpha > longest else alpha / 2
        else:
            raise Stop(Status.INACCURATE, _NO_STEP)

        # A step leaves the algorithm's μ as it is, and that is t² times the solver's.
        mu = line.origin.mu * (old_position.t / position.t) ** 2
        new = self._measure(position, mu)
        if line.is_kernel_direction:
            self._move_to("step", new, alpha, line)
            self._watch.after_kernel_step(line, new)
        else:
            self._move_to("step", new, alpha)
            self._watch.after_other_step(new)

    def predict(self) -> Prediction:
        step = self._predictor_step()
        position = self._current.position
        share_left = gap_after(self._start, position, step) / position.gap
        return Prediction(step.reach, share_left)

    def correct(self, sigma: float, fraction: float) -> None:
        if not (0 <= sigma <= 1 and 0 < fraction <= 1):
            self.give_up(
                f"The {self._algorithm_name} gave σ = {sigma} and the fraction {fraction}; "
                "σ must be in [0, 1], and the fraction in (0, 1]."
            )
        newton = self._start.newton
        old_position = self._current.position
        repeats = 0 if newton.iterative else self._corrector_repeats
        direction, primal_length, dual_length = corrector(
            self._start, self._current, self._take_predictor(), sigma, fraction, repeats
        )
        newton.release()
        if newton.iterative and not direction.accurate and min(primal_length, dual_length) < SHORT_STEP:
            raise Stop(Status.INACCURATE, "The inner iteration no longer converges; this is the best point.")

        for _ in range(_MOST_BACKTRACKS):
            position = self._start.moved(old_position, direction, primal_length, dual_length)
            if position is not None:
                break
            primal_length *= _CORRECTOR_BACKTRACK
            dual_length *= _CORRECTOR_BACKTRACK
        else:
            raise Stop(Status.INACCURATE, _NO_STEP)

        alpha = min(primal_length, dual_length)
        self._monitor.outer_iterations += 1
        self._move_to("step", self._measure_at_own_mu(position), alpha)
        self._watch.after_correction(position, alpha)

    def give_up(self, reason: str) -> NoReturn:
        raise Stop(Status.NUMERICAL_ERROR, reason)

    @property
    def _unit(self) -> float:
        """The solver's μ and X•S times this are those of the problem, or of its embedding."""
        return self._monitor.gauge.unit * self._current.position.t**2

    def _solve_for_line(
        self, rhs: Array, residual: float | None, after: NewtonLine | None, is_kernel_direction: bool
    ) -> NewtonLine:
        """The direction with D_X + D_S = diag(rhs), less the second-order term of `after` if there is one."""
        current = self._current
        start = self._start
        scaling = current.position.scaling
        self._monitor.permit_step()

        r = scaling.diagonal(math.sqrt(current.mu) * rhs)
        gap_change = float(current.v @ rhs)  # of X•S/μ in a full step, to first order
        if after is not None:
            r = r - scaling.second_order(after.direction.z, after.direction.w)
            gap_change -= after.product * after.origin.mu / current.mu  # μ may have changed since that line
        eta = -gap_change / float(current.v @ current.v)
        if residual is not None and not start.can_remove(residual, eta):
            self.give_up(
                f"The {self._algorithm_name} asked for residual = {residual:.6g}, but from the {start.name} start this "
                f"direction removes the share {eta:.6g}. Leave it out, or use start=infeasible."
            )

        sigma = min(1.0, current.mu * len(current.v) / current.position.gap)  # at the μ-centre, X•S is nμ
        cap = start.cap(eta, residual)
        direction = start.direction(current.position, Aim(r, sigma, _ERROR_SHARE, cap, residual=residual))
        return NewtonLine(
            self.kernel, current, direction, cap, start.conic, self._unscale, self._kappa, is_kernel_direction
        )

    def _update_mu(self, mu: float) -> None:
        """An outer iteration: keep the point, and lower μ to this value in the solver's units."""
        self._move_to("update", self._measure(self._current.position, mu))
        self._watch.after_update(self._current)

    def _measure(self, position: Position, mu: float) -> Proximity:
        return proximity(self.kernel, position, mu, is_needed=self._uses_kernel)

    def _measure_at_own_mu(self, position: Position) -> Proximity:
        """Measure a point against μ = X•S/n."""
        return self._measure(position, position.gap / len(position.scaling.d))

    def _move_to(self, event: Event, new: Proximity, alpha: float = math.nan, line: Line | None = None) -> None:
        """Make `new` the current state, record it, and after a step look for a ray."""
        self._current = new
        self._predictor = None
        self._monitor.report(event, new, alpha, line)
        if event == "step":
            self._rays.check(new.position.point)

    def _predictor_step(self) -> Step:
        """The predictor at the current point, which `predict` and `correct` share."""
        if self._predictor is None:
            self._monitor.permit_step()
            self._predictor = predictor(self._start, self._current.position)
        return self._predictor

    def _take_predictor(self) -> Step:
        """The predictor, no longer held here, so that its memory is freed once it is corrected."""
        step = self._predictor_step()
        self._predictor = None
        return step

    def _checked_rhs(self, given: object) -> Array:
        """An algorithm's right-hand side as a float array. The run ends unless it is one finite number for each v."""
        v = self._current.v
        fault = f"The {self._algorithm_name} gave a right-hand side"
        is_nested = isinstance(given, list | tuple) and not all(map(np.isscalar, given))
        rhs = None if is_nested else np.asarray(given)
        if rhs is None or rhs.dtype.kind not in "fiu":
            self.give_up(f"{fault} that is no array of real numbers.")
        if rhs.shape != v.shape:
            self.give_up(f"{fault} of the shape {rhs.shape}; it needs one number for each of the {len(v)} of v.")
        is_finite = np.isfinite(rhs)
        if not is_finite.all():
            k = is_finite.argmin()
            value = "NaN" if np.isnan(rhs[k]) else "∞"
            self.give_up(f"{fault} with {value} at v = {v[k]:.6g}.")
        return rhs.astype(np.float64, copy=False)

    def _checked_length(self, asked: float, line: NewtonLine) -> float:
        """A step rule's length, capped and made finite. The run ends unless it is a positive number."""
        try:
            alpha = min(float(asked), line.cap)
        except (TypeError, ValueError):
            alpha = math.nan
        if alpha == math.inf:
            alpha = _BOUNDARY_FRACTION * line.boundary
        if not 0 < alpha < math.inf:
            with_kernel = f" with the kernel '{name_of(self.kernel)}'" if self._uses_kernel else ""
            self.give_up(f"The {self._rule_name} returned {asked}{with_kernel}; a step must be a positive number.")
        return alpha

    def _unscale(self, dx: Array) -> Array:
        """ΔX in the variables and the units of the problem before presolve."""
        reduction = self._monitor.gauge.reduction
        return reduction.variables.expand(reduction.primal_unit * dx, 1)
