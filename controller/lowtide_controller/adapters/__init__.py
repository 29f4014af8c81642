"""The controller's I/O with everything but the switches and its own HTTP server.

That is the configuration file, the journal of sleeping ports, the recorded trace, the power hook and the optimizer.
"""
