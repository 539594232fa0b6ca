import gzip
import os

import pytest

from cfaccess.errors import InputError
from cfaccess.textfiles import EncodingGuessWarning, read_text

TEXT = "name,x_m\nMünster,1.5\n"


@pytest.fixture
def read(tmp_path):
    def read(data, *args, **kwargs):
        (tmp_path / "f.txt").write_bytes(data)
        return read_text(tmp_path / "f.txt", *args, **kwargs)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_needs_its_mark_or_its_name(read, encoding, ending):
    text = TEXT.replace("\n", ending)
    marked = ("\ufeff" + text).encode(encoding)
    assert read(marked) == read(marked, "cp1251") == read(gzip.compress(marked)) == TEXT
    assert read(text.encode(encoding), encoding) == TEXT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["я", "é0", "−30.125", "\xa0", "№", "€ ½ ±", "ÉÈÀÇ", "📡"])
def test_valid_utf8_is_utf8_however_it_looks(read, name):
    for text in (f"{name},x\n", f"id,x\n{name},1\n"):
        assert read(text.encode()) == read(text.encode(), "cp1251") == text


def test_an_unnamed_code_page_keeps_the_numbers_and_warns(read):
    with pytest.warns(EncodingGuessWarning, match="Windows-1252.*`encoding`"):
        assert read(TEXT.encode("cp1252")) == TEXT
    with pytest.warns(EncodingGuessWarning):
        assert read("Москва,1.5".encode("cp1251")).endswith(",1.5")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "windows-1251"),
        ("東京", "Shift-JIS"),
        ("北京站", "gbk"),
        ("Łódź", "latin2"),
        ("กรุงเทพ", "cp874"),
    ],
)
def test_a_named_code_page_is_used_for_files_that_are_not_unicode(read, name, encoding):
    text = TEXT.replace("Münster", name)
    assert read(text.encode(encoding), encoding) == read(text.encode(), encoding) == text


@pytest.mark.filterwarnings("error")
def test_a_scenario_that_names_a_code_page_is_itself_utf8(read):
    text = 'encoding = "cp1252"\n[network]\npositions_file = "Köln.csv"\n'
    assert read(text.encode()) == text


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a", "klingon", "no known text encoding"),
        (b"a", "base64", "no known text encoding"),
        (b"a\nb\xe9\n", "utf-8", "not text in UTF-8"),
        (b"PK\x03\x04\x14\x00\x00\x00", None, "a workbook"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", None, "binary"),
        (TEXT.encode("utf-16-le"), None, "`encoding`.*utf-16-le"),
        (bytes(64), None, "binary"),
        (gzip.compress(b"abc" * 9, mtime=0)[:-6], None, "cut short"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, data, encoding, message):
    with pytest.raises(InputError, match=rf"f\.txt.*{message}"):
        read(data, encoding)


def test_the_limit_holds_before_and_after_decompression(read):
    assert len(read(b"a" * 100, limit_bytes=100)) == 100
    for data in (b"a" * 101, gzip.compress(b"a" * 101)):
        with pytest.raises(InputError, match="limit of 100 bytes"):
            read(data, limit_bytes=100)


def test_only_files_are_opened(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(InputError, match="a pipe"):
            read_text(tmp_path / "pipe")
