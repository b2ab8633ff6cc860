import pytest

from tickgate.rules.model import encoding
from tickgate.rules.model.encoding import decode, decode_lines
from tickgate.rules.model.errors import InputError

TEXT = "account = 'Müller'\nnote = 'Größe, 5 €'\n"
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("name", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_text_is_the_same_however_it_was_saved_or_arrives(name, line_end):
    data = TEXT.replace("\n", line_end).encode(name)
    assert decode(data) == TEXT
    byte_by_byte = [data[:4], *(bytes([byte]) for byte in data[4:])]
    assert list(decode_lines(byte_by_byte)) == TEXT.splitlines(keepends=True)


def test_files_that_were_joined_may_differ_in_encoding():
    assert decode("é\n".encode("cp1252") + "é\n".encode("utf-8-sig") + b"end") == "é\né\nend"


@pytest.mark.parametrize(("text", "name"), [("Счёт", "cp1251"), ("账户", "gbk"), ("口座番号", "shift_jis")])
def test_another_script_in_a_code_page_is_refused_and_not_garbled(text, name):
    with pytest.raises(InputError, match=r"line 2: .* save the file as UTF-8"):
        decode(f"account\n{text}\n".encode(name))


def test_utf16_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="damaged or cut short"):
        decode(TEXT.encode("utf-16")[:-1])


def test_a_line_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(encoding, "LONGEST_LINE", 100)
    with pytest.raises(InputError, match="line 1: it is longer than 100"):
        list(decode_lines(iter(lambda: b"endless", None)))
