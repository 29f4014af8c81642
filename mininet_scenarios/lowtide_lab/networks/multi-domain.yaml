# Four domains of three switches each. Border links join each domain to the other three.
# The caps count what sleeping can save, and are a little below what a domain draws all awake.
version: 1
name: multi-domain
power_figures: the cisco-nexus-9336 preset (Cisco Nexus 9336-FX2, 100G LR optics, measured by ETH Zürich)
nodes:
  - {id: north1, domain: north, pos: [-1, 3.4], fixed_watts: 285}
  - {id: north2, domain: north, pos: [1, 3.4], fixed_watts: 285}
  - {id: north3, domain: north, pos: [0, 5], fixed_watts: 285}
  - {id: east1, domain: east, pos: [3, -0.6], fixed_watts: 285}
  - {id: east2, domain: east, pos: [5, -0.6], fixed_watts: 285}
  - {id: east3, domain: east, pos: [4, 1], fixed_watts: 285}
  - {id: south1, domain: south, pos: [-1, -4.6], fixed_watts: 285}
  - {id: south2, domain: south, pos: [1, -4.6], fixed_watts: 285}
  - {id: south3, domain: south, pos: [0, -3], fixed_watts: 285}
  - {id: west1, domain: west, pos: [-5, -0.6], fixed_watts: 285}
  - {id: west2, domain: west, pos: [-3, -0.6], fixed_watts: 285}
  - {id: west3, domain: west, pos: [-4, 1], fixed_watts: 285}
links:
  - {id: north1-north2, a: north1, b: north2, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: north2-north3, a: north2, b: north3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: north1-north3, a: north1, b: north3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: east1-east2, a: east1, b: east2, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: east2-east3, a: east2, b: east3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: east1-east3, a: east1, b: east3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: south1-south2, a: south1, b: south2, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: south2-south3, a: south2, b: south3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: south1-south3, a: south1, b: south3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: west1-west2, a: west1, b: west2, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: west2-west3, a: west2, b: west3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  - {id: west1-west3, a: west1, b: west3, cables: 2, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 11.16}
  # Border links
  - {id: north2-east3, a: north2, b: east3, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
  - {id: east2-south2, a: east2, b: south2, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
  - {id: south1-west1, a: south1, b: west1, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
  - {id: west3-north1, a: west3, b: north1, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
  - {id: north3-south3, a: north3, b: south3, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
  - {id: east1-west2, a: east1, b: west2, cables: 3, cable_mbps: 100000, cable_watts: 3.68, fixed_watts: 16.74}
domains:
  - {id: north, max_watts: 35}
  - {id: east, max_watts: 38}
  - {id: south, max_watts: 35}
  - {id: west, max_watts: 38}
