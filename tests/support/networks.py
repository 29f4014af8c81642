"""Small networks, written briefly or drawn at random."""

import itertools
from pathlib import Path

from lowtide_optimizer.model.network import Network

EXAMPLES = Path(__file__).parents[2] / "examples"


def network(links, *, cables=1, cable_mbps=10, cable_watts=2, nodes=None, **rest):
    """Build a network from `links` such as "ab bc ca": nodes are letters, and each link is named by its ends.

    `nodes` maps a letter to its keys. Any other keyword is a link's name with its keys, or a key of the network.
    """
    names = links.split()
    ids = sorted({*"".join(name[:2] for name in names), *(nodes or ())})
    ladder = {"cables": cables, "cable_mbps": cable_mbps, "cable_watts": cable_watts}
    return Network.model_validate(
        {
            "nodes": [{"id": node_id, **(nodes or {}).get(node_id, {})} for node_id in ids],
            "links": [{"id": name, "a": name[0], "b": name[1], **ladder, **rest.pop(name, {})} for name in names],
            **rest,
        }
    )


def mesh(letters, **keys):
    """Build a network with a link between every two of these nodes."""
    return network(" ".join(a + b for a, b in itertools.combinations(letters, 2)), **keys)


def stepped(links, **keys):
    """Build a network whose links have rate states of 2, 5 and 10 Mb/s."""
    states = [{"mbps": 2, "watts": 1}, {"mbps": 5, "watts": 2}, {"mbps": 10, "watts": 4}]
    ladder = {"states": states, "cable_mbps": None, "cable_watts": None}
    return network(links, **keys | {name: ladder | keys.get(name, {}) for name in links.split()})


def random_links(rng, nodes, extra):
    """A random tree with `extra` more links, as `network` takes them."""
    letters = "abcdefghijklmnop"[:nodes]
    links = {rng.choice(letters[:i]) + letters[i] for i in range(1, nodes)}
    others = [a + b for a, b in itertools.combinations(letters, 2) if a + b not in links]
    return " ".join(sorted(links | set(rng.sample(others, min(extra, len(others))))))


def random_case(rng, *, most_nodes=5, most_demands=4, profiles=True):
    """A network and traffic that brute force can solve, with any of the file format's constraints."""
    names = random_links(rng, rng.randint(3, most_nodes), rng.randint(1, 3)).split()
    names += [names[0] + "2"] * (rng.random() < 0.2)
    ids = sorted(set("".join(name[:2] for name in names)))
    with_domains = rng.random() < 0.4
    nodes = {
        node_id: _random_node(rng, profiles) | ({"domain": "xy"[i % 2]} if with_domains else {})
        for i, node_id in enumerate(ids)
    }
    built = network(
        " ".join(names),
        nodes=nodes,
        duplex=rng.choice(["full", "full", "half", "simplex"]),
        domains=[{"id": "x", "max_watts": rng.randint(15, 60)}] * with_domains,
        **{name: _random_link(rng) for name in names},
    )
    pairs = rng.sample(list(itertools.permutations(ids, 2)), rng.randint(1, most_demands))
    return built, {pair: rng.choice([0, 2, 5, 7, 11]) for pair in pairs}


def _random_node(rng, profiles):
    node = {"watts": rng.choice([0, 0, 5, 12])}
    if rng.random() < 0.25:
        node["capacity_mbps"] = rng.randint(12, 40)
        if rng.random() < 0.6 and profiles:
            node["profile"] = {"shape": rng.choice(["linear", "cubic", "log10"]), "watts": rng.randint(2, 20)}
    return node


def _random_link(rng):
    keep = {"keep_awake": rng.random() < 0.1}
    if rng.random() < 0.25:
        states = [{"mbps": 4, "watts": rng.randint(1, 4)}, {"mbps": 16, "watts": rng.randint(3, 9)}]
        return {"states": states, "cable_mbps": None, "cable_watts": None, **keep}
    return {
        "cables": rng.randint(1, 3),
        "cable_mbps": rng.randint(4, 12),
        "cable_watts": rng.randint(1, 6),
        **keep,
    }
