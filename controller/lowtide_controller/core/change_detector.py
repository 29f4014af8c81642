"""Skip work whose inputs have not changed.

The controller advances many times a second, and on most of those ticks nothing has happened. Each costly step, such as
compiling the routes, has a `ChangeDetector`, and lists its inputs in one place:

    if self._inputs.changed(routes, cables, inventory.revision):
        self._compile()
"""

from __future__ import annotations


class ChangeDetector:
    """Remembers the inputs that it was last given, to tell whether the next ones differ."""

    def __init__(self) -> None:
        self._last_inputs: tuple[object, ...] | None = None

    def changed(self, *inputs: object) -> bool:
        """Return whether these inputs differ from those of the previous call. The first call returns True.

        Inputs are compared with `==`, which costs nothing for the very same object. They are not copied, so an input
        that is modified in place must be represented by a copy, or by a revision number that rises with each change.
        """
        differ = inputs != self._last_inputs
        self._last_inputs = inputs
        return differ
