import unicodedata

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from respbench.config.document import load_document, parse_document
from respbench.config.errors import InputError
from respbench.config.text import detect_encoding


def test_scalars_stay_as_they_were_written():
    data = parse_document("a: no\nb: 010\nc: 1:30\nd: 1e3\ne:\n", "f").data()
    assert data == {"a": "no", "b": "010", "c": "1:30", "d": "1e3", "e": None}


def test_a_decimal_comma_in_brackets_stays_one_value():
    data = parse_document("a: [12,5 mm, 4 mm]\nb: {x: 1,5 s, y: 2 s}\nc: [1,2]\n", "f").data()
    assert data == {"a": ["12,5 mm", "4 mm"], "b": {"x": "1,5 s", "y": "2 s"}, "c": ["1", "2"]}


def test_a_repeated_key_names_both_lines():
    (problem,) = parse_document("a: 1\nb: 2\na: 3\n", "f").problems
    assert (problem.line, problem.cause) == (3, "'a' is given twice, first on line 1")


def test_aliases_and_merges_work():
    data = parse_document("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}\n", "f").data()
    assert data["b"] == {"p": "1", "q": "3"}


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a:\n\tb: 1\n", 2, "tab"),
        ("a: [1, 2\nb: 3\n", 2, "starts on line 1"),
        ("a: !!python/name:os.getcwd ''\n", 1, "tag"),
        ("a: 1\n---\nb: 2\n", 3, "second document"),
        ("a: &x [*x]\n", 1, "not defined"),
        ("", 1, "empty"),
        ("- a\n", 1, "not a set of keys"),
    ],
)
def test_broken_yaml_names_the_line(text, line, words):
    with pytest.raises(InputError, match=words) as raised:
        parse_document(text, "f")
    assert raised.value.problems[0].line == line


@pytest.mark.parametrize("encoding", ["cp1253", "cp932", "gbk", "cp949"])
def test_an_ohm_sign_tells_its_code_page(tmp_path, encoding):
    (tmp_path / "f.yaml").write_bytes("loads: [160 Ω, 2kΩ]\nsay: ok".encode(encoding))
    assert load_document(tmp_path / "f.yaml").data()["loads"] == ["160 Ω", "2kΩ"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "é f.yaml"
    path.write_bytes(
        f"step: 5 µm{newline}in:{newline}\u00a0\u00a0say: café{newline}".encode(encoding)
    )
    assert load_document(path).data() == {"step": "5 µm", "in": {"say": "café"}}


def test_an_accent_is_one_character_however_it_was_typed():
    assert parse_document("name: cafe\u0301", "f").data() == {"name": "caf\u00e9"}


_WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6).filter(
    lambda word: word != "<<" and unicodedata.is_normalized("NFC", word)
)
_DATA = st.recursive(
    _WORDS, lambda inner: st.lists(inner) | st.dictionaries(_WORDS, inner), max_leaves=12
)


@given(st.dictionaries(_WORDS, _DATA, min_size=1), st.booleans())
def test_reads_what_pyyaml_writes(data, flow):
    assert parse_document(yaml.safe_dump(data, default_flow_style=flow), "f").data() == data


@given(st.text("ab1,: \n-[]{}&*!'\"#?|<", max_size=30))
def test_any_text_gives_data_or_a_message(text):
    try:
        assert isinstance(parse_document(text, "f").data(), dict)
    except InputError as error:
        assert error.problems[-1].remedy


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Siła", "cp1250"), ("Obciążenie", "cp1250"), ("Débit cm³s", "cp1252"), ("¿Qué?", "cp1252")],
)
def test_a_polish_header_is_told_from_a_western_one(text, encoding):
    assert detect_encoding(text.encode(encoding)) == encoding
