"""Reading and writing files.

`native/` has Lowtide's own files, and `importers/` reads those of other programs. Both are built on `text/`, which
deals with encodings, tables, numbers and dates. `trace` stores a series of traffic matrices, and `frr` writes the
configuration of routers.
"""
