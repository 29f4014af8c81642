"""The models. Each is one problem with three choices: a routing rule, a backup and an objective.

The solvers and the verifier both read this table, and share nothing else. Importing it loads no library.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from lowtide_optimizer.model.settings import Backup, Fairness, Settings

OPTIONS = ("backup", "fairness", "segments")  # only some models take these
SEARCH = ("solving.search_methods.auto", "solving.search_methods.search")
COMPILED = (*SEARCH, "papers.dpra.dpra")  # the methods that need Numba's kernels


class Rules(NamedTuple):
    routing: Literal["single", "split", "ecmp"]
    # Each is a function in the model's own module under `papers`, or a function's path within this package.
    methods: tuple[str, ...]
    options: tuple[str, ...] = ()  # those of OPTIONS that it takes
    objective: Literal["watts", "links", "elastic"] = "watts"
    backup: Backup = "none"
    fairness: Fairness | None = None
    capped: bool = True
    all_awake: bool = False

    @property
    def method_names(self) -> list[str]:
        return [method.rpartition(".")[2] for method in self.methods]

    def needs_kernels(self, method: str) -> bool:
        return self.methods[self.method_names.index(method)] in COMPILED

    def under(self, settings: Settings) -> Rules:
        return self._replace(backup=settings.backup or self.backup, fairness=settings.fairness or self.fairness)


MODELS = {
    "minpower": Rules("single", (*SEARCH, "exact"), ("backup", "fairness")),
    "fair": Rules("split", (*SEARCH, "exact", "papers.bmdgr.bmdgr"), ("fairness",), fairness="saving"),
    "profile": Rules("split", (*SEARCH, "exact", "papers.dpra.dpra"), ("segments",)),
    "ospf": Rules("ecmp", (*SEARCH, "exact", "papers.benders.cascade.benders")),
    "restorable": Rules("single", (*SEARCH, "exact", "papers.gs.gs1", "papers.gs.gs"), ("backup",), backup="dedicated"),
    "elastic": Rules("single", (*SEARCH, "exact"), objective="elastic"),
    "fewest-links": Rules("split", ("auto", "exact"), objective="links", capped=False),
    "shortest": Rules("split", ("auto",), capped=False, all_awake=True),
}
