"""The subcommands of `lowtide`, one module for each. `lowtide.cli` gathers them.

A command's docstring is its `--help` text. A command imports what does its work inside its function, so that `--help`
loads no heavy library.

Three modules are not commands. `options` and `controller_options` declare the options that several commands share,
and `flags` turns the parsed options into settings, networks and traffic.
"""
