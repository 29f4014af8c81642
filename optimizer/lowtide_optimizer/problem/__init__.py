"""A network, its traffic and the settings, indexed for the solvers, and the answers that solvers give."""
