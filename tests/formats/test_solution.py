import numpy as np
import pytest

import framework as fw
from framework.formats.solution import write_solution


@pytest.mark.parametrize("bare", [True, False])
def test_the_file_holds_the_result_under_the_given_name(tmp_path, bare):
    C = np.diag([1.0, 2.0])
    problem = fw.Problem(C, [np.eye(2)], [1]) if bare else fw.Problem([C, np.full(3, 4.0)], [[np.eye(2), None]], [1])
    result = fw.solve(problem)
    write_solution(tmp_path / "answer", problem, result)
    with np.load(tmp_path / "answer", allow_pickle=False) as file:
        saved = dict(file)
    assert saved["format_version"] == 1 and saved["status"] == "optimal"
    assert saved["objective"] == result.objective and tuple(saved["errors"]) == result.errors
    assert saved["block_kinds"].tolist() == ["semidefinite", "nonnegative"][: 2 - bare]
    np.testing.assert_allclose(saved["X_0"], np.diag([1, 0]), atol=1e-6)
    np.testing.assert_allclose(saved["S_0"], np.diag([0, 1]), atol=1e-6)
    np.testing.assert_allclose(saved["y"], [1], atol=1e-6)
    if not bare:
        np.testing.assert_allclose(saved["S_1"], [4, 4, 4], atol=1e-6)
