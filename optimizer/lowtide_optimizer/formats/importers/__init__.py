"""Readers of the networks and traffic that other programs write.

`detection` chooses the reader for a file. A reader of networks fills a `NetworkBuilder`. A reader of traffic gives
`Matrix` values, each with the rates between the nodes at one time. `traces` puts those together into a series in time.
"""
