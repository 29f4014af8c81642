"""What a controller reports over HTTP, as typed values: its status, a route, its history and its latest log lines.

Each field is a key of the JSON, which programs rely on, so none may be renamed or removed. Clients read the JSON back
with `from_json`, so this module imports nothing else of the controller.

They are dataclasses rather than pydantic models because the control loop builds them, with a value for every pair of
nodes, and has no need to validate its own numbers. Every watt and joule is modelled, not measured.

A *node* is a switch, and a *domain* a group of nodes with one operator. A link's *level* is how many of its cables are
awake, or which of its speeds it runs at; 0 is asleep. A *plan* gives the levels and the routes, and its *rollout* is
the series of steps that puts it on the switches.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, TypeAdapter

from lowtide_optimizer.model.settings import Settings

AnyReport = TypeVar("AnyReport", bound="Report")


class Report:
    """The base of the values that are a whole HTTP response."""

    def to_json(self) -> dict[str, object]:
        """Return this as dictionaries, lists and plain values, ready for `json.dumps`."""
        data: dict[str, object] = self._adapter().dump_python(self)
        return data

    @classmethod
    def from_json(cls: type[AnyReport], data: object) -> AnyReport:
        """Build one from what `json.loads` returned, or raise pydantic's `ValidationError`.

        Unknown keys are ignored at every depth, since a newer controller may report more.
        """
        report: AnyReport = cls._adapter().validate_python(data)
        return report

    @classmethod
    @cache
    def _adapter(cls) -> TypeAdapter[Any]:
        """Return pydantic's converter for this class. It takes time to build, so that is done once, on first use."""
        return TypeAdapter(cls)


def _without_unknown_settings(data: object) -> object:
    """Drop the keys that `Settings` does not have, which it would refuse as mistakes."""
    if not isinstance(data, dict):
        return data
    return {key: value for key, value in data.items() if key in Settings.model_fields}


# GET /v1/status


@dataclass(frozen=True)
class PlanSummary:
    """The current plan, without its levels and routes."""

    model: str
    method: str
    status: str  # "optimal" or "feasible"
    objective: float | None  # the value that the model optimizes
    bound: float | None  # a value of the objective that no plan can beat
    watts: float | None
    seconds: float  # how long it took to make
    gap: float | None  # how far the objective may be from the best, as a share


@dataclass(frozen=True)
class Power:
    """What the whole network draws, beside what it would draw all awake."""

    cables: int  # not counting failed ones
    cables_asleep: int
    watts: float
    watts_all_awake: float
    percent_saved: float
    power_figures: str | None  # the source of the watts; None until a switch has connected


@dataclass(frozen=True)
class PowerAndEnergy(Power):
    """The power now, and the energy since the controller started."""

    joules: float
    joules_all_awake: float


@dataclass(frozen=True)
class Observation:
    """What a controller that only observes has found."""

    traffic_is: str  # how the traffic matrix is estimated
    possible: Power | None  # if its plan were carried out; None while it has no plan


@dataclass(frozen=True)
class RolloutTiming:
    """How long a rollout took, from the moment that its plan was taken."""

    routed_seconds: float  # until its cables were awake, and every switch had confirmed its routes
    settled_seconds: float  # until the old routes had drained and gone, and the cables that it spares were asleep


@dataclass(frozen=True)
class Counts:
    """Totals since the controller started, apart from `rules` and `groups`, which the connected switches hold now."""

    plans_taken: int
    cable_sleeps: int
    cable_wakes: int
    rate_shifts: int  # changes of a link's speed
    rules: int
    groups: int
    openflow_errors: int  # changes that a switch refused
    exceptions: int  # bugs that the controller survived
    frames_dropped: int  # packet-ins that came while too many were waiting


@dataclass(frozen=True)
class DomainStatus:
    """What counts against a domain's cap on power, and the cap if it has one."""

    id: str
    watts: float
    max_watts: float | None


@dataclass(frozen=True)
class SwitchFeatures:
    """What a switch says that it can do."""

    tables: int
    select_groups: bool
    failover_groups: bool
    chained_groups: bool
    meters: bool


@dataclass(frozen=True)
class HostStatus:
    """A host, and the port of its switch that it was last heard on."""

    mac: str
    port: int


@dataclass(frozen=True)
class NodeStatus:
    """A switch that has been seen during this run."""

    id: str
    dpid: int  # its OpenFlow datapath id
    domain: str | None
    connected: bool
    features: SwitchFeatures
    foreign_rules: int  # how many rules of other programs it held when it connected
    mbps: float  # what enters it over links, plus what its hosts send to other nodes
    host_ports: list[int]
    hosts: list[HostStatus]


@dataclass(frozen=True)
class CableStatus:
    """One cable of a link."""

    ports: list[int]  # at the link's node a, and at its node b
    state: str  # "awake", "draining", "asleep", "waking", "shifting" (to another speed) or "failed"
    reason: str  # why it is in that state


@dataclass(frozen=True)
class LinkStatus:
    """A link that has been seen during this run, with all its cables."""

    id: str
    a: str
    b: str
    cable_mbps: float | None  # None for a link that can run at several speeds
    held: bool  # an operator holds it awake
    level: int  # the level that it really has, whatever the plan says
    top_level: int
    capacity_mbps: float  # at `level`
    mbps: float  # the load that counts against that capacity
    cables: list[CableStatus]


@dataclass(frozen=True)
class DemandStatus:
    """The traffic from one node's hosts to another's."""

    source: str
    target: str
    mbps: float
    limit_mbps: float | None  # if the plan throttles it


@dataclass(frozen=True)
class Status(Report):
    """Everything that a controller shows of its present state."""

    paused: bool
    settings: Annotated[Settings, BeforeValidator(_without_unknown_settings)]
    backup: str  # the kind of backups that those settings mean: "none", "dedicated" or "shared"
    models: list[str]  # the optimization problems that an operator can choose from
    settled: bool  # the switches are as the controller wants them
    reason: str  # why the controller wants that state
    plan: PlanSummary | None  # with none, everything is awake
    optimizer_trouble: str | None  # why the last request gave no plan
    optimizer_silent: bool  # its answer is overdue, or the request failed
    no_plan_reason: str | None  # the optimizer's own reason, if it answered that there is no plan
    warnings: list[str]
    power: PowerAndEnergy
    observing: Observation | None  # only with --observe
    last_rollout: RolloutTiming | None
    counts: Counts
    domains: list[DomainStatus]
    nodes: list[NodeStatus]
    links: list[LinkStatus]
    traffic: list[DemandStatus]


# GET /v1/route


@dataclass(frozen=True)
class PathStatus:
    """A path, from its source to its target."""

    nodes: list[str]
    links: list[str]


@dataclass(frozen=True)
class WorkingPathStatus(PathStatus):
    """A path that carries a share of its route's traffic, from 0 to 1."""

    share: float


@dataclass(frozen=True)
class RouteStatus(Report):
    """The route between two nodes as the switches are given it, whether it comes from a plan or not."""

    source: str
    target: str
    mbps: float
    paths: list[WorkingPathStatus]
    backup: PathStatus | None


# GET /v1/history


@dataclass(frozen=True)
class NetworkHistory(Report):
    """Samples of the whole network. Each list has one item for each sample."""

    time: list[float]  # in seconds since 1970
    mbps: list[float]  # the sum of the traffic matrix
    watts: list[float]
    watts_all_awake: list[float]
    cables_asleep: list[int]


@dataclass(frozen=True)
class LinkHistory(Report):
    """Samples of one link. Each list has one item for each sample."""

    time: list[float]  # in seconds since 1970
    mbps: list[float]
    capacity_mbps: list[float]


# GET /v1/events


@dataclass(frozen=True)
class LogLine:
    """One message of the controller's log."""

    time: float  # in seconds since 1970
    level: str  # such as "info" or "warning"
    message: str


@dataclass(frozen=True)
class LatestLog(Report):
    """The latest lines of the log, oldest first."""

    events: list[LogLine]
