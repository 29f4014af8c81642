"""The experiments of the five papers that Lowtide's models come from, which `lowtide reproduce` runs.

Each paper has a module that is named after its model, with a function `run(study)`. Two modules serve them all:
`study` runs the cases and writes the report, and `networks` gives a topology a paper's speeds and watts.
"""
