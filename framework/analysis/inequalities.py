"""The inequalities that the audit tests: what each says, what it rests on, and the paper's constants.

Ψ₊ is Ψ after a step, and p is the parameter of the kernel `trig`. The κ of Lemma 5.6 and Theorem 6.1 is the paper's
constant, given by `kappa`; it is not that of a P*(κ) matrix. ϱ and f are those of `scheme.py`.
"""

import math

from framework.analysis import conditions
from framework.analysis.samples import judge_samples, rounded_samples, rounded_values
from framework.model.plugins import Kernel
from framework.model.problem import Problem
from framework.registry import named

STATEMENTS = {
    "lemma_3_3_i_lower": "(t − 1)²/2 ≤ ψ(t)",
    "lemma_3_3_i_upper": "ψ(t) ≤ ψ′(t)²/2",
    "lemma_3_3_ii": "Ψ ≤ 2δ²",
    "lemma_3_3_iii": "‖V‖ ≤ √n + √(2Ψ)",
    "lemma_3_5": "Ψ(βV) ≤ Ψ + (β² − 1)(2Ψ + 2√(2nΨ) + n)/2",
    "direction_product": "0 ≤ D_X•D_S",
    "lemma_5_5": "αδ² ≤ Ψ − Ψ₊",
    "lemma_5_6": "κΨ^((2p−1)/(4p))/p ≤ Ψ − Ψ₊",
    "theorem_6_1": "inner steps ≤ 1 + 4p²Ψ₀^((2p+1)/(4p))/((2p + 1)κ)",
    "total_steps": "Newton steps ≤ ⌈ln(nμ₀/ε)/θ⌉ times that bound, with Ψ₀ from (6.2)",
    "psi_after_update": "Ψ ≤ Ψ₀ = n·ψ(ϱ(τ/n)/√(1 − θ)) after an update",
    "inner_bound": "inner steps ≤ 1 + ∫dΨ/f(Ψ) from τ to Ψ₀",
    "total_bound": "Newton steps ≤ the outer iterations times that bound",
}
STATEMENTS_WITH_KAPPA = STATEMENTS | {"direction_product": "−4κδ² ≤ D_X•D_S, for a P*(κ) matrix"}
_LEMMA_3_3 = ("lemma_3_3_i_lower", "lemma_3_3_i_upper", "lemma_3_3_ii", "lemma_3_3_iii")
_FOR_TRIG = ("lemma_5_6", "theorem_6_1", "total_steps")  # these have the paper's constants
_GENERAL_BOUNDS = ("inner_bound", "total_bound")
ABOUT_DECREASE = ("lemma_5_5", *_FOR_TRIG, *_GENERAL_BOUNDS)  # Lemma 5.5, and all that follows from it
_ABOUT_STEPS = ("direction_product", *ABOUT_DECREASE)
# For each assumption on the kernel, the inequalities whose proofs use it.
_USED_BY = {
    conditions.STRONG_CONVEXITY: (*_LEMMA_3_3, "lemma_3_5"),
    conditions.FALLING_BARRIER: ("lemma_3_5",),
    conditions.CONVEX: (*ABOUT_DECREASE, "psi_after_update"),
    conditions.EXPONENTIAL_CONVEXITY: ABOUT_DECREASE,
    conditions.THIRD_DERIVATIVE: (*ABOUT_DECREASE, "psi_after_update"),
    conditions.CURVATURE: _GENERAL_BOUNDS,
    conditions.SCALING: (*_GENERAL_BOUNDS, "psi_after_update"),
}


def kappa(p: float) -> float:
    """The κ of (6.3) for the kernel `trig` with the parameter p, from the proof of Lemma 5.6.

    That proof has 1/α ≤ 17pπ(4δ + 1)^((2p+1)/(2p)). By Lemma 3.3, δ ≥ √(Ψ/2), so Ψ ≥ 1 gives 4δ + 1 ≤ (4 + √2)δ. Then

        κ = 1 / (17π · (4 + √2)^((2p+1)/(2p)) · 2^((2p−1)/(4p))).
    """
    return float(1 / (17 * math.pi * (4 + math.sqrt(2)) ** (1 + 0.5 / p) * 2 ** (0.5 - 0.25 / p)))


def inner_bound(p: float, psi: float) -> float:
    """(6.5): the most steps that bring Ψ from Ψ₀ = `psi` down to τ ≥ 1, with the kernel `trig` and its parameter p.

    That is 1 + 4p²Ψ₀^((2p+1)/(4p))/((2p + 1)κ).
    """
    coefficient = 4 * p * p / ((2 * p + 1) * kappa(p))
    return float(1 + coefficient * psi ** (0.5 + 0.25 / p))


def after_scaling(psi: float, beta_squared: float, n: int) -> float:
    """Lemma 3.5's bound on Ψ(βV), for a V of order n with Ψ(V) = `psi`: Ψ + (β² − 1)(2Ψ + 2√(2nΨ) + n)/2."""
    squared_norm_bound = 2 * psi + 2 * math.sqrt(2 * n * max(psi, 0.0)) + n  # on ‖V‖², by Lemma 3.3 (iii)
    return psi + (beta_squared - 1) / 2 * squared_norm_bound


def inapplicable(problem: Problem, start: str, kernel: Kernel, step: object, tau: float) -> dict[str, str]:
    """For the name of each inequality that says nothing about a run, the first assumption that it lacks, in words.

    `start` is "given", "embedded" or "infeasible". `step` is the step rule, or None if the algorithm has none.
    """
    reasons: dict[str, str] = {}

    def exclude(names: tuple[str, ...], reason: str) -> None:
        for name in names:
            reasons.setdefault(name, reason)

    if step is None:
        exclude(("lemma_3_5", "psi_after_update", *_ABOUT_STEPS), "it is about Algorithm 1")
    if not problem.has_theory(start):
        exclude(_ABOUT_STEPS, "it needs a monotone M, or a given start and a stated kappa")
    if problem.kappa:
        exclude(_FOR_TRIG, "the paper's constants are for kappa = 0")
    if start == "infeasible":
        exclude(_ABOUT_STEPS, "it needs the given or the embedded start")
    trig = named("kernel", "trig")[0].cls
    # A Dask worker is sent a copy of the class, so it is known by its name.
    if (type(kernel).__module__, type(kernel).__qualname__) != (trig.__module__, trig.__qualname__):
        exclude(_FOR_TRIG, "κ is derived for the kernel trig")
    if tau < 1:
        exclude(("theorem_6_1", "total_steps"), "it needs τ ≥ 1")

    values, errors = rounded_values(kernel)
    samples = list(rounded_samples(values, errors))
    for assumption, names in _USED_BY.items():
        if judge_samples(assumption, samples).verdict == "fails":
            exclude(names, f"it needs a kernel with {assumption.statement}")
    return reasons
