import gzip

import pytest

from tercet import textfile
from tercet.errors import InputError

TEXT = "Köln Bonn\nBonn Šibenik\n"
LINKS = (("Köln", "Bonn"), ("Bonn", "Šibenik"))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(load, encoding, mark):
    topology = load((mark + TEXT).encode(encoding))
    assert (topology.links, topology.notes) == (LINKS, ())


@pytest.mark.parametrize("line_end", ["\r", "\r\n", "\r\r\n"])
def test_line_ends(tmp_path, line_end):
    (tmp_path / "text").write_bytes(TEXT.replace("\n", line_end).encode())
    assert textfile.read_text(tmp_path / "text") == TEXT


def test_a_legacy_code_page_is_a_stated_guess(load):
    topology = load(TEXT.encode("cp1252"))
    assert topology.links == LINKS
    assert "Windows-1252" in topology.notes[0]


def test_another_code_page_keeps_the_shape(load):
    topology = load("\n".join(["Клин,Тюмень", "Тюмень,Шуя"]).encode("cp1251"))
    assert (len(topology.nodes), len(topology.links)) == (3, 2)


def test_utf8_continued_in_a_legacy_editor(load):
    assert load("Köln a\n".encode() + "Köln b\n".encode("cp1252")).nodes == ("Köln", "a", "b")


def test_gzip(load):
    assert load(gzip.compress(TEXT.encode()), "network.edges.gz").links == LINKS


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a text file"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (TEXT.encode("utf-16")[:-1], "not valid UTF-16"),
        (gzip.compress(TEXT.encode())[:-9], "damaged gzip"),
    ],
    ids=["image", "workbook", "cut-utf-16", "cut-gzip"],
)
def test_what_is_not_text(load, data, cause):
    with pytest.raises(InputError, match=cause):
        load(data)


def test_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .* directory"):
        textfile.read_text(tmp_path)
