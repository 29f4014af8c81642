"""Emulated networks. Internal: the public API is what `lowtide` exports."""
