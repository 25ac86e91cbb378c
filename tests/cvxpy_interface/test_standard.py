"""CVXPY's own tests of a solver, for every continuous problem in the cones that we have."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from framework.cvxpy import KernelPath

# lp_7 runs only with SDPA's multiple precision. The bound_attr tests assert that a solver takes bounds apart from
# constraints, which a conic one does not; their problems are solved below.
OTHER_SOLVERS = ("test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr")
SUITES = (helpers.StandardTestLPs, helpers.StandardTestQPs, helpers.StandardTestSOCPs, helpers.StandardTestSDPs)
CASES = {
    name: getattr(suite, name)
    for suite in SUITES
    for name in vars(suite)
    if name.startswith("test_") and "_mi_" not in name and name not in OTHER_SOLVERS
} | {
    f"infeasible_{name}": getattr(helpers.StandardTestInfeasibleProblems, f"test_{name}")
    for name in ("lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone")
}

pytestmark = [
    # Algorithm 1 ends far from the central path, where a multiplier of a curved cone is good only to √eps.
    pytest.mark.parametrize("options", [{}, {"algorithm": "generic", "eps": 1e-10}], ids=["default", "generic"]),
    pytest.mark.filterwarnings("error:Solution may be inaccurate"),
]


@pytest.mark.parametrize("name", CASES)
def test_standard_problem(name, options):
    CASES[name](KernelPath(**options))


@pytest.mark.parametrize("make", [helpers.lp_bound_attr, helpers.qp_bound_attr])
def test_bounds_as_attributes(make, options):
    case = make()
    case.solve(KernelPath(**options))
    case.verify_objective(4)
    case.verify_primal_values(4)
    case.verify_dual_values(4)
