import re
import shutil
import subprocess

import numpy as np
import pytest

import framework as fw
from framework.formats.csdp import write_csdp

# Both sides have a unique solution, with nonzeros off the diagonal and in the diagonal block.
SOLVABLE = "2\n2\n2 -2\n1 3\n0 1 1 2 2\n0 1 1 1 3\n0 2 1 1 1\n0 2 2 2 -1\n1 1 1 1 1\n1 1 2 2 1\n2 2 1 1 1\n2 2 2 2 1\n"
# These have only one ray each.
NO_X = "1\n1\n1\n-2\n0 1 1 1 1\n1 1 1 1 1\n"
UNBOUNDED = "1\n1\n-2\n1\n0 1 1 1 4\n1 1 1 1 1\n1 1 2 2 -1\n"

needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")


def parsed(path):
    first, *lines = path.read_text().splitlines()
    entries = {tuple(map(int, line.split()[:4])): float(line.split()[4]) for line in lines}
    return [float(word) for word in first.split()], entries


def written(folder, text):
    (folder / "p.dat-s").write_text(text)
    problem = fw.read(folder / "p.dat-s")
    result = fw.solve(problem, eps=1e-10)
    write_csdp(folder / "ours.sol", problem, result)
    return result


def csdp(folder, *files):
    return subprocess.run(["csdp", "p.dat-s", *files], cwd=folder, capture_output=True, text=True, timeout=60)


def test_the_file_has_the_known_solution_to_the_last_bit(tmp_path):
    result = written(tmp_path, SOLVABLE)
    y, entries = parsed(tmp_path / "ours.sol")
    Z = {(1, 1, 1, 1): 1, (1, 1, 1, 2): -2, (1, 1, 2, 2): 4, (1, 2, 1, 1): 0, (1, 2, 2, 2): 2}
    X = {(2, 1, 1, 1): 0.8, (2, 1, 1, 2): 0.4, (2, 1, 2, 2): 0.2, (2, 2, 1, 1): 3, (2, 2, 2, 2): 0}
    assert y == pytest.approx([4, 1]) and entries == pytest.approx(Z | X, abs=1e-6)
    assert y == (-result.y).tolist() and entries[2, 1, 1, 2] == result.X[0][0, 1]


@pytest.mark.parametrize("C", [np.eye(2), np.ones(2)])
def test_a_bare_block_with_no_constraints(tmp_path, C):
    problem = fw.Problem(C)
    write_csdp(tmp_path / "s", problem, fw.solve(problem))
    y, entries = parsed(tmp_path / "s")
    assert y == [] and entries[1, 1, 2, 2] == pytest.approx(1) and {key[1] for key in entries} == {1}


@needs_csdp
def test_csdp_starts_from_the_file_and_finds_it_optimal(tmp_path):
    written(tmp_path, SOLVABLE)
    done = csdp(tmp_path, "theirs.sol", "ours.sol")
    assert done.returncode == 0 and re.findall(r"Iter: +(\d+)", done.stdout) == ["0"]


@needs_csdp
@pytest.mark.parametrize(("text", "code", "matrices"), [(SOLVABLE, 0, (1, 2)), (NO_X, 1, (1,)), (UNBOUNDED, 2, (2,))])
def test_the_file_agrees_with_csdps_own(tmp_path, text, code, matrices):
    written(tmp_path, text)
    assert csdp(tmp_path, "theirs.sol").returncode == code
    (y, ours), (their_y, theirs) = parsed(tmp_path / "ours.sol"), parsed(tmp_path / "theirs.sol")
    # Beside a certificate, CSDP writes what is left of its last iterate.
    assert ours == pytest.approx({key: value for key, value in theirs.items() if key[0] in matrices}, abs=1e-4)
    assert y == pytest.approx(their_y if 1 in matrices else [0], abs=1e-4)
