"""OpenFlow 1.3. This is the only package that imports os-ken or Ryu.

Messages are built and parsed by the library that runs. The protocol's numbers are always read from os-ken.
"""
