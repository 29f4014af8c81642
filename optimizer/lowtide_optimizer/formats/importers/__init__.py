"""Readers of the networks and traffic that other programs write.

`detection` chooses the reader for a file. A reader of networks fills a `NetworkBuilder`. A reader of traffic gives
`Matrix` values, which `traces` can put together into a trace.
"""
