"""Whatever a release made public stays so, and nothing becomes public by accident."""

import pytest

from scripts import make_reference
from tests.contract import surface

# The tables that scripts were first promised, written out so that they do not rest on the pins.
FIRST_TABLES = {
    "calibration": "channel r_cm_per_v_s c0_v_s",
    "circumference_accuracy": (
        "displacement_mm rate_per_min integral_v_s measured_mm calculated_mm error_mm"
    ),
    "rate_accuracy": "displacement_mm programmed_per_min detected_per_min error_per_min",
    "power": "channel load_ohm power_uw",
    "breaths": "channel onset_s peak_s end_s amplitude",
    "volume_calibration": "subject phase channel model n k_ml_per_unit exponent intercept_ml",
    "rate_agreement": (
        "phase channel subjects n bias_per_min sd_per_min mae_per_min coverage_percent"
    ),
    "volume_agreement": (
        "phase channel subjects n bias_ml sd_ml mae_percent baseline_mae_percent coverage_percent"
    ),
    "spirometry": "channel fvc_l fev1_l pef_l_s fef25_75_l_s bev_l",
}


def compare(kind, found):
    pinned = {line for line in surface.pinned() if line.startswith(f"{kind.__name__} ")}
    advice = {
        "Removed or renamed, which breaks users' programs and files. Put back:": pinned - found,
        "New, and public for ever once released. If that is meant, run "
        "`python -m scripts.make_reference --pin` to pin:": found - pinned,
    }
    if faults := ["\n  ".join([text, *sorted(lines)]) for text, lines in advice.items() if lines]:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize("kind", [surface.python, surface.command, surface.name, surface.key])
def test_names_are_as_pinned(kind):
    compare(kind, surface.promises(kind))


def test_tables_are_as_pinned_and_the_reference_is_current(shipped, tmp_path):
    """One test, since both need a report of every shipped protocol."""
    found = surface.promises(surface.table, shipped, tmp_path)
    first = {f"table {t}: {name}" for t, names in FIRST_TABLES.items() for name in names.split()}
    assert not first - found
    compare(surface.table, found)
    reports = surface.reports(shipped, tmp_path)
    tables = (table for report in reports for table in surface.tables_in(report))
    assert not {f"{t.name}: {c.name}" for t in tables for c in t.columns if not c.meaning}
    pages = make_reference.pages(reports).items()
    stale = [path.name for path, text in pages if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `python -m scripts.make_reference`"


def test_a_rename_is_told_as_a_removal_and_an_addition():
    renamed = {line.replace("em-bench", "em-rig") for line in surface.promises(surface.name)}
    told = r"(?s)Put back:\s+name protocol em-bench\n.*--pin.*protocol em-rig"
    with pytest.raises(pytest.fail.Exception, match=told):
        compare(surface.name, renamed)
