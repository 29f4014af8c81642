"""What goes into the core and what comes out: events, commands, and the rules that they carry."""
