# For `promtool test rules`. A sleeping link has no capacity, and must not count as full.
rule_files: [../../../deploy/prometheus/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="lowtide",instance="c"}', values: 1x10 0x10}
      - {series: 'lowtide_switch_connected{node="a"}', values: 1x10 0x10}
      - {series: 'lowtide_link_load_bytes_per_second{link="busy"}', values: 50x10 99x10}
      - {series: 'lowtide_link_capacity_bytes_per_second{link="busy"}', values: 100x21}
      - {series: 'lowtide_link_load_bytes_per_second{link="asleep"}', values: 1x21}
      - {series: 'lowtide_link_capacity_bytes_per_second{link="asleep"}', values: 0x21}
      - {series: 'lowtide_cables{instance="c",link="busy",state="failed"}', values: 0x10 1x10}
      - {series: 'lowtide_cables{instance="c",link="busy",state="awake"}', values: 2x10 1x10}
      - {series: 'lowtide_optimizer_silent', values: 0x10 1x10}
      - {series: 'lowtide_openflow_errors_total', values: 0x15 1x5}
      - {series: 'lowtide_exceptions_total', values: 0x15 1x5}
      - {series: 'lowtide_plan_in_force', values: 0x400}
      - {series: 'lowtide_paused', values: 1x11 0x400}
      - {series: 'lowtide_cable_transitions_total{instance="c",to="awake"}', values: 0x10 0+3x10}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 10m, exp_samples: []}
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 20m
        exp_samples: [{labels: "{}", value: 8}]
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 390m
        exp_samples: [{labels: "{}", value: 1}]
