# A ring with three chords, of copper links that run at 2.5, 5 or 10 Gb/s.
version: 1
name: elastic
power_figures: made-up figures, in the scenario's file
nodes:
  - {id: e1, pos: [-1, 2], fixed_watts: 100}
  - {id: e2, pos: [1, 2], fixed_watts: 100}
  - {id: e3, pos: [2, 0], fixed_watts: 100}
  - {id: e4, pos: [1, -2], fixed_watts: 100}
  - {id: e5, pos: [-1, -2], fixed_watts: 100}
  - {id: e6, pos: [-2, 0], fixed_watts: 100}
links:
  - id: e1-e2
    a: e1
    b: e2
    states: &copper [{mbps: 2500, watts: 2}, {mbps: 5000, watts: 4}, {mbps: 10000, watts: 8}]
  - {id: e2-e3, a: e2, b: e3, states: *copper}
  - {id: e3-e4, a: e3, b: e4, states: *copper}
  - {id: e4-e5, a: e4, b: e5, states: *copper}
  - {id: e5-e6, a: e5, b: e6, states: *copper}
  - {id: e6-e1, a: e6, b: e1, states: *copper}
  - {id: e1-e4, a: e1, b: e4, states: *copper}
  - {id: e2-e5, a: e2, b: e5, states: *copper}
  - {id: e3-e6, a: e3, b: e6, states: *copper}
