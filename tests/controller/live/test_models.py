"""Each model's plans, carried out on real Open vSwitch."""

import math
import shlex

import pytest

from lowtide_controller.core.traffic.forecast import HEADROOM
from lowtide_lab import shaping, wiring
from lowtide_lab.generator import FRAME_MEGABITS
from lowtide_lab.shell import wait_for
from tests.support.live import LiveNetwork, play, scripted_optimizer, sent_bytes, serve_optimizer, set_state
from tests.support.networks import network, stepped
from tests.support.solving import solve_briefly

pytestmark = [pytest.mark.live, pytest.mark.sandboxed, pytest.mark.slow]
A_PACKET_A_MILLISECOND = 1000 * FRAME_MEGABITS


@pytest.mark.parametrize("model", ["fair", "profile", "ospf"])
def test_many_flows_divide_within_10_points_of_the_plan(model):
    """No one path can carry the demand. The cables of a bundle on the way share their part evenly."""
    plans = []

    def once(listed, traffic, settings):
        if not plans and traffic["a", "d"] == pytest.approx(HEADROOM * 13.5, rel=0.03):
            plans.append(solve_briefly(listed, traffic, settings))
        if not plans:
            return None
        routes = (route.model_copy(update={"mbps": traffic[route.source, route.target]}) for route in plans[0].routes)
        return plans[0].model_copy(update={"routes": tuple(routes)})

    narrow = 12 if model == "ospf" else 8
    built = network("ab bd ac cd", cable_mbps=narrow, ab={"cable_mbps": 16}, bd={"cable_mbps": 8, "cables": 2})
    with LiveNetwork(built, "--model", model, "--optimizer", serve_optimizer(once), "--time-limit", 3) as net:
        generator = net.generator()
        generator.play({("a", "d"): 13.5})
        net.wait_for("the plan", lambda status: status["plan"] and status["settled"])
        before, _, after = sent_bytes(), play(generator, {("a", "d"): 12}, 1000), sent_bytes()
        carried = {k: [after[a] - before[a] for a, _ in cables] for k, cables in net.emulation.cables.items()}
        shares = {name: sum(each) / sum(carried["ab"] + carried["ac"]) for name, each in carried.items()}
        (route,) = (route for route in plans[0].routes if (route.source, route.target) == ("a", "d"))
        planned = {link: path.share for path in route.paths for link in path.links}
        print(f"planned {planned['ab']:.1%}, carried {shares['ab']:.1%}; the bundle's cables carried {carried['bd']}")
        assert shares == pytest.approx(planned, abs=0.1)
        assert carried["bd"][0] / sum(carried["bd"]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("options", [("--model", "restorable"), ("--backup", "shared")], ids=["restorable", "shared"])
def test_with_the_controller_gone_cutting_any_link_loses_under_50_ms(options):
    """The path has three links, so a frame may have to go back over two. One link stays a bundle."""
    built = network("ab bc cd de ef af", cable_mbps=50, bc={"cables": 2, "keep_awake": True}, de={"cables": 2})
    with LiveNetwork(built, *options, "--optimizer", serve_optimizer(solve_briefly)) as net:
        generator = net.generator()
        net.wait_for("a plan", lambda status: status["settled"] and status["power"]["cables_asleep"])
        net.kill_controller()
        losses = {}
        for name, cables in net.emulation.cables.items():
            ends = [a for a, _ in cables][: 1 if name == "de" else None]
            play(generator, traffic := {("a", "d"): A_PACKET_A_MILLISECOND}, 200)
            before = generator.play(traffic)
            set_state(ends, "down")
            play(generator, traffic, 600)
            after = generator.play()
            losses[name] = (after.sent - after.delivered) - (before.sent - before.delivered)
            set_state(ends, "up")
        print(f"packets lost, 1 ms apart: {losses}")
        assert max(losses.values()) < 50


def test_losing_one_cable_of_a_bundle_loses_neither_the_link_nor_50_ms():
    """No controller is needed for that."""
    with LiveNetwork(network("ab", cables=3, cable_mbps=20), "--optimizer", scripted_optimizer({})) as net:
        generator = net.generator()
        net.kill_controller()
        play(generator, traffic := {("a", "b"): A_PACKET_A_MILLISECOND}, 200)  # so that the cut cannot catch ARP
        generator.play(traffic)
        set_state(net.emulation.cables["ab"][1][:1], "down")
        play(generator, traffic, 1500)
        tally = generator.play()
        print(f"{tally.sent - tally.delivered} packets lost, 1 ms apart")
        assert tally.sent - tally.delivered < 50


def test_a_meter_holds_a_demand_within_10_percent_of_its_grant_until_there_is_room():
    """Two demands want more than their link has. When one stops, the other grows back."""

    def limit(status):
        return next((row["limit_mbps"] for row in status["traffic"] if row["source"] + row["target"] == "ac"), None)

    options = ("--model", "elastic", "--optimizer", serve_optimizer(solve_briefly))
    with LiveNetwork(network("ab bc", cable_mbps=20), *options) as net:
        generator = net.generator()
        generator.play({("a", "c"): 12, ("b", "c"): 12})
        net.wait_for("a limit", lambda status: status["settled"] and limit(status) == pytest.approx(8, rel=0.1))
        began = generator.play().seconds
        first = wait_for("the meters to empty", lambda: (tally := generator.play()).seconds > began + 1.5 and tally)
        last = wait_for("3 s of traffic", lambda: (tally := generator.play()).seconds > first.seconds + 3 and tally)
        mbps = FRAME_MEGABITS * (last.delivered - first.delivered) / (last.seconds - first.seconds) / 2
        print(f"granted {limit(net.status):.2f} Mb/s, delivered {mbps:.2f}")
        assert mbps == pytest.approx(limit(net.status), rel=0.1)
        generator.play({("a", "c"): 12})
        net.wait_for("room", lambda status: status["settled"] and (limit(status) or math.inf) > 13)
        generator.finish(patience_seconds=0.3)
        assert play(generator, {("a", "c"): 12}, 1000)[1] == 0


def test_rate_states_are_set_through_the_hook_and_cost_no_packet():
    """The hook drops each cable for a moment. SIGTERM brings them all back to their fastest."""
    built = stepped("ab bc ac")
    options = ("--backup", "shared", "--power-hook", shlex.join(shaping.power_hook_command(wiring.switch_names(built))))
    with LiveNetwork(built, *options, "--optimizer", serve_optimizer(solve_briefly)) as net:
        generator = net.generator()
        generator.play(dict.fromkeys([("a", "b"), ("b", "c"), ("c", "a")], 0.4))
        net.wait_for("slow links", lambda status: status["settled"] and set(net.emulation.levels().values()) == {1})
        assert net.status["power"]["watts"] == 3
        net.controller.process.terminate()
        assert net.controller.process.wait(timeout=10) == 0
        tally = generator.finish()
        assert (set(net.emulation.levels().values()), tally.delivered) == ({3}, tally.sent)
