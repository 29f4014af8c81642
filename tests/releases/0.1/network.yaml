version: 1
name: sample
nodes:
  - {id: ams, domain: west, dpid: 1, pos: [4.9, 52.4], watts: 5.0, fixed_watts: 250.0}
  - {id: ber, domain: east, capacity_mbps: 120000.0, profile: {shape: cubic, watts: 40.0}}
  - {id: cph, domain: east, capacity_mbps: 90000.0, profile: {points: [[0.0, 0.0], [0.5, 20.0], [1.0, 90.0]]}}
  - {id: '7', domain: east, watts: 250.0, transit: true}
links:
  - {id: L1, a: ams, b: ber, cables: 2, cable_mbps: 10000.0, cable_watts: 3.0, wake_seconds: 2.0, ports: [[3, 1], [4, 2]]}
  - {id: L2, a: ber, b: cph, states: [{mbps: 1000.0, watts: 1.0}, {mbps: 10000.0, watts: 3.0}]}
  - {id: L3, a: cph, b: ams, cable_mbps: 10000.0, cable_watts: 3.0, fixed_watts: 1.0, keep_awake: true, cables: 1}
  - {id: L4, a: cph, b: '7', cable_mbps: 10000.0, cable_watts: 3.0, cables: 1}
domains:
  - {id: west, max_watts: 2000.0}
