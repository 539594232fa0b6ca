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


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_needs_no_setting(read, encoding, ending, mark):
    data = (mark + TEXT.replace("\n", ending)).encode(encoding)
    assert read(data) == read(data, "cp1251") == read(gzip.compress(data)) == TEXT


def test_an_unnamed_code_page_keeps_the_numbers_and_warns(read):
    with pytest.warns(EncodingGuessWarning, match="line 2.*`encoding`"):
        assert read(TEXT.encode("cp1252")) == TEXT
    with pytest.warns(EncodingGuessWarning):
        assert read("Москва,1.5".encode("cp1251")).endswith(",1.5")


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone(read):
    with pytest.warns(EncodingGuessWarning):
        assert read("Zürich Genève Köln ".encode() + b"caf\xe9") == "Zürich Genève Köln café"


@pytest.mark.filterwarnings("error")
def test_a_named_or_declared_code_page_is_used(read):
    assert read("表,1".encode("cp932"), "cp932") == "表,1"
    xml = '<?xml version="1.0" encoding="windows-1251"?><a b="Москва"/>'
    assert read(xml.encode("cp1251")) == xml


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a", "klingon", "no known text encoding"),
        (b"a", "base64", "no known text encoding"),
        (b"a\nb\xe9\n", "utf-8", "line 2: this is not valid utf-8"),
        (b"PK\x03\x04\x14\x00", None, "xlsx"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", None, "binary"),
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
