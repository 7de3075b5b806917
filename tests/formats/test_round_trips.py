import pytest

import foodweb as fw
from foodweb.formats import disk
from tests.formats.bank import BANK
from tests.webs import monod, web_of

EXTENSIONS = [".json", ".csv", ".tsv", ".xlsx", ".graphml", ".sbml"]


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("name", BANK)
def test_a_web_comes_back_whole(name, extension, tmp_path, caplog):
    web, path = BANK[name](), tmp_path / f"web{extension}"
    fw.save(web, path)
    back = fw.load(path)
    assert back == web
    assert [*back.species, *back.resources] == [*web.species, *web.resources]
    # Three hard names differ only in their white space, which a table's reader points out.
    alike = 2 if name == "hard names" and extension in (".csv", ".tsv", ".xlsx") else 0
    assert ['spelt like "a\\tb"' in message for message in caplog.messages] == [True] * alike


@pytest.mark.parametrize("extension", [".json", ".csv", ".tsv", ".graphml", ".sbml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_other_encodings_and_line_ends(encoding, extension, tmp_path):
    web, path = BANK["every key"](), tmp_path / f"web{extension}"
    fw.save(web, path)
    path.write_text(path.read_text("utf-8-sig"), encoding, newline="\r\n")
    assert fw.load(path) == web


@pytest.mark.parametrize("extension", [".json", ".csv"])
@pytest.mark.parametrize(("name", "encoding"), [("Дрожжи", "cp1251"), ("酵母", "gbk")])
def test_the_code_page_of_another_script_is_not_guessed(name, encoding, extension, tmp_path):
    path = tmp_path / f"web{extension}"
    fw.save(web_of(0.1, {"S": 1}, {name: monod("S")}), path)
    path.write_text(path.read_text("utf-8-sig"), encoding)
    with pytest.raises(fw.InputError, match=r"line \d+: .* Save the file as UTF-8"):
        fw.load(path)


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n\x1a\n\x00\x81", b"<a>", b'{"a": [', b"PK"])
def test_other_content_is_refused(content, extension, tmp_path):
    path = tmp_path / f"web{extension}"
    path.write_bytes(content)
    with pytest.raises(fw.InputError, match=f"web{extension}: "):
        fw.load(path)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_failed_write_leaves_the_old_file(extension, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"web{extension}"
    path.write_text("old")
    monkeypatch.setattr(disk.os, "fsync", full)
    with pytest.raises(fw.InputError, match="No space left"):
        fw.save(fw.example("hub"), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
