"""Routes and hosts, compiled into OpenFlow tables."""
