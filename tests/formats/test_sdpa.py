import gzip

import numpy as np
import pytest

import framework as fw

SPARSE = "2\n2\n2 -2\n1.5 2\n0 1 1 2 -3\n0 2 2 2 4\n1 1 1 1 1\n1 1 2 2 0.5\n2 2 1 1 7\n"
DENSE = "2\n2\n2 -2\n1.5 2\n0 -3\n-3 0\n0 4\n1 0\n0 0.5\n0 0\n0 0\n0 0\n7 0\n"
SPELLINGS = {
    "plain.dat-s": SPARSE,
    "UPPER.DAT-S.GZ": gzip.compress(SPARSE.encode()),
    "gzip_in_disguise.dat-s": gzip.compress(SPARSE.encode()),
    "not_really.dat-s.gz": SPARSE,
    "no_suffix": SPARSE.rstrip(),
    "sparse.dat": SPARSE,
    "dense.dat": DENSE,
    "dense.txt": DENSE,
    "dense_in_braces.dat-s": DENSE.replace("0 -3\n", "{ {0, -3},\n"),
    "utf16.dat-s": SPARSE.encode("utf-16"),
    "utf16_big_endian.dat-s": ("\ufeff" + SPARSE).encode("utf-16-be"),
    "windows.dat-s": SPARSE.replace("\n", "\r\n").encode("utf-8-sig"),
    "old_mac.dat-s": SPARSE.replace("\n", "\r"),
    "latin1.dat-s": ('"Problème\n' + SPARSE).encode("latin-1"),
    "labels.dat-s": SPARSE.replace("2\n2\n2 -2\n", "2=mDIM\n2 blocks\n(2, -2) = bLOCKsTRUCT\n"),
    "dashes.dat-s": SPARSE.replace("2\n2\n2 -2\n1.5 2", "2 - constraints\n2 -- blocks\n2 -2 - sizes\n1.5 2 ... c"),
    "numbers_in_labels.dat-s": SPARSE.replace(
        "2\n2\n2 -2\n1.5 2", "2 (m)\n2 2 blocks\n2 -2 (2 sizes)\n1.5 2 [2 costs]"
    ),
    "glued_labels.dat-s": SPARSE.replace("2\n2\n2 -2\n1.5 2", "2: m\n2blocks\n2 -2:sizes\n1.5 2 1st and 2nd"),
    "fortran.dat-s": SPARSE.replace("0.5", "5.0D-01").replace(" 7", " 0.7+001"),
    "zeros.dat-s": SPARSE + "1 1 1 2 0\n0 1 1 2 0.0\n1 2 1 2 -0\n",
    "both_triangles.dat-s": SPARSE + "0 1 2 1 -3\n",
}


def read(tmp_path, content, name="a.dat-s"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return fw.read(tmp_path / name)


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_data(tmp_path, name):
    problem = read(tmp_path, SPELLINGS[name], name)
    assert problem.maximize and [block.shape for block in problem.C] == [(2, 2), (2,)]
    assert problem.cost.tolist() == [0, 3, 3, 0, 0, -4] and problem.b.tolist() == [1.5, 2]
    assert problem.constraints.toarray().tolist() == [[1, 0, 0, 0.5, 0, 0], [0, 0, 0, 0, 7, 0]]


@pytest.mark.parametrize("vector", ["", "\n", "{}\n"])
def test_no_constraints(tmp_path, vector):
    problem = read(tmp_path, f"0\n1\n-2\n{vector}0 1 2 2 -1\n")
    assert problem.m == 0 and problem.cost.tolist() == [0, 1]


def test_dense_rows_that_look_like_entries(tmp_path):
    problem = read(tmp_path, "1\n1\n5\n1\n" + "1 1 1 1 1\n" * 10, "a.dat")
    np.testing.assert_array_equal(problem.A[0][0], np.ones((5, 5)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SPARSE + "0 1 1 2 -3\n", "line 10: .*twice.*line 5"),
        (SPARSE + "\n* note\n0 1 2 1 5\n", "line 12: .*twice.*line 5"),
        (SPARSE + "0 1 2 1 3\n", "line 10: .*twice.*line 5"),
        (SPARSE + "0 1 2 1 -3\n0 1 2 1 -3\n", "line 11: .*twice"),
        (SPARSE + "3 1 1 1 1\n", "line 10: the matrix number is 3"),
        (SPARSE + "1 3 1 1 1\n", "line 10: the block number is 3"),
        (SPARSE + "1 1 0 1 1\n", "line 10: the row index is 0"),
        (SPARSE + "1 1 1 1.5 1\n", "line 10: the column index is 1.5"),
        (SPARSE + "2 1 1 1 1e999\n", "line 10: '1e999' is not a finite"),
        (SPARSE + "2 1 1 1 1_0\n", "line 10: '1_0'"),
        (SPARSE + "2 1 1 1 0,5\n", "line 10: .*decimals with a point"),
        (SPARSE + "*RANK1\n*1\n", "line 10: .*rank-one"),
        (SPARSE.replace("1.5 2", "1.5"), "line 4: expected 2 .*vector c"),
        (SPARSE.replace("1.5 2", "1.5 2 3"), "line 4: expected 2 .*vector c"),
        (SPARSE.replace("1.5 2", "1,5 2 = c"), "line 4: expected 2 .*vector c"),
        (SPARSE.replace("1.5 2", "1.5 2/3"), "line 4: '2/3'"),
        (SPARSE.replace("2 -2", "2 -2 3 = sizes"), "line 3: expected 2 .*block sizes"),
        (SPARSE.replace("2\n2\n", "2 2\n"), "line 1: expected 1 "),
        (SPARSE.replace("2 -2", "2 0"), "line 3: .*order of a block"),
        (SPARSE.replace("2 -2", "2 1e300"), "line 3: the block sizes"),
        (SPARSE.replace("2 -2", "2 900000000"), "line 3: .*too large"),
        ("-1" + SPARSE[1:], "line 1: the number of constraints"),
        ("9999999999999" + SPARSE[1:], "line 9: the file ends"),
        (SPARSE[:15], "line 4: the file ends"),
        ("NAME afiro\n", "line 1: 'NAME'.*SDPA"),
        ('"only a comment\n', "empty"),
        (gzip.compress(SPARSE.encode())[:-9], "damaged gzip"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"\x89PNG\0\0\0", "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(tmp_path, content, message):
    with pytest.raises(fw.InputError, match=f"a.dat-s.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [(DENSE.replace("-3 0", "3 0"), "line 5: .*symmetric"), (DENSE[:-4], "ends after 16"), (DENSE + "1", "line 14")],
)
def test_dense_refusals(tmp_path, content, message):
    with pytest.raises(fw.InputError, match=message):
        read(tmp_path, content, "a.dat")


def test_public_spellings_give_their_value(data):
    files = list((data / "sdpa_spellings").glob("*.dat*"))
    assert len(files) >= 14
    for file in files:
        result = fw.solve(fw.read(file))
        assert result.status == "optimal" and result.objective == pytest.approx(-0.90432204, abs=1e-6), file


def test_public_faulty_files_are_refused(data):
    causes = {
        "cut_short": "line 25: .*cut short",
        "empty": "is empty",
        "entry_given_twice": "line 50: .*twice",
        "huge_block": "line 3: .*too large",
        "index_outside_block": "line 50: the row index is 6",
        "integer_variables": "line 50: .*integer variables",
        "not_a_number": "line 50: 'NaN'",
        "off_diagonal_in_diagonal_block": "line 50: .*off the diagonal",
        "overflowed_field": "line 50: .*overflowed",
    }
    for name, cause in causes.items():
        with pytest.raises(fw.InputError, match=cause):
            fw.read(data / "sdpa_spellings" / "refuse" / f"{name}.dat-s")


def test_sdplib_matches_a_plain_count_of_its_entries(data):
    files = list((data / "sdplib").glob("*.dat-s"))
    assert files
    for file in files:
        lines = [line for line in file.read_text().splitlines() if line.strip() and line[0] not in '"*']
        totals = np.zeros(int(lines[0]) + 1)
        for k, _, i, j, value in map(str.split, lines[4:]):
            totals[int(k)] += abs(float(value)) * (1 if i == j else 2)
        problem = fw.read(file)
        np.testing.assert_allclose([np.abs(problem.cost).sum(), *abs(problem.constraints).sum(axis=1)], totals)
