"""The dashboard in Chromium, the HTTP API and the metrics, on real switches."""

import json
import math
import re
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import flask
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from lowtide_lab import sandbox, shell
from lowtide_lab.shell import wait_for
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.service import http
from tests.support.live import LiveNetwork, serve_optimizer, set_state
from tests.support.networks import EXAMPLES, mesh
from tests.support.processes import Service, fetch
from tests.support.solving import solve_briefly

pytestmark = [pytest.mark.live, pytest.mark.slow]
expect.set_options(timeout=60_000)
MARKUP, TOKEN = "<b>x</b><a href=y>", "sixteen-letters-or-more"
SCRIPT = '<img src=x onerror="alert(1)">'
DEPLOY = EXAMPLES.parent / "deploy/prometheus"


def position_on_map(page, selector, label):
    """The middle of the badge or node that stands for the link or node with this id."""
    return page.evaluate(
        """([selector, label]) => {
            const idOf = mark => mark.dataset.link ?? mark.parentNode.dataset.node;
            const mark = [...document.querySelectorAll(`#map ${selector}`)].find(mark => idOf(mark) === label);
            const box = mark.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        [selector, label],
    )


def click_map(page, selector, label):
    """Point at a link or node with the mouse, read its description, and click."""
    position = position_on_map(page, selector, label)
    page.mouse.move(*position)
    expect(page.locator("#tooltip")).to_have_text(re.compile(f"^{re.escape(label)}[:,]"))
    page.mouse.click(*position)


def check_that_the_map_pans_zooms_and_resets(page):
    x, y = position_on_map(page, ".node", "b")
    distance = math.dist((x, y), position_on_map(page, ".node", "c"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 20, y + 10)
    page.mouse.up()
    assert position_on_map(page, ".node", "b") == pytest.approx([x + 20, y + 10], abs=1)
    expect(page.locator("#source")).to_have_value("")  # a drag is not a click
    page.mouse.wheel(0, -300)
    wait_for("the zoom", lambda: math.dist((x + 20, y + 10), position_on_map(page, ".node", "c")) > 1.3 * distance)
    assert position_on_map(page, ".node", "b") == pytest.approx([x + 20, y + 10], abs=2)
    page.dblclick("#map", position={"x": 3, "y": 3})
    assert position_on_map(page, ".node", "b") == pytest.approx([x, y], abs=1)


def test_a_labs_dashboard_shows_names_as_text_and_its_controls_work(tmp_path, page):
    """It asks for the token. When the lab has gone, it says that what it shows is old."""
    ids = [MARKUP, "b", "c"]
    links = [
        {"id": name, "a": ids[i], "b": ids[i - 1], "cables": 2, "cable_watts": 2}
        for i, name in enumerate([SCRIPT, "L2", "L3"])
    ]
    net = Network(
        nodes=[{"id": each, "domain": SCRIPT} for each in ids], links=links, domains=[{"id": SCRIPT, "max_watts": 50}]
    )
    (tmp_path / "net.json").write_text(net.model_dump_json())
    (tmp_path / "token").write_text(TOKEN)
    options = ("--cli", "--token-file", tmp_path / "token", "--min-awake", 0, "--time-limit", 30)
    page.set_viewport_size({"width": 1400, "height": 1000})
    with Service(tmp_path / "log", "lab", tmp_path / "net.json", *options, stdin=subprocess.PIPE) as lab:
        page.goto(lab.url)
        assert fetch(f"{lab.url}/v1/pause", {})[0] == 401
        page.fill("#token", TOKEN)
        page.press("#token", "Enter")
        expect(page.locator("#asleep")).to_have_text("4 of 6")
        expect(page.locator("#map text", has_text=MARKUP)).to_have_count(1)
        expect(page.locator("#domains")).to_contain_text(f"{SCRIPT}4 of 50 W")
        expect(page.locator("#plan-detail")).to_contain_text("gap 0.0%")
        expect(page.locator("#events")).to_contain_text("sleep the cable")
        assert page.locator("img, #map a").count() == 0

        check_that_the_map_pans_zooms_and_resets(page)
        click_map(page, ".badge", SCRIPT)
        expect(page.locator("#link-title")).to_have_text(f"Link {SCRIPT}: {MARKUP} to c")
        expect(page.locator("#cables")).to_contain_text(re.compile("asleep: the plan for .* needs . of its 2 cables"))
        page.click("#hold")
        expect(page.locator("#cables")).to_have_text("2 awake: the link is held awake")
        expect(page.locator("#link-chart .series")).to_have_count(2)
        page.hover("#watts-chart")
        expect(page.locator("#tooltip")).to_have_text(re.compile(r"\d\d:\d\d:\d\d\s+now: \d+\s+all awake: 12"))
        page.click("#hold:has-text('Release')")

        page.select_option("#model", "restorable")
        page.click("#change-model")
        expect(page.locator("#plan")).to_have_text("restorable, optimal")
        click_map(page, ".node", MARKUP)
        expect(page.locator("#source")).to_have_value(MARKUP)
        click_map(page, ".node", "b")
        expect(page.locator("#route")).to_contain_text(re.compile(r"Path.*→ b.*Backup.*→ b"))
        expect(page.locator("#asleep")).to_have_text("3 of 6")

        page.click("#replan")
        expect(page.locator("#events")).to_contain_text("told over HTTP to plan now")
        page.click("#pause")
        expect(page.locator("#asleep")).to_have_text("0 of 6")
        page.click("#resume")
        expect(page.locator("#asleep")).to_have_text("3 of 6")
    expect(page.locator("#warnings")).to_contain_text("The controller is not answering")


@pytest.mark.sandboxed
def test_trouble_is_told_in_plain_words_and_another_site_can_give_no_order(page):
    """The optimizer fails, a cable is cut and a switch leaves."""
    working = [True]
    optimizer = serve_optimizer(lambda *request: solve_briefly(*request) if working else None)
    with LiveNetwork(mesh("abc"), "--optimizer", optimizer) as net:
        url = net.controller.url
        net.wait_for_a_tree()
        other, listener = flask.Flask(__name__), socket.create_server(("127.0.0.1", 0))
        other.add_url_rule("/", "form", lambda: f'<form method=post action="{url}/v1/pause"><button>Go</button></form>')
        http.serve_in_background(other, listener, threads=2)
        page.goto(f"http://{http.Address.of(listener)}/")
        page.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors'})", f"{url}/v1/pause")
        page.click("button")
        expect(page.locator("body")).to_contain_text("a page from another site may not do this")
        assert (net.status["paused"], fetch(f"{url}/v1/status", Host="elsewhere.example")[0]) == (False, 403)
        assert fetch(f"{url}/v1/model", {"model": "cheap"})[0] == 400
        assert fetch(f"{url}/v1/hold", {"link": "zz"})[0] == 404

        page.goto(url)
        working.clear()
        expect(page.locator("#warnings")).to_contain_text("The optimizer is silent")
        expect(page.locator("#asleep")).to_have_text("0 of 3")
        set_state(net.emulation.cables["ab"][0][:1], "down")
        expect(page.locator("#map text", has_text="✕")).to_have_count(1)
        shell.run("ovs-vsctl", "set-controller", "s3", "tcp:127.0.0.1:1")
        expect(page.locator("#warnings")).to_contain_text("Switch c is gone.")


def promtool(*arguments, text=None):
    done = subprocess.run(
        [Path(sys.prefix, "bin/promtool"), *map(str, arguments)], input=text, text=True, capture_output=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/metrics") as response:
        promtool("check", "metrics", text=(text := response.read().decode()))
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(sample.name, *sample.labels.values()): sample.value for sample in samples}


@pytest.mark.sandboxed
def test_both_services_metrics_are_true_and_have_what_the_dashboard_and_alerts_ask_for():
    """promtool checks their names, the rules, what the rules fire on, and every query of the Grafana dashboard."""
    nodes = {node: {"domain": "x"} for node in "abc"}
    built = mesh("abc", nodes=nodes, domains=[{"id": "x", "max_watts": 9}])
    with Service(sandbox.FOLDER / "serve", "serve") as serve, LiveNetwork(built, "--optimizer", serve.url) as net:
        net.wait_for_a_tree()

        def has_saved():
            seen = scrape(net.controller.url)
            spent, most = (seen[f"lowtide_modelled_energy_{side}joules_total",] for side in ("", "all_awake_"))
            return seen if most > spent > 0 else None

        seen = wait_for("some energy to be saved", has_saved) | scrape(serve.url)
    assert (seen["lowtide_modelled_power_watts",], seen["lowtide_domain_max_watts", "x"]) == (4, 9)
    assert sum(seen["lowtide_cables", link, "asleep"] for link in ("ab", "ac", "bc")) == 1
    assert (seen["lowtide_cable_transitions_total", "asleep"], seen["lowtide_rollout_duration_seconds_count",]) == (
        1,
        1,
    )
    assert (
        seen["lowtide_optimizer_plans_total", "minpower", "optimal"]
        >= seen["lowtide_solve_duration_seconds_count",]
        > 0
    )
    panels = json.loads((DEPLOY / "grafana-dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__range", "1h") for panel in panels for target in panel["targets"]]
    rules = {"groups": [{"name": "panels", "rules": [{"record": f"q{i}", "expr": q} for i, q in enumerate(queries)]}]}
    (sandbox.FOLDER / "panels.json").write_text(json.dumps(rules))
    promtool("check", "rules", sandbox.FOLDER / "panels.json")
    promtool("check", "config", DEPLOY / "prometheus.yaml")
    promtool("test", "rules", EXAMPLES.parent / "tests/controller/web/alerts.yaml")
    asked = set(re.findall(r"lowtide_\w+", str(queries) + (DEPLOY / "alerts.yaml").read_text()))
    assert asked <= {name for name, *_ in seen}
