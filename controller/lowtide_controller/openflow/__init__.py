"""Speak OpenFlow 1.3 with the switches. This is the only package that imports os-ken or Ryu.

`listener` accepts a switch's connection, through `tls` if that is configured, and hands it to one of the `runtimes`.
There the library does the handshake, and `app` posts each message to the thread that owns the core. On that thread,
`switches` keeps a `channel` for each switch, which turns commands into messages with `encode`, and messages into events
with `decode`.

Messages are built and parsed by whichever library is running. The protocol's constants are always taken from os-ken.
"""
