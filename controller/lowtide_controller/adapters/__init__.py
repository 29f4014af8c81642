"""The controller's dealings with the world beside its switches: files, the power hook and the optimizer."""
