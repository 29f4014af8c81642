# Alerts for a Lowtide controller that Prometheus scrapes as the job `lowtide`.
groups:
  - name: lowtide
    rules:
      - alert: LowtideDown
        expr: up{job="lowtide"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not answering"
          description: Ports that it put to sleep stay asleep. Start it again, or run `lowtide wake`.
      - alert: LowtideSwitchGone
        expr: lowtide_switch_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Switch {{ $labels.node }} is not connected"
      - alert: LowtideLinkFull
        expr: lowtide_link_load_bytes_per_second / (lowtide_link_capacity_bytes_per_second > 0) > 0.95
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.link }} is full"
      - alert: LowtideCableFailed
        expr: lowtide_cables{state="failed"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} has a failed cable"
      - alert: LowtideOptimizerSilent
        expr: lowtide_optimizer_silent == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The optimizer is not giving plans
      - alert: LowtideOpenFlowErrors
        expr: increase(lowtide_openflow_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A switch has refused a change
      - alert: LowtideFlapping
        expr: sum by (instance) (increase(lowtide_cable_transitions_total[1h])) > 4 * sum by (instance) (lowtide_cables)
        labels: {severity: warning}
        annotations:
          summary: Cables sleep and wake too often; raise --memory or --min-awake
      - alert: LowtideNotSaving
        expr: lowtide_plan_in_force == 0 and lowtide_paused == 0
        for: 6h
        labels: {severity: info}
        annotations:
          summary: There has been no plan for hours; `lowtide status` says why
      - alert: LowtideBug
        expr: increase(lowtide_exceptions_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The controller met a bug; its log has the traceback
