"""The safe order in which rules, ports and link speeds are changed."""
