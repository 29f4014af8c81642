"""The examples in the docs."""

import re

import lowtide
from tests.support.networks import EXAMPLES

ROOT = EXAMPLES.parent


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_python_example_runs(monkeypatch, capsys):
    """It finds a plan with no faults."""
    monkeypatch.chdir(ROOT)
    (code,) = blocks("solving.md", "python")
    exec(code.replace("0.8)", "0.8, time_limit=100)"), {})
    assert capsys.readouterr().out.endswith("} ()\n")


def test_the_sample_plan_is_valid_on_the_sample_network(tmp_path):
    """Both are read as they are printed."""
    (tmp_path / "network").write_text(blocks("formats.md", "yaml")[0])
    (tmp_path / "plan").write_text(blocks("formats.md", "json")[0])
    network, plan = lowtide.load_network(tmp_path / "network"), lowtide.load_plan(tmp_path / "plan")
    assert lowtide.verify(network, {("ams", "ber"): 12000}, plan).faults == ()
