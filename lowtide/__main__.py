from lowtide.cli import main

main(prog_name="lowtide")
