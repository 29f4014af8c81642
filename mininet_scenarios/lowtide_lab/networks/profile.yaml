# A ring with two chords. A router's power rises with the cube of its load, so it pays to spread the traffic.
version: 1
name: profile
power_figures: made-up figures, in the scenario's file
nodes:
  - &router {id: r1, pos: [-1, 2], fixed_watts: 250, capacity_mbps: 300000, profile: {shape: cubic, watts: 400}}
  - {<<: *router, id: r2, pos: [1, 2]}
  - {<<: *router, id: r3, pos: [2, 0]}
  - {<<: *router, id: r4, pos: [1, -2]}
  - {<<: *router, id: r5, pos: [-1, -2]}
  - {<<: *router, id: r6, pos: [-2, 0]}
links:
  - &bundle {id: r1-r2, a: r1, b: r2, cables: 2, cable_mbps: 100000, cable_watts: 2}
  - {<<: *bundle, id: r2-r3, a: r2, b: r3}
  - {<<: *bundle, id: r3-r4, a: r3, b: r4}
  - {<<: *bundle, id: r4-r5, a: r4, b: r5}
  - {<<: *bundle, id: r5-r6, a: r5, b: r6}
  - {<<: *bundle, id: r6-r1, a: r6, b: r1}
  - {<<: *bundle, id: r1-r4, a: r1, b: r4}
  - {<<: *bundle, id: r2-r5, a: r2, b: r5}
