# A ring of five switches with one shortcut. Every link is a bundle of two cables.
version: 1
name: metro
power_figures: the cisco-nexus-9336 preset (Cisco Nexus 9336-FX2, 100G LR optics, measured by ETH Zürich)
nodes:
  - {id: harbour, dpid: 1, fixed_watts: 285}
  - {id: centre, dpid: 2, fixed_watts: 285}
  - {id: campus, dpid: 3, fixed_watts: 285}
  - {id: airport, dpid: 4, fixed_watts: 285}
  - {id: suburb, dpid: 5, fixed_watts: 285}
links:
  - {id: L1, a: harbour, b: centre, <<: &bundle {cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}}
  - {id: L2, a: centre, b: campus, <<: *bundle}
  - {id: L3, a: campus, b: airport, <<: *bundle}
  - {id: L4, a: airport, b: suburb, <<: *bundle}
  - {id: L5, a: suburb, b: harbour, <<: *bundle}
  - {id: L6, a: centre, b: airport, <<: *bundle}
