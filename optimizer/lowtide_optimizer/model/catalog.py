"""The table of routing models that `--model` chooses from.

Every model is the same problem, of deciding which links to keep awake, with three choices: a routing rule, a kind of
backup and an objective. A method (`--method`) is an algorithm that solves a model. A *domain* is a group of nodes,
such as one operator's.

The solvers and the verifier both read this table, and share no other logic. Importing it loads no third-party library,
so the command line can list the models in its help without delay.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from lowtide_optimizer.model.settings import Backup, Fairness, Settings

# The settings that only some models accept.
MODEL_SPECIFIC_OPTIONS = ("backup", "fairness", "segments")
# The methods that run Lowtide's own local search.
SEARCH_METHODS = ("solving.search_methods.auto", "solving.search_methods.search")
# The methods that need the *kernels*: inner loops that Numba must first compile to machine code.
COMPILED_METHODS = (*SEARCH_METHODS, "papers.dpra.dpra")


class Rules(NamedTuple):
    """The definition of one model: what its plans must satisfy, what they optimise, and which methods solve it."""

    # A demand takes one path, is split freely over several, or follows ECMP on link weights that the plan chooses.
    routing: Literal["single", "split", "ecmp"]
    # The functions that solve the model. A bare name is a function in the model's own module under `papers`. A dotted
    # name is a function's path within `lowtide_optimizer`.
    methods: tuple[str, ...]
    # Which of `MODEL_SPECIFIC_OPTIONS` the model accepts.
    options: tuple[str, ...] = ()
    # What is minimised: watts, the number of awake links, or a weighted sum of watts and of demand that is not met.
    objective: Literal["watts", "links", "elastic"] = "watts"
    # Whether each demand also needs a backup path, and how capacity is reserved for it.
    backup: Backup = "none"
    # If set, the objective is how the worst-off domain fares, and total watts only break ties.
    fairness: Fairness | None = None
    # Whether the domains' `max_watts` apply. The baselines ignore them.
    capped: bool = True
    # Whether every link must stay fully awake.
    all_awake: bool = False

    @property
    def method_names(self) -> list[str]:
        """The names that `--method` accepts for this model, in the order of `methods`."""
        return [method.rpartition(".")[2] for method in self.methods]

    def needs_kernels(self, method: str) -> bool:
        """Whether the method with this `--method` name needs the kernels that Numba compiles."""
        function_path = self.methods[self.method_names.index(method)]
        return function_path in COMPILED_METHODS

    def with_settings(self, settings: Settings) -> Rules:
        """Return these rules with the backup and the fairness that the settings ask for, where they ask for any."""
        return self._replace(backup=settings.backup or self.backup, fairness=settings.fairness or self.fairness)


MODELS = {
    "minpower": Rules(
        routing="single",
        methods=(*SEARCH_METHODS, "exact"),
        options=("backup", "fairness"),
    ),
    "fair": Rules(
        routing="split",
        methods=(*SEARCH_METHODS, "exact", "papers.bmdgr.bmdgr"),
        options=("fairness",),
        fairness="saving",
    ),
    "profile": Rules(
        routing="split",
        methods=(*SEARCH_METHODS, "exact", "papers.dpra.dpra"),
        options=("segments",),
    ),
    "ospf": Rules(
        routing="ecmp",
        methods=(*SEARCH_METHODS, "exact", "papers.benders.cascade.benders"),
    ),
    "restorable": Rules(
        routing="single",
        methods=(*SEARCH_METHODS, "exact", "papers.gs.gs1", "papers.gs.gs"),
        options=("backup",),
        backup="dedicated",
    ),
    "elastic": Rules(
        routing="single",
        methods=(*SEARCH_METHODS, "exact"),
        objective="elastic",
    ),
    # The last two are baselines, for comparing the others with.
    "fewest-links": Rules(
        routing="split",
        methods=("auto", "exact"),
        objective="links",
        capped=False,
    ),
    "shortest": Rules(
        routing="split",
        methods=("auto",),
        capped=False,
        all_awake=True,
    ),
}
