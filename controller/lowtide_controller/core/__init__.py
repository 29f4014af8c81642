"""The controller without I/O: events and the time go in, and commands come out. Start reading at `controller`."""
