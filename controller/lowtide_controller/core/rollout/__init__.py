"""The safe order in which rules, ports and link speeds are changed. `steering` ties the other modules together."""
