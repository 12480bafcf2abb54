from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from respbench import InputError, load
from respbench.api.viewing.launch import ViewRequest, view
from respbench.api.viewing.listing import Listing
from respbench.api.viewing.recording import ViewedArchive
from respbench.api.viewing.review import review
from respbench.archive.records import Event
from tests.support.archives import signal, write_archive
from tests.support.viewing import EXTRA_S, MISSED_S, faulty_belt


@pytest.mark.parametrize("sign", [1, -1])
def test_the_planted_faults_are_marked_and_come_first(tmp_path, sign):
    found = review(faulty_belt(tmp_path / "run.h5", sign=sign))
    belt = found.breaths["belt"]
    assert belt.missed_s == pytest.approx([MISSED_S], abs=0.2)
    assert belt.extra_s == pytest.approx([EXTRA_S], abs=0.2)
    assert belt.nearest_peak_s(50.4, 1) == pytest.approx(50, abs=0.1)
    times_s, smoothed = belt.smoothed_in(47, 53)
    assert times_s[np.nanargmax(smoothed)] == pytest.approx(50, abs=0.1)
    assert belt.interval_at(51) == pytest.approx(4, abs=0.1) and belt.interval_at(1) is None
    assert [each.kind for each in found.problems] == ["disagrees", "disagrees", "alarm", "warning"]
    for time_s in (MISSED_S, EXTRA_S):
        assert any(each.start_s <= time_s <= each.stop_s for each in found.problems[:2])


def test_without_a_reference_uneven_breaths_are_the_problems(tmp_path):
    path = faulty_belt(tmp_path / "run.h5", reference=False)
    found = review(path)
    uneven = [(p.start_s + p.stop_s) / 2 for p in found.problems if p.kind == "irregular"]
    assert uneven == pytest.approx([EXTRA_S, MISSED_S], abs=1)
    with load(path) as run:
        np.testing.assert_equal(found.breaths["belt"].peaks_s, run.breaths("belt").peak_s)


def test_a_span_left_out_is_no_problem_and_hides_no_gap(tmp_path):
    wave = -np.cos(np.pi * np.arange(6000) / 100)
    wave[3000:3300] = np.nan
    path = write_archive(tmp_path / "a.h5", [signal("belt", wave, 50)])
    entry = "{from: 10 s, to: 20 s, exclude: yes, reason: a cough}"
    path.with_suffix(".corrections.yaml").write_text(f"corrections: [{entry}]")
    (warning,) = (each.text for each in review(path).problems if each.kind == "warning")
    assert warning.startswith("belt: gaps in 5%")


def test_a_protocol_may_name_another_reference(tmp_path):
    entry = {"analysis": "agreement", "reference": "belt", "channels": "mouth"}
    found = review(faulty_belt(tmp_path / "run.h5"), {"report": [entry]})
    assert found.breaths["mouth"].missed_s == pytest.approx([EXTRA_S], abs=0.2)


def test_what_is_left_out_is_still_shown_and_computed_channels_follow(tmp_path):
    path = faulty_belt(tmp_path / "run.h5")
    file = path.with_suffix(".corrections.yaml")
    file.write_text("computed: {twice: {sum: [belt, belt]}}")
    with closing(ViewedArchive(path)) as viewed:
        for keys in ({"from": "9", "to": "11 s", "exclude": "yes"}, {"shift": "1"}, {"gain": "3"}):
            viewed.add_correction({"channel": "belt", **keys, "reason": "why"})
        assert viewed.refresh() and not viewed.refresh()
        assert [(s.start_s, s.stop_s) for s in viewed.left_out("twice")] == [(10, 12)]
        assert viewed.channels["belt"].value_at(11) == pytest.approx(3, abs=0.1)
        assert viewed.channels["twice"].envelope(0, 240, 10).lows.min() == pytest.approx(
            -6, abs=0.3
        )
        assert [each.text[:11] for each in viewed.corrections] == [
            "belt: 9 to ", "belt: moved", "belt: multi",
        ]  # fmt: skip
        for time_s, words in ((11, "left out"), (118, "between steps")):
            with pytest.raises(InputError, match=words):
                viewed.add_correction({"channel": "belt", "add_breath": str(time_s), "reason": "a"})


def test_each_part_of_a_resumed_run_has_its_own_axis_and_file(tmp_path):
    wave = -np.cos(np.pi * np.arange(3000) / 100)
    first = write_archive(
        tmp_path / "a.h5", [signal("belt", wave, 50)], run_id="a", status="aborted"
    )
    second = faulty_belt(
        tmp_path / "b.h5", reference=False, continues="a", provenance={"part": "2"}
    )
    listing = Listing(ViewRequest(second))
    assert [each.path for each in listing.archives] == [first, second]
    with closing(listing.open_first()) as viewed:
        assert viewed.span_s == (0, 240) and "part 2 of 2" in viewed.title
        viewed.add_correction({"channel": "belt", "remove_breath": "200 s", "reason": "a knock"})
        viewed.refresh()
        with pytest.raises(InputError, match="removed already"):
            viewed.add_correction({"channel": "belt", "remove_breath": "200 s", "reason": "again"})
    assert [file.name for file in tmp_path.glob("*.yaml")] == ["b.corrections.yaml"]
    assert review(second).breaths["belt"].nearest_peak_s(EXTRA_S, 1) is None


def test_a_bare_name_is_found_below_unless_it_is_ambiguous(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = faulty_belt(Path("S01/run.h5"))
    assert Listing(ViewRequest(Path("run.h5"))).archives[0].path == path
    faulty_belt(Path("S02/run.h5"))
    for request, words in (
        (ViewRequest(Path("run.h5")), "Give one of: S01.run.h5, S02.run.h5"),
        (ViewRequest(Path("nur.h5")), "no such file"),
        (ViewRequest(Path(), at_s=3), "name one archive"),
    ):
        with pytest.raises(InputError, match=words):
            Listing(request)


def test_a_folder_opens_past_what_cannot_be_shown(tmp_path):
    (tmp_path / "a.h5").write_bytes(b"not an archive")
    left = [Event(1.0, 0, "withdrawal", "")]
    write_archive(tmp_path / "b.h5", [signal("belt", np.zeros(99), 50)], events=left)
    sound, listing = faulty_belt(tmp_path / "c.h5"), Listing(ViewRequest(tmp_path))
    with closing(listing.open_first()) as viewed:
        assert viewed.path == sound and "a.h5" in listing.notices[0]
    with pytest.raises(InputError, match="withdrew"):
        ViewedArchive(tmp_path / "b.h5")


def test_a_screenshot_cannot_overwrite_an_archive(tmp_path):
    with pytest.raises(InputError, match="not a picture's name"):
        view(tmp_path, screenshot=tmp_path / "run.h5")
