"""A run that has no answer replaces no file."""

from pathlib import Path

import numpy as np
import pytest

import framework as fw

EXAMPLES = Path(__file__).parents[2] / "examples"
SOLVE = ("solve", str(EXAMPLES / "pentagon.dat-s"))
CORRELATION = ("correlation", str(EXAMPLES / "correlations.csv"))
EDM = ("edm", str(EXAMPLES / "distances.csv"))


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("words", "new_names"),
    [
        ((*SOLVE, "-o", "s.sol"), {"s_step_limit.sol"}),
        ((*SOLVE, "-o", "s.1.NPZ", "--json"), {"s.1_step_limit.NPZ"}),
        ((*CORRELATION, "-o", "valid"), {"valid_step_limit"}),
        ((*CORRELATION, "-o", "valid.csv.gz", "--plot"), {"valid_step_limit.csv.gz", "valid_step_limit.png"}),
        ((*EDM, "-o", "d.csv", "--points", "p.csv"), {"d_step_limit.csv", "p_step_limit.csv"}),
    ],
)
def test_an_answer_is_kept_and_the_new_files_are_named(cli, words, new_names):
    assert cli(*words).code == 0
    before = files()
    output = cli(*words, "--max-steps", "1")
    assert output.code == 1
    assert before.items() <= files().items() and files().keys() - before.keys() == new_names
    kept, _, diverted = output.err.partition("goes to")
    assert all(name in kept for name in before) and all(name in diverted for name in new_names)


def test_each_unfinished_run_keeps_its_point_until_an_answer_replaces_the_first(cli):
    outputs = [cli(*SOLVE, f"max_steps={steps}", "-o", "s.npz") for steps in (1, 2, 3)]
    assert not outputs[0].err and "written    s_step_limit_2.npz" in outputs[2].out
    problem = fw.read(SOLVE[1])
    for steps, name in enumerate(["s.npz", "s_step_limit.npz", "s_step_limit_2.npz"], start=1):
        with np.load(name) as solution:
            assert solution["y"] == pytest.approx(fw.solve(problem, max_steps=steps).y)
    assert not cli(*SOLVE, "-o", "s.npz").err
    with np.load("s.npz") as solution:
        assert solution["status"] == "optimal"


def test_unfinished_points_are_not_put_beside_an_older_matrix(cli):
    cli(*EDM, "-o", "d.csv")
    cli(*EDM, "max_steps=1", "-o", "d.csv", "--points")
    assert set(files()) == {"d.csv", "d_step_limit.csv", "d_points_step_limit.csv"}
