"""The optimizer as an HTTP service, and its client."""
