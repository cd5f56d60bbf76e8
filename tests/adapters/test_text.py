import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.errors import InputError
from prodaf.text import decode_verbatim, read_text

WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_reads_the_same(tmp_path, encoding, line_end):
    text = "title = 'Träger à 20 °C, 5 €'\nseed = 1\n"
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@settings(derandomize=True, deadline=None)
@given(st.binary().map(lambda data: b"*" + data.replace(b"\0", b"")))
def test_bytes_of_any_code_page_come_back_unharmed(data):
    text, encoding = decode_verbatim(data)
    assert text.encode(encoding) == data


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml"):
        read_text(tmp_path / "absent.toml")
