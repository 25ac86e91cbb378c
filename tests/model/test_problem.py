import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import framework as fw
from framework.operators import Congruence, Function, Hadamard, Identity, Quadratic

I2 = np.eye(2)
SKEW = np.array([[1.0, 2.0], [0.0, 1.0]])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: fw.Problem(SKEW), "C is not symmetric"),
        (lambda: fw.Problem(I2, [I2, sp.csr_array(SKEW)], [1, 1]), r"A\[1\] is not symmetric"),
        (lambda: fw.Problem(I2, [np.eye(3)], [1]), r"A\[0\] has shape \(3, 3\)"),
        (lambda: fw.Problem([I2, np.ones(2)], [[I2]], [1]), "1 block"),
        (lambda: fw.Problem(I2, [I2], [1, 2]), "b has shape"),
        (lambda: fw.Problem(np.ones((2, 3))), "square"),
        (lambda: fw.Problem(I2 * np.nan), "NaN"),
        (lambda: fw.Problem(I2, [I2], [np.inf]), "infinite"),
        (lambda: fw.Problem(I2 * 1j), "complex"),
        (lambda: fw.Problem("C"), "not an array of numbers"),
        (lambda: fw.Problem(I2, free=[0]), "only a 1-D block can be free"),
        (lambda: fw.Problem(sp.coo_array((10**7, 10**7))), "GB of memory"),
        (lambda: fw.Problem(2 * I2, [I2], [2], start=(np.diag([2.0, 0]), [1], I2)), "X has the eigenvalue 0"),
        (lambda: fw.Problem(2 * I2, [I2], [3], start=(I2, [1], I2)), "misses Aᵢ•X = bᵢ"),
        (lambda: fw.Problem(3 * I2, [I2], [2], start=(I2, [1], I2)), "misses ΣyᵢAᵢ"),
        (lambda: fw.Problem(I2, omega=Congruence([np.diag([1.0, -1.0])])), "not convex"),
        (lambda: fw.Problem(np.eye(40), omega=Congruence([np.diag([1.0] * 39 + [-1.0])])), "not convex"),
        (lambda: fw.Problem(I2, omega=Congruence([SKEW])), "not self-adjoint"),
        (lambda: fw.Problem(I2, omega=Hadamard(-np.ones((2, 2)))), "not convex"),
        (lambda: fw.Problem(I2, omega=Identity(-1)), "convex"),
        (lambda: fw.Problem(I2, omega=Function(lambda X: X + I2)), "not linear"),
        (lambda: fw.Problem(I2, omega=Function(lambda X: X - 2 * np.trace(X) * I2)), "not convex"),
        (lambda: fw.Problem(I2, omega=lambda X: X), "Wrap a callable in Function"),
        (lambda: fw.Problem(np.ones(2), omega=Quadratic([[1, 2], [2, 1]])), "not convex"),
        (lambda: fw.solve(fw.Problem(I2), algorithm="generic", theta=1), r"theta must be a number in \(0, 1\)"),
        (lambda: fw.solve(fw.Problem(I2), theta=0.5), "does not use theta"),
        (lambda: fw.solve(fw.Problem(I2), algorithm="generik"), "Did you mean 'generic'"),
        (lambda: fw.solve(fw.Problem(I2), eps=float("nan")), "eps must be"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(fw.InputError, match=cause):
        build()


def test_an_unsymmetric_term_with_its_transpose_is_accepted():
    H = np.array([[1.0, 0.2], [0.0, 1.0]])
    result = fw.solve(fw.Problem(-(H.T @ H + H @ H.T), omega=Congruence([H, H.T])))
    np.testing.assert_allclose(result.X, I2, atol=1e-6)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_matrix, np.ndarray.tolist])
def test_every_form_of_a_matrix_gives_the_least_eigenvalue(form):
    C = np.array([[2.0, 1.0], [1.0, 3.0]])
    result = fw.solve(fw.Problem(form(C), [form(I2)], [1]))
    assert result.X.shape == result.S.shape == (2, 2)
    assert result.objective == pytest.approx(np.linalg.eigvalsh(C)[0], abs=1e-7)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    C, A, b = [I2.copy(), np.array([3.0, 4.0])], [[sp.csr_array(I2), np.ones(2)]], np.array([1.0])
    problem = fw.Problem(C, A, b)
    before = problem.fingerprint()
    result = fw.solve(problem)
    assert [block.shape for block in result.X] == [(2, 2), (2,)]
    assert np.array_equal(C[0], I2) and np.array_equal(A[0][0].toarray(), I2) and b[0] == 1
    C[0][0, 0] = A[0][0].data[0] = b[0] = 9
    assert problem.fingerprint() == before != fw.Problem(C, A, b).fingerprint()
    np.testing.assert_array_equal(problem.A[0][0], I2)


def test_importing_and_solving_are_silent_and_light(tmp_path):
    code = (
        "import sys, framework as fw; assert fw.solve(fw.make_problem('paper')).status == 'optimal';"
        "assert not {'mlflow', 'hydra', 'pandas', 'sympy', 'cvxpy'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (0, "", "", [])
