# lowtide run --config examples/lowtide.yaml
version: 1
network: metro.yaml
backup: shared
max-utilization: 0.7
interval: 30
log-format: json
