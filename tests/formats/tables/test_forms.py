"""Matrices as people save them: every form gives the same numbers, and is written back as it came."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import framework as fw
from framework.formats.tables.write import write_matrix
from tests.formats.tables.contents import saved

G = np.array([[1, 0.9, -0.35, 0.2], [0.9, 1, 0.573, -0.8], [-0.35, 0.573, 1, 0.07], [0.2, -0.8, 0.07, 1]])
D = np.array([[0, 3.5, 4, 7], [3.5, 0, 5, 2.25], [4, 5, 0, 6], [7, 2.25, 6, 0]])
NAMES = ("Öl", "NA", "007", "US 10y")
LABELS = [NAMES, ("a", "b", "c", "d"), ("0", "1", "2", "3"), ("1", "2", "3", "4"), ("2010", "2015", "2020", "2021")]


def frame(matrix=G, labels=NAMES):
    return pd.DataFrame(matrix, labels, labels)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(("kind", "matrix"), [("correlation", G), ("distances", D)])
@pytest.mark.parametrize("labels", LABELS, ids=str)
@pytest.mark.sampled(every=7)
def test_every_layout_of_pandas(read, kind, matrix, labels):
    for header, index in np.ndindex(2, 2):
        for sep, decimal in [",.", "\t.", ";,", "\t,", "|.", ",,"]:
            for part in (np.ones((4, 4)), np.tri(4), np.tri(4).T):
                table = frame(np.where(part, matrix, np.nan), labels)
                text = table.to_csv(header=bool(header), index=bool(index), sep=sep, decimal=decimal)
                found = read(text, kind)
                np.testing.assert_array_equal(found.values, matrix, text)
                assert found.labels == (labels if header or index else None), text


FORMS = {
    "R's write.table": '"a" "b" "c" "d"\n"a" 1 .9 -.35 .2\n"b" .9 1 .573 -.8\n"c" -.35 .573 1 .07\n"d" .2 -.8 .07 1\n',
    "R's print": "[,1] [,2] [,3] [,4]\n[1,] 1 .9 -.35 .2\n[2,] .9 1 .573 -.8\n[3,] -.35 .573 1 .07\n[4,] .2 -.8 .07 1",
    "pandas' print": pd.DataFrame(G).to_string(),
    "savetxt": saved(np.savetxt, G, header="a b c d"),
    "title and note": "Correlations, 2024\nn,250\n\n" + frame().to_csv() + "\nSource: our own estimate\n",
    "title over blanks": "Correlations 2024\na 1\nb .9 1\nc -.35 .573 1\nd .2 -.8 .07 1\n",
    "one word over a triangle": "Correlations\na,1\nb,.9,1\nc,-.35,.573,1\nd,.2,-.8,.07,1\nEnd\n",
    "margins": ",,\n" + "".join(f",,{line},,\n" for line in frame().to_csv().splitlines()),
    "sep line": "sep=;\r\n" + frame().to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "percent": frame().map("{:.1%}".format).to_csv(),
    "percent, comma": frame().map(lambda x: f"{x:.1%}".replace(".", ",").replace("%", "\xa0%")).to_csv(sep=";"),
    "print": "1\n0.90** 1\n−.35* 5.73D-1 1\n+.2 (0.8) 7e-2 1\n",
    "lower, no diagonal": ".9\n-.35,.573\n.2,-.8,.07\n",
    "upper": "1 .9 -.35 .2\n1 .573 -.8\n1 .07\n1\n",
    "upper, no diagonal": ".9 -.35 .2\n.573 -.8\n.07\n",
    "upper, labelled, no diagonal": "a,.9,-.35,.2\nb,.573,-.8\nc,.07\nd\n",
    "R's dist": "  a b c\nb .9\nc -.35 .573\nd .2 -.8 .07\n",
    "numbered dist": "  1 2 3\n2 .9\n3 -.35 .573\n4 .2 -.8 .07\n",
    "shifted upper": ",b,c,d\na,.9,-.35,.2\nb,,.573,-.8\nc,,,.07\n",
    "header, no diagonal": "a,b,c,d\n.9\n-.35,.573\n.2,-.8,.07\n",
    "strict triangle": frame(np.where(np.tri(4, k=-1), G, np.nan)).to_csv(),
    "strict upper triangle": frame(np.where(np.tri(4), np.nan, G)).to_csv(index=False),
    "empty diagonal": frame(np.where(np.eye(4), np.nan, G)).to_csv(index=False, header=False),
    "dashes on the diagonal": frame(np.where(np.eye(4), np.nan, G)).to_csv(na_rep="—"),
    "zeros above": frame(np.tril(G)).to_csv(),
    "columns in another order": frame().iloc[:, [2, 0, 3, 1]].to_csv(),
    "labels on the right": frame().assign(name=NAMES).to_csv(index=False),
    "a column of remarks": frame().assign(remark=["new", "", "checked", "old"]).to_csv(),
    "an empty column": frame().assign(**{"": ""}).iloc[:, [0, 1, 4, 2, 3]].to_csv(),
    "duplicate labels": frame(G, list("aabb")).to_csv(),
    "abbreviated header": pd.DataFrame(G, NAMES, list("ABCD")).to_csv(),
    "named index": frame().rename_axis("asset").to_csv(),
    "label on two lines": frame(G, ["a\nb", 'c"', "d,e", "f;g"]).to_csv(),
    "gzip": gzip.compress(frame().to_csv().encode()),
    "npy": saved(np.save, np.asfortranarray(G).astype(">f8")),
    "npz": saved(np.savez_compressed, G=G, n=4, names=NAMES),
    "mat": saved(scipy.io.savemat, {"n": 4, "G": G, "note": "text", "s": {"a": 1}}),
    "compressed, sparse mat": saved(scipy.io.savemat, {"G": sp.csc_array(G)}, do_compression=True),
    "xlsx": saved(frame().to_excel, startrow=2, startcol=1),
    "xlsx, numbered": saved(pd.DataFrame(G).to_excel),
    "xlsx, notes": workbook(Notes=[["Made in", 2024]], G=[["Title"], [], *G]),
    "xlsx, typed as text": workbook(G=[[*row[:2], *(str(x).replace(".", ",") for x in row[2:])] for row in G.tolist()]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.sampled(every=5)
def test_each_form_is_read_and_written_back_exactly(read, tmp_path, form):
    table = read(FORMS[form], name="m")
    np.testing.assert_array_equal(table.values, G)
    X = np.corrcoef(np.random.default_rng(0).normal(size=(4, 9)))
    X = np.where(np.eye(4), 1, (X + X.T) / 2)
    for name in ("out", "out.csv", "out.txt", "out.tsv.gz", "out.xlsx", "out.npy", "out.npz", "out.mat"):
        write_matrix(tmp_path / name, X, table)
        again = fw.read_matrix(tmp_path / name)
        np.testing.assert_array_equal(again.values, X)
        assert again.labels == (None if name.endswith(("npy", "npz", "mat")) else table.labels)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Übersicht €\r\n\r\nName;Öl;b\r\nÖl;100%;57,3%\r\nb;57,3%;100%\r\nQuelle: eigene\r\n",
        '"Öl" "b"\n"Öl" 1 0.5\n"b" 0.5 1\n',
        "Öl\tb\n100\t57.3\n57.3\t100\n",
        '# Öl,b\n1,"0,5"\n"0,5",1\n'.replace("1,", '"1",').replace(",1", ',"1"'),
    ],
)
def test_the_same_suffix_keeps_the_spelling(read, tmp_path, text, encoding):
    is_unmarked = encoding in ("utf-16-le", "utf-16-be")
    table = read(text.encode(encoding), encoding=encoding if is_unmarked else None)
    assert table.labels == ("Öl", "b") and abs(table.values).max() == 1
    write_matrix(tmp_path / "out.csv", table.values, table)
    assert (tmp_path / "out.csv").read_bytes() == text.encode(encoding)


def test_another_suffix_is_written_as_other_programs_expect(read, tmp_path):
    table = read("Title\n" + frame().map("{:.1%}".format).to_csv(sep=";").replace(".", ","), name="m.txt")
    for name in ("o.csv", "o.mat", "o.xlsx"):
        write_matrix(tmp_path / name, G / 3, table)
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "o.csv", index_col=0, dtype=str).map(float), G / 3)
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "o.mat")["X"], G / 3)
    np.testing.assert_array_equal(pd.read_excel(tmp_path / "o.xlsx", index_col=0), G / 3)


def test_labels_stay_text_in_a_spreadsheet(read, tmp_path):
    labels = ("=1+1", "007", "#REF!", "-5")
    write_matrix(tmp_path / "o.xlsx", G, read(frame(G, labels).to_csv()))
    sheet = openpyxl.load_workbook(tmp_path / "o.xlsx").active
    for cells in (sheet[1][1:], sheet["A"][1:]):
        assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in labels]
    write_matrix(tmp_path / "o.csv", G, fw.read_matrix(tmp_path / "o.xlsx"))
    assert (tmp_path / "o.csv").read_text().startswith(",'=1+1,007,#REF!,-5\n")


def test_a_workbook_keeps_its_sheet_title_and_percent_format(read, tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Risk=[["Title"], [], *G])))
    for cell in (cell for row in book.active["A3:D6"] for cell in row):
        cell.number_format = "0.0%"
    write_matrix(tmp_path / "o.xlsx", G, read(saved(book.save), name="m.xlsx"))
    sheet = openpyxl.load_workbook(tmp_path / "o.xlsx")["Risk"]
    assert (sheet["A1"].value, sheet["B3"].value, sheet["B3"].number_format) == ("Title", 0.9, "0.0%")


@pytest.mark.parametrize("token", ["", "NA", "NaN", "n/a", "#N/A", ".", "-"])
@pytest.mark.parametrize("labelled", [True, False])
def test_unknown_entries(read, token, labelled):
    holes = G.copy()
    holes[0, 3] = holes[3, 0] = holes[2] = holes[:, 2] = np.nan
    table = read(frame(holes).to_csv(na_rep=token, header=labelled, index=labelled))
    holes[2, 2] = 1
    np.testing.assert_array_equal(table.values, holes)


@pytest.mark.parametrize(
    ("upper", "lower", "is_rounding"),
    [
        ("0.53", "0.54", True),
        ("0.53", "0.5312", True),
        ("53.1%", "53.2%", True),
        ("0.5312000001", "0.5312000009", True),
        ("0.530", "0.534", False),
        ("0.53", "0.55", False),
        ("0.5", "0.6", False),
        ("0.53", "-0.53", False),
        ("0", "1", False),
    ],
)
def test_asymmetry_is_judged_by_the_digits_written(read, upper, lower, is_rounding):
    text = f",a,b,c\na,1,{upper},0.1\nb,{lower},1,0.2\nc,0.1,0.2,1\n"
    if not is_rounding:
        with pytest.raises(
            fw.InputError, match=rf"not symmetric: {upper} \('a' and 'b', line 2, column 3\) and {lower}"
        ):
            read(text)
    mean = sum(float(cell.replace("%", "e-2")) for cell in (upper, lower)) / 2
    values = read(text, symmetrize=not is_rounding).values
    assert values[0, 1] == values[1, 0] == mean


OBSERVATIONS = np.random.default_rng(0).normal(size=(300, 4)).round(3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\nc,d\n", "holds no numbers"),
        ("1,abc,0.3\n0.5,1,0.2\n0.3,0.2,1\n", "line 1, column 2: 'abc'"),
        ("1,0.5,0.3\nO.5,1,0.2\n0.3,0.2,1\n", "line 2, column 1: 'O.5'"),
        ("l,0.5,0.3\n0.5,1,0.2\n0.3,0.2,1\n", "line 1"),
        ("1,0.5,0.3\n0.5,1,inf\n0.3,inf,1\n", "line 2, column 3: 'inf'"),
        ("1,0.5,0.3\n0.5,1,1_0\n0.3,1_0,1\n", "'1_0'"),
        ("1,0.5,0.3\n0.5,0.2\n0.3,0.2,1\n", "line 2 has 2 values, where 3"),
        ("1\n0.5 1\n0.3 1\n0.1 0.2 0.3 1\n", "line 3 has 2 values, where 3"),
        ("1;0,5;0,3\n0,5;1;0.2\n0,3;0,2;1\n", "'0.2'.*one mark"),
        ("100%,50%\n50%,100%\n".replace("50%", "50"), "no percent sign"),
        ("New York 1 0.5\nLas Vegas 0.5 1\n", "double quotes"),
        (",a,b,c\na,1\nb,0.5,1\n", "header|missing"),
        (",a,b,c\na,1,0.5,0.3\nb,0.5,1,0.2\n", "2 rows of 3 values"),
        (",a,b,c\nb,1,0.5,0.3\na,0.5,1,0.2\nd,0.3,0.2,1\n", "'c' and 'd'"),
        (",a,a,b\nb,1,0.5,0.3\na,0.5,1,0.2\na,0.3,0.2,1\n", "'a' occurs twice"),
        ("a,b,0.5\na,c,0.3\nb,c,0.2\n", "list of pairs"),
        (frame(G * 0.04).to_csv(), "covariance"),
        (frame(D).to_csv(), "distance matrix"),
        (pd.DataFrame(OBSERVATIONS).to_csv(), "raw observations"),
        (pd.DataFrame(OBSERVATIONS[:30], columns=NAMES).to_csv(index=False), "raw observations"),
        (saved(np.savetxt, OBSERVATIONS[:5]), "raw observations"),
        (saved(np.savetxt, OBSERVATIONS[:4]), "raw observations"),
        (saved(np.save, OBSERVATIONS), "raw observations"),
        (saved(np.save, G.astype(object)), "objects"),
        (saved(scipy.io.savemat, {"G": G + 1j}), "complex"),
        (b"MATLAB 7.3".ljust(124) + b"\x00\x02IM", "-v7"),
        (b"\xd0\xcf\x11\xe0" + bytes(9), r"\.xls"),
        (workbook(G=[[1, 0.5], ["=B1", 1]]), "cell A2: the formula has no saved value"),
        (workbook(G=[[1, 0.5], ["#REF!", 1]]), "cell A2: '#REF!'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_wrong_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(fw.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "kind", "option", "answers"),
    [
        (",1,2\n1,,5\n2,5,\n", "distances", "labels", {"both": [0, 5], "none": [0, 1, 2]}),
        (",0.25,0.5\n0.25,1,0.9\n0.5,0.9,1\n", "correlation", "labels", {"both": [1, 0.9], "none": [1, 0.25, 0.5]}),
        ("0;1,234\n1,234;0\n", "distances", "decimal", {"comma": [0, 1.234], "point": [0, 1234]}),
        ("0;1.234\n1.234;0\n", "distances", "decimal", {"comma": [0, 1234], "point": [0, 1.234]}),
        ("0.25\n0.125 0.25\n", "correlation", "diagonal", {"absent": [1, 0.25, 0.125], "variances": [1, 0.5]}),
        ("4,1\n1,1\n", "correlation", "diagonal", {"any": [4, 1], "variances": [1, 0.5]}),
        (workbook(A=G, B=np.eye(2)), "correlation", "sheet", {"A": G[0], "B": [1, 0]}),
        (saved(scipy.io.savemat, {"A": G, "B": np.eye(2)}), "correlation", "sheet", {"A": G[0], "B": [1, 0]}),
    ],
    ids=range(8),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, kind, option, answers):
    with pytest.raises(fw.InputError, match=f"{option}="):
        read(content, kind)
    for answer, row in answers.items():
        np.testing.assert_array_equal(read(content, kind, **{option: answer}).values[0], row)


def test_labels_are_not_advised_where_none_are_in_doubt(read):
    with pytest.raises(fw.InputError, match=r"line 2.*0\.40.* is not a finite number"):
        read(",a,b\na,1,0.40 (0.03)\nb,0.40 (0.03),1\n", "correlation")


def test_a_spoilt_corner_does_not_turn_distances_into_labels(read):
    with pytest.raises(fw.InputError, match="may be labels or entries"):
        read("O,3.5,4\n3.5,0,5\n4,5,0\n", "distances")


@pytest.mark.parametrize(("sep", "decimal", "unknown"), [(",", ".", ""), (";", ",", "NA"), (" ", ".", "nan")])
def test_long_rows_keep_every_digit(read, sep, decimal, unknown):
    X = np.triu(np.random.default_rng(0).uniform(-1, 1, (30, 30)), 1)
    X[X > 0.3] = np.nan
    X += X.T + np.eye(30)
    text = pd.DataFrame(X).to_csv(sep=sep, decimal=decimal, na_rep=unknown, header=False, index=False)
    np.testing.assert_array_equal(read(text).values, X)
    for cell in ("inf", "1_0", "0x1"):
        with pytest.raises(fw.InputError, match=f"line 30, column 30: '{cell}'"):
            read(text.removesuffix(f"1{decimal}0\n") + cell)


def test_separators_of_thousands(read):
    for text in ('0,"1,234.5"\n"1,234.5",0\n', "0;1.234,5\n1.234,5;0\n", "0;1 234,5\n1 234,5;0\n"):
        assert read(text, "distances").values[0, 1] == 1234.5


SHUFFLE = [2, 0, 3, 1]
WEIGHTS = pd.Series([1.5, 2, 3, 4], NAMES)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n3\n4\n",
        "weight\n1.5\n2\n3\n4\n",
        "1.5 2 3 4",
        WEIGHTS.iloc[SHUFFLE].to_csv(),
        WEIGHTS.iloc[SHUFFLE].to_csv(header=False, sep=";", decimal=","),
        WEIGHTS.iloc[SHUFFLE].to_frame().T.to_csv(index=False),
        WEIGHTS.reset_index(drop=True).to_csv(),
        saved(WEIGHTS.iloc[SHUFFLE].to_excel),
        saved(np.save, WEIGHTS.to_numpy()),
        saved(scipy.io.savemat, {"w": WEIGHTS.to_numpy()}),
    ],
    ids=range(10),
)
def test_a_vector_of_weights(read, content):
    np.testing.assert_array_equal(read(content, "weights", like=read(frame().to_csv())).values, WEIGHTS)


def test_a_column_of_weights_has_the_decimal_comma_of_its_matrix(read):
    like = read(frame().to_csv(sep=";", decimal=","))
    assert read("1,5\n2,5\n3,5\n4,5\n", "weights", like=like).values.tolist() == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize("labels", [NAMES, ("x", "y", "z", "t"), ("0", "1", "2", "3")], ids=str)
def test_weights_and_masks_are_put_in_the_order_of_the_matrix(read, labels):
    like, mask = read(frame(G, labels).to_csv()), D > 5
    weights = frame(D, labels).iloc[SHUFFLE, SHUFFLE]
    for text in (weights.to_csv(), weights.to_csv(index=False), weights.where(np.tri(4) > 0).to_csv(sep=";")):
        np.testing.assert_array_equal(read(text, "weights", like=like).values, D)
    for yes, no in (("1", "0"), ("TRUE", "FALSE"), ("x", ""), ("1", "")):
        for part in (mask, np.triu(mask)):
            marks = frame(np.where(part, yes, no), labels)
            for text in (marks.iloc[SHUFFLE, SHUFFLE].to_csv(), marks.to_csv(header=False, index=False)):
                np.testing.assert_array_equal(read(text, "fixed", like=like).values, mask, text)
    for content in (saved(frame(mask, labels).to_excel), saved(scipy.io.savemat, {"M": sp.csc_array(mask)})):
        np.testing.assert_array_equal(read(content, "fixed", like=like).values, mask)


@pytest.mark.parametrize(
    ("content", "kind", "message"),
    [
        ("1,1\n1,1\n", "weights", "for 2 variables, and the matrix has 4"),
        (pd.DataFrame(np.ones((3, 3))).to_csv(), "weights", "for 3 variables"),
        ("1\n2\n3\n", "weights", "3 weights"),
        ("1\n2\n-3\n4\n", "weights", "line 3, column 1"),
        (frame(D, list("abcd")).to_csv(), "weights", "'a' and 'Öl'"),
        (frame(np.where(D == 7, np.nan, D)).to_csv(), "weights", "weight of a known entry"),
        (frame().to_csv(), "fixed", "neither 0 nor 1"),
    ],
    ids=range(7),
)
def test_a_companion_that_does_not_match_is_refused(read, content, kind, message):
    with pytest.raises(fw.InputError, match=message):
        read(content, kind, like=read(frame().to_csv()))


@pytest.mark.slow
def test_the_public_matrices_are_read_as_other_readers_do(data):
    files = sorted((data / "correlation").glob("*[0-9].csv"))
    assert files
    for file in files:
        np.testing.assert_array_equal(fw.read_matrix(file).values, np.loadtxt(file, delimiter=","))
    file = data / "correlation/bccd16.mat"
    assert np.array_equal(fw.read_matrix(file).values, scipy.io.loadmat(file)["A"])
