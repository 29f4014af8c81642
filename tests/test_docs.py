"""The manual's examples run, and its reference is complete."""

import json
import re
import shlex
import shutil

import click
import jsonschema
import pytest
import yaml
from click.testing import CliRunner

import lowtide
from lowtide.cli import main
from lowtide.commands.schema import FORMATS
from tests.support.networks import EXAMPLES
from tests.support.surface import commands, surface

ROOT = EXAMPLES.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# The others need root or switches, never end, or take minutes. They have tests of their own, and are only parsed here.
RUN = ("solve", "verify", "plot", "convert", "replay", "compare", "export", "schema")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def calls(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [
        shlex.split(call[1], comments=True) for line in lines if (call := re.match(r"(?:sudo )?\S*lowtide (.*)", line))
    ]


def parse(words):
    command, context = main, click.Context(main)
    while isinstance(command, click.Group):
        command, words = command.commands[words[0]], words[1:]
    given, extra, _ = command.make_parser(click.Context(command, context)).parse_args(list(words))
    assert extra == [], words
    return {each.name: given.get(each.name) for each in command.params}


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if calls("".join(blocks(page, "sh")))], ids=lambda page: page.name
)
@pytest.mark.usefixtures("elsewhere")
def test_a_pages_commands_run_in_order(page):
    """Searches are cut short."""
    for words in calls("".join(blocks(page, "sh"))):
        params = parse(words)
        if words[0] in RUN and "--scheduler" not in words:
            brief = ["--time-limit", "0.2" if words[0] == "compare" else "0.5"] if "time_limit" in params else []
            done = CliRunner().invoke(main, words + brief)
            assert done.exit_code == 0, (words, done.output)


@pytest.mark.slow
@pytest.mark.usefixtures("elsewhere")
def test_the_python_examples_run(capsys):
    """One finds a plan with no faults, and the other a saving."""
    for code in blocks(DOCS / "python.md", "python"):
        exec(code.replace("max_utilization=0.8)", "max_utilization=0.8, time_limit=100)"), {})
    solved, replayed = capsys.readouterr().out.splitlines()
    assert (solved.endswith("} ()"), float(replayed.split()[0]) > 0) == (True, True)


@pytest.mark.usefixtures("elsewhere")
def test_every_commands_help_has_an_example_that_it_accepts():
    """As it is printed."""
    for name, command in commands():
        examples = calls(command.epilog.replace("Example: ", ""))
        assert [bool(parse(words)) for words in examples if f"lowtide {' '.join(words)}".startswith(name)], name


def test_the_samples_of_each_format_are_valid_by_the_reader_and_by_the_published_schema(write):
    """The schemas are those that the code gives today."""
    schemas = {name: json.loads((DOCS / f"schemas/{name}.json").read_text()) for name in FORMATS}
    assert schemas == {name: json.loads(CliRunner().invoke(main, ["schema", name]).output) for name in FORMATS}
    (network,), (plan, journal) = blocks(DOCS / "formats.md", "yaml"), blocks(DOCS / "formats.md", "json")
    samples = {"network": network, "plan": plan, "journal": journal, "config": (EXAMPLES / "lowtide.yaml").read_text()}
    for name, text in samples.items():
        jsonschema.validate(yaml.safe_load(text), schemas[name])
    verdict = lowtide.verify(
        lowtide.load_network(write(network)), {("ams", "ber"): 12000}, lowtide.load_plan(write(plan))
    )
    assert verdict.faults == ()


def test_the_reference_has_every_command_flag_function_route_and_metric():
    """Each on its own page."""
    wanted = {
        r"lowtide (\w+) ": "commands.md",
        r"lowtide .* (--[\w-]+)": "commands.md",
        r"python (\w+)$": "python.md",
        r"(?:controller|optimizer) (\w+ /.*)": "http.md",
        r"metric lowtide_(\w+)": "monitoring.md",
    }
    lines = surface()
    for pattern, page in wanted.items():
        names = {match[1] for line in lines if (match := re.match(pattern, line))}
        assert names
        assert [name for name in sorted(names) if name not in (DOCS / page).read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    """To a file, and to a heading that it has."""
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
