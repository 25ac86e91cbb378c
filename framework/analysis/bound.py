"""The most Newton steps that Algorithm 1 takes with a kernel and the theory's step. Numerical evidence, not proof.

Ψ = Σψ(vᵢ) is the distance from the central path. From a start with μ = 1 and Ψ ≤ τ,

    outer iterations = ⌈ln(ε/n)/ln(1 − θ)⌉,
    total bound = outer iterations × the most steps of one centring.

`scheme.py` works out the steps of one centring, and `order.py` how fast the bound grows with n.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from framework.analysis.check import check_against
from framework.analysis.order import Order, order_of
from framework.analysis.precisions import precisions_agree
from framework.analysis.scheme import Scheme
from framework.model.errors import InputError, require_number
from framework.model.plugins import Kernel
from framework.registry import as_kernel, make_algorithm
from framework.solver.stop import name_of

Setting = float | str | None  # θ or τ: a number, a formula in n, or None for the default

_USUAL_ORDER = 100  # the n at which a kernel that depends on n is checked, where no n is given
_LARGE_UPDATES = (0.5, None)  # θ = ½ and τ = 3n
_SMALL_UPDATES = ("small", 1.0)  # θ = 1/√n and τ = 1
_LARGEST_IN_FULL = 1e12  # a larger bound is printed with an exponent
_ROUNDING = 1e-12  # relative; a count of updates this little above a whole number is that number


@dataclass(frozen=True, repr=False)
class Bound:
    """The bound on the Newton steps, for a start with μ = 1 and Ψ ≤ τ. Printed, it is the table of the command `bound`.

    Attributes
    ----------
    n : int
        The order of the problem.
    theta, tau, eps : float
        θ, τ and ε, as numbers.
    psi_after_update : float
        Ψ₀, the most that Ψ can be after an update.
    inner_bound : float
        The most steps of one centring, which brings Ψ from Ψ₀ down to τ.
    outer_iterations : int
        The updates that bring nμ from n down to ε.
    total_bound : float
        The product of those two.
    large_update : Order
        The order of the bound in n, for a constant θ and τ = O(n). It has an `exponent` and a `log_power`.
    small_update : Order
        The same for θ = 1/√n and τ = O(1).
    unchecked : tuple of str
        The conditions of eligibility that `check_kernel` left undecided.
    kappa : float
        The κ of a P*(κ) problem. The two orders are for a fixed κ.
    """

    n: int
    theta: float
    tau: float
    eps: float
    psi_after_update: float
    inner_bound: float
    outer_iterations: int
    total_bound: float
    large_update: Order
    small_update: Order
    unchecked: tuple[str, ...]
    kappa: float = 0.0

    @property
    def exponent(self) -> float | None:
        """The a of nᵃ(log n)ᵇ·log(n/ε) for large updates, or None if it is undecided."""
        return self.large_update.exponent

    @property
    def log_power(self) -> float | None:
        """The b of nᵃ(log n)ᵇ·log(n/ε) for large updates, or None if it is undecided."""
        return self.large_update.log_power

    def __repr__(self) -> str:
        settings = f"n = {self.n}, θ = {self.theta:.6g}, τ = {self.tau:.6g}, ε = {self.eps:g}"
        if self.kappa:
            settings += f", κ = {self.kappa:g}"
        total = f"{self.total_bound:,.0f}" if self.total_bound < _LARGEST_IN_FULL else f"{self.total_bound:.4g}"
        rows = {
            "Ψ after an update": f"at most {self.psi_after_update:.6g}",
            "steps to centre": f"at most {self.inner_bound:.6g}",
            "outer iterations": f"{self.outer_iterations}",
            "Newton steps": f"at most {total}",
            "large updates": f"{self.large_update}",
            "small updates": f"{self.small_update}",
        }
        caveat = f", and `check` leaves {', '.join(self.unchecked)} undecided" if self.unchecked else ""
        lines = [f"With the theory's step at {settings}:"]
        lines += [f"  {label:<19}{text}" for label, text in rows.items()]
        lines.append(f"This is numerical evidence, not proof{caveat}.")
        return "\n".join(lines)


def iteration_bound(
    kernel: Kernel | str, n: int, theta: Setting = 0.5, tau: Setting = None, eps: float = 1e-8, kappa: float = 0.0
) -> Bound:
    """The most Newton steps that Algorithm 1 can take with a kernel and the theory's step, and their order in n.

    This is the analysis of Bai, El Ghami and Roos, evaluated from ψ alone, for a start with μ = 1 and Ψ ≤ τ. It is
    numerical evidence, not proof.

    Parameters
    ----------
    kernel : Kernel or str
        An eligible kernel, or its name.
    n : int
        The order of the problem. For a run from the embedded start, give the problem's n + 1.
    theta : float or str, default 0.5
        θ, as a number or a formula in n.
    tau : float or str, optional
        τ, as a number or a formula in n. The default is 3n.
    eps : float, default 1e-8
        The run ends when nμ ≤ eps.
    kappa : float, default 0.0
        The κ of a P*(κ) complementarity problem.

    Returns
    -------
    Bound
        Its `total_bound` is the product of `outer_iterations` and `inner_bound`, the most steps that bring Ψ from
        `psi_after_update` down to τ. For large updates the bound grows as nᵃ(log n)ᵇ·log(n/ε), with a in `exponent` and
        b in `log_power`; None is undecided. `large_update` and `small_update` each have such a pair. Printed, it is the
        table of the command `bound`.

    Raises
    ------
    InputError
        If the kernel is not eligible, a setting is out of range, or the bound overflows.

    Examples
    --------
    >>> import framework as fw
    >>> bound = fw.iteration_bound("log", n=50)
    >>> bound.outer_iterations, round(bound.inner_bound)
    (33, 3418)
    >>> print(bound.exponent, bound.small_update.exponent)
    1.0 0.5
    """
    kernel = as_kernel(kernel)
    n = _checked_order(n)
    require_number("eps", eps, above=0)
    require_number("kappa", kappa, at_least=0)
    unchecked = _require_eligible(kernel, n)
    theta, tau = _theta_and_tau(theta, tau)(n)
    psi, inner, outer = explicit_bound(kernel.for_order(n), n, theta, tau, eps, kappa)
    if not math.isfinite(inner):
        raise InputError(f"The bound of the kernel '{name_of(kernel)}' overflows at these settings. Use smaller ones.")
    return Bound(
        n=n,
        theta=theta,
        tau=tau,
        eps=eps,
        psi_after_update=psi,
        inner_bound=inner,
        outer_iterations=outer,
        total_bound=outer * inner,
        large_update=_asymptotic_order(kernel, *_LARGE_UPDATES),
        small_update=_asymptotic_order(kernel, *_SMALL_UPDATES),
        unchecked=unchecked,
        kappa=kappa,
    )


def order_of_bound(kernel: Kernel | str, theta: Setting = 0.5, tau: Setting = None) -> Order:
    """The order of the bound as n grows. The arguments and errors are those of `iteration_bound`."""
    kernel = as_kernel(kernel)
    _require_eligible(kernel, _USUAL_ORDER)
    return _asymptotic_order(kernel, theta, tau)


def bound_curve(
    kernel: Kernel, orders: list[int], theta: Setting, tau: Setting, eps: float, kappa: float = 0.0
) -> list[float]:
    """The total bound for each n in `orders`. The other arguments are those of `iteration_bound`."""
    _require_eligible(kernel, _USUAL_ORDER)
    theta_and_tau_at = _theta_and_tau(theta, tau)
    totals = []
    for n in orders:
        _, inner, outer = explicit_bound(kernel.for_order(n), n, *theta_and_tau_at(n), eps, kappa)
        totals.append(inner * outer)
    return totals


def explicit_bound(
    kernel: Kernel, n: int, theta: float, tau: float, eps: float, kappa: float = 0.0
) -> tuple[float, float, int]:
    """Ψ₀, the most steps of one centring, and the number of updates, as in `Bound`. An overflow gives ∞ or NaN steps.

    Neither the arguments nor eligibility are checked. The kernel's parameters must be resolved for this n.
    """
    scheme = Scheme(kernel, kappa)
    psi_0 = scheme.psi_after_update(n, theta, tau)
    return psi_0, scheme.inner_bound(psi_0, tau), update_count(n, theta, eps)


def update_count(gap: float, theta: float, eps: float) -> int:
    """The least k ≥ 0 with gap·(1 − θ)ᵏ ≤ eps: the outer iterations that bring nμ from `gap` down to eps."""
    k = (math.log(eps) - math.log(gap)) / math.log1p(-theta)
    return max(0, math.ceil(k * (1 - _ROUNDING)))


def _asymptotic_order(kernel: Kernel, theta: Setting, tau: Setting) -> Order:
    """The order of the bound, read off from a simpler expression that has the same order:

        (1 + (Ψ₀ − τ)/f(Ψ₀))/θ.

    As f grows like a power of Ψ below 1, the integral of 1/f from τ to Ψ₀ is of the order of (Ψ₀ − τ)/f(Ψ₀). The outer
    iterations are about log(n/ε)/θ, and an Order leaves out that logarithm.
    """
    theta_and_tau_at = _theta_and_tau(theta, tau)

    def steps(size: float) -> float:
        try:
            n = int(size)
            theta, tau = theta_and_tau_at(n)
            kernel_at_n = kernel.for_order(n)
            scheme = Scheme(kernel_at_n)
            psi = scheme.psi_after_update(n, theta, tau)
            least_t, greatest_t = scheme.extremes(psi)
            if not precisions_agree(kernel_at_n, least_t, greatest_t):
                return math.nan
            return (1 + scheme.rise(n, theta, tau) / scheme.decrease(psi)) / theta
        except (ArithmeticError, ValueError):  # a setting or a formula that has no value so far out
            return math.nan

    return order_of(cache(steps))


def _theta_and_tau(theta: Setting, tau: Setting) -> Callable[[int], tuple[float, float]]:
    """The function that gives the numbers θ and τ for an order n, as Algorithm 1 would resolve these settings."""
    algorithm = make_algorithm("generic", theta=theta, tau=tau)

    def at(n: int) -> tuple[float, float]:
        parameters = vars(algorithm.for_order(n))
        return float(parameters["theta"]), float(parameters["tau"])

    return at


def _checked_order(n: float) -> int:
    """n as a positive int. A whole float, such as 1e6, is accepted."""
    if isinstance(n, float) and n.is_integer():
        n = int(n)
    require_number("The order n", n, at_least=1, whole=True)
    return int(n)


def _require_eligible(kernel: Kernel, n: int) -> tuple[str, ...]:
    """Refuse a kernel that fails a condition of eligibility. Return the names of the conditions left undecided."""
    evidence = check_against(kernel.for_order(n))
    if evidence.failed:
        raise InputError(
            f"The kernel '{name_of(kernel)}' is not eligible, so the theory gives it no bound: it fails "
            f"{', '.join(evidence.failed)}. The command `check` shows where."
        )
    return tuple(evidence.undecided)
