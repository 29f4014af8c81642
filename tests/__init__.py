"""A package, so that it wins over the `tests` that one of Ryu's dependencies installs."""
