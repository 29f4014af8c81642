"""The kernels that anneal OSPF weights."""
