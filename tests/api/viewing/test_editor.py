"""PyYAML's own loader judges what is written."""

import os
import shutil
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from respbench import InputError, load
from respbench.api.viewing.editor import CorrectionsEditor
from tests.support.viewing import faulty_belt

COUGH = {"channel": "belt", "from": "10 s", "to": "12 s", "exclude": "yes", "reason": "a cough"}
TYPED = {
    "flow entries": "# é 1\ncorrections:  # 2\n  - {channel: belt, gain: 2, reason: é}  # 3\n# 4\n",
    "block entries": "corrections:\n- channel: belt  # 1\n  gain: 2\n  reason: a\n  # 2\n\n# 3",
    "dash alone": "corrections:\n    -\n      channel: belt\n      gain: 2\n      reason: '# - ,'",
    "block text": "corrections:\n - channel: belt\n   gain: 2\n   reason: |\n     two\n     lines",
    "then a key": "---\ncorrections:\n  - channel: belt\n    gain: 2\n    reason: >\n      a\n\n"
    "specimen: {name: A}\n...\n",
    "brackets": "corrections: [{channel: belt, gain: 2, reason: a}]  # 1\n",
    "long brackets": "corrections: [\n  {channel: belt, gain: 2, reason: a},  # 1, 2\n"
    "  {channel: mouth, gain: 2, reason: b}  # 3\n]\n",
    "last comma": "corrections: [{channel: belt, gain: 2, reason: a}, ]",
    "json": '{\n  "corrections": [\n    {"channel": "belt", "gain": 2, "reason": "a"}\n  ]\n}',
    "no-break spaces": "corrections:\n\u00a0\u00a0- {channel: belt, gain: 2, reason: a}\n",
    "indented": "  corrections:\n  - &a {channel: belt, gain: 2, reason: a}\n",
    "no entries": "corrections:  # 1\nspecimen: {name: A}\n",
    "null": "corrections: ~  # 1",
    "empty brackets": "corrections: []  # 1\n",
    "comment in brackets": "corrections: [  # 1\n]\n",
    "no key": "specimen:\n  name: A  # 1\n# 2\n",
    "no key in json": '{"specimen": {"name": "A"}}',
    "null in json": '{"corrections": null}',
    "empty json": "{}",
}
SAVED_AS = [
    ("utf-8", "", "\n"), ("utf-8", "\ufeff", "\r\n"), ("utf-16-le", "\ufeff", "\r\n"),
    ("utf-16-be", "\ufeff", "\n"), ("cp1252", "# é\r", "\r"),
]  # fmt: skip


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return faulty_belt(tmp_path_factory.mktemp("editor") / "run.h5")


@pytest.fixture
def archive(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def data(text):
    loaded = yaml.load(text.replace("\u00a0", " "), yaml.BaseLoader)
    entries = loaded.get("corrections")
    entries = entries if isinstance(entries, list) else []
    return loaded | {"corrections": [{k: v.strip() for k, v in e.items()} for e in entries]}


def comments(text):
    return [line[line.index("# ") :] for line in text.splitlines() if "# " in line]


@pytest.mark.parametrize("style", TYPED)
def test_what_was_typed_is_kept_however_it_was_saved(archive, style):
    file = archive.with_suffix(".corrections.yaml")
    for codec, mark, line_end in SAVED_AS:
        old = mark + TYPED[style].replace("\n", line_end)
        file.write_bytes(old.encode(codec))
        editor, entry = CorrectionsEditor(archive), COUGH | {"reason": "βήχας, né: #1"}
        editor.add(entry)
        new = file.read_bytes().decode(codec)
        assert data(new) == data(old) | {"corrections": [*data(old)["corrections"], entry]}
        assert comments(new) == comments(old) and new.startswith(mark)
        assert "\n" not in new.replace(line_end, "") or line_end not in old
        editor.undo()
        assert file.read_bytes() == old.encode(codec)


@pytest.mark.parametrize("style", TYPED)
def test_any_entry_can_be_taken_back_and_its_words_stay(archive, style):
    file, editor = archive.with_suffix(".corrections.yaml"), CorrectionsEditor(archive)
    file.write_text(TYPED[style], encoding="utf-8")
    editor.add(COUGH)
    while entries := editor.entries():
        old = file.read_text(encoding="utf-8")
        editor.remove(entries[0])
        new = file.read_text(encoding="utf-8")
        assert data(new) == data(old) | {"corrections": data(old)["corrections"][1:]}
        assert all(word in new for word in old.replace(",", " ").split() if word.isalnum())
    editor.add(COUGH)
    assert [entry.keys for entry in editor.entries()] == [COUGH]


@given(st.text("aé字😀 \t\n\x85\x00\"'\\:#,{}[]&*!%@~-", min_size=1).filter(str.strip))
def test_any_reason_stays_text(original, reason):
    editor = CorrectionsEditor(original)
    editor.add(COUGH | {"reason": reason})
    try:
        [entry] = yaml.load(editor.file.read_bytes(), yaml.BaseLoader)["corrections"]
        assert entry["reason"] == reason.strip()
    finally:
        editor.undo()
    assert list(original.parent.iterdir()) == [original]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"reason": " "}, "needs a reason"),
        ({"to": "9 s"}, "does not end after"),
        ({"from": "999 s", "to": "1000 s"}, "outside the recording"),
        ({"channel": "blet"}, "no channel 'blet'"),
    ],
)
def test_a_wrong_correction_is_never_saved(archive, wrong, words):
    with pytest.raises(InputError, match=words):
        CorrectionsEditor(archive).add(COUGH | wrong)
    assert list(archive.parent.iterdir()) == [archive]


def test_undo_keeps_what_was_typed_meanwhile(archive):
    editor = CorrectionsEditor(archive)
    editor.add(COUGH)
    with editor.file.open("a") as file:
        file.write("  - {channel: belt, gain: 2, reason: by hand}\n")
    editor.undo()
    with load(archive) as run:
        assert run.corrections == ["belt: multiplied by 2 (by hand)"]


def test_a_failed_save_leaves_the_file_whole(archive, monkeypatch):
    editor = CorrectionsEditor(archive)
    editor.add(COUGH)
    before = editor.file.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        editor.add(COUGH)
    assert editor.file.read_bytes() == before and len(list(archive.parent.iterdir())) == 2


def test_what_later_entries_rest_on_is_not_taken_back(archive):
    file, editor = archive.with_name("run.corrections.yaml.txt"), CorrectionsEditor(archive)
    file.write_text("corrections:\n- {channel: mouth, gain: 2, reason: &r a}\n"
                    "- {channel: belt, shift: 1 s, reason: *r}\n")  # fmt: skip
    editor.add(COUGH)
    before, (anchor, shift, _) = file.read_bytes(), editor.entries()
    for entry, words in ((anchor, "without disturbing"), (shift, "Shift the channel back")):
        with pytest.raises(InputError, match=words):
            editor.remove(entry)
    assert file.read_bytes() == before
