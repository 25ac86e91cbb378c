"""Every reader of text gives the same names, in every encoding."""

import pytest

import framework as fw
from framework.formats.files import decoded

# If the two columns became one, the optimum would be 2.
MPS = "NAME t\nROWS\n N COST\n G R1\n G R2\nCOLUMNS\n {} COST 1 R1 1\n {} R2 1\nRHS\n RHS R1 1 R2 2\nENDATA\n"
TABLE = ",{0},{1}\n{0},1,0.5\n{1},0.5,1\n"
WESTERN = [("café", "cafè"), ("é", "è"), ("€", "£"), ("x²", "µ"), ("ÄÖÜ", "ß")]
OTHERS = [("α", "β"), ("цена", "вес"), ("価格", "重量")]
CASES = [(names, "cp1252") for names in WESTERN]
CASES += [(names, encoding) for names in WESTERN + OTHERS for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")]


@pytest.mark.parametrize("end", ["", "\n"], ids=["as it is", "a byte longer"])
@pytest.mark.parametrize(("names", "encoding"), CASES)
def test_names_are_read_as_they_were_written(tmp_path, names, encoding, end):
    (tmp_path / "a.mps").write_bytes((MPS.format(*names) + end).encode(encoding))
    (tmp_path / "a.csv").write_bytes((TABLE.format(*names) + end).encode(encoding))
    assert tuple(fw.solve(fw.read(tmp_path / "a.mps")).variables) == names
    assert fw.read_matrix(tmp_path / "a.csv").labels == names


@pytest.mark.parametrize("file", ["a.mps", "no_suffix"])
@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("café", "cafè"), "cp1252"),
        (("цена", "цепь"), "cp1251"),
        (("ťa", "Ťa"), "cp1250"),
        (("価格", "重量"), "sjis"),
        (("цена", "цен"), "cp866"),  # in Latin-1, the last letter is a no-break space
        (("üà", "ü"), "cp850"),  # and here a line end
    ],
)
def test_names_stay_apart_in_any_code_page(tmp_path, names, encoding, file):
    (tmp_path / file).write_bytes(MPS.format(*names).encode(encoding))
    assert fw.solve(fw.read(tmp_path / file)).objective == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_accent_is_found_in_a_long_file(encoding):
    numbers = "1 1 1 1 0.25\n" * 500_000
    text = f"{numbers}* 5 € au café\n{numbers}"
    assert decoded("a", text.encode(encoding)).text == text


@pytest.mark.parametrize("encoding", ["Windows-1250", "latin2", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_named_encoding_is_obeyed(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes(TABLE.format("Łódź", "Plzeň").encode(encoding))
    assert fw.read_matrix(tmp_path / "a.csv", encoding=encoding).labels == ("Łódź", "Plzeň")


@pytest.mark.parametrize("weights", ["1,2\n2,1\n", ",Łódź,Plzeň\nŁódź,1,2\nPlzeň,2,1\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_weights_may_have_another_encoding_than_the_named_one(tmp_path, weights, encoding):
    (tmp_path / "a.csv").write_bytes(TABLE.format("Łódź", "Plzeň").encode("cp1250"))
    (tmp_path / "w.csv").write_bytes(weights.encode(encoding))
    table = fw.read_matrix(tmp_path / "a.csv", encoding="cp1250")
    read = fw.read_matrix(tmp_path / "w.csv", kind="weights", like=table, encoding="cp1250")
    assert read.values[0, 1] == 2


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_its_mark_is_refused_with_the_remedy(tmp_path, encoding):
    (tmp_path / "a.mps").write_bytes(MPS.format("a", "b").encode(encoding))
    (tmp_path / "a.csv").write_bytes(TABLE.format("é", "b").encode(encoding))
    with pytest.raises(fw.InputError, match="save it as UTF-8"):
        fw.read(tmp_path / "a.mps")
    with pytest.raises(fw.InputError, match="name its encoding"):
        fw.read_matrix(tmp_path / "a.csv")


def test_a_byte_order_mark_counts_for_more_than_a_named_encoding(tmp_path):
    (tmp_path / "a.csv").write_bytes(TABLE.format("Łódź", "Plzeň").encode("utf-8-sig"))
    assert fw.read_matrix(tmp_path / "a.csv", encoding="latin2").labels == ("Łódź", "Plzeň")


def test_a_text_that_belies_its_mark_is_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes("1,0.5\n0.5,1\n".encode("utf-8-sig") + "Café\n".encode("cp1252"))
    with pytest.raises(fw.InputError, match="not a text file in UTF-8"):
        fw.read_matrix(tmp_path / "a.csv")
