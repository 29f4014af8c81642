"""The kernels that route commodities and anneal their routes."""
