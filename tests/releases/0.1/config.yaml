version: 1
network: network.yaml
backup: shared
min-awake: 30
listen: 127.0.0.1:6653
power-hook: [set-speed, --quiet]
