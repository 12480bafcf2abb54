"""The notebook's cells run in order, and find the breaths that its simulated log holds."""

import json

import matplotlib.pyplot as plt
import pytest

from tests.support.manual import ROOT


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    plt.switch_backend("agg")
    notebook = json.loads((ROOT / "examples/first_report.ipynb").read_text(encoding="utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    counts = names["breaths"]["channel"].value_counts()
    assert counts["belt"] > 50 and counts["belt"] == pytest.approx(counts["airflow"], abs=3)
    assert "Simulated" in names["report"]._repr_html_()
