"""OpenFlow 1.3. This is the only package that imports os-ken."""
