"""Make `python -m lowtide` do the same as the `lowtide` command."""

from lowtide.cli import main

main(prog_name="lowtide")
