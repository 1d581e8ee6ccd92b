rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a healthy worker raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="wakeline"}', values: 1x60}
      - {series: wakeline_ready, values: 1x60}
      - {series: wakeline_lag, values: 500x60}
      - {series: wakeline_fixes_total, values: 0+1000x60}
      - {series: 'wakeline_rejects_total{reason="duplicate"}', values: 0+400x60}
      - {series: 'wakeline_problems_total{problem="offsets_expired"}', values: 0x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}
      - {expr: ALERTS, eval_time: 50m, exp_samples: []}

  - name: every rule can fire
    interval: 1m
    input_series:
      - {series: 'up{job="wakeline"}', values: 0x60}
      - {series: wakeline_ready, values: 0x60}
      - {series: wakeline_lag, values: 200000+1000x60}
      - {series: wakeline_fixes_total, values: 7x60}
      - {series: 'wakeline_rejects_total{reason="over_capacity"}', values: 0+400x60}
      - {series: 'wakeline_problems_total{problem="offsets_expired"}', values: 0+1x60}
      - {series: 'wakeline_problems_total{problem="not_keyed"}', values: 0+1x60}
      - {series: 'wakeline_problems_total{problem="unusable_model"}', values: 0+1x60}
      - {series: 'wakeline_commit_seconds_bucket{le="2.5"}', values: 0x60}
      - {series: 'wakeline_commit_seconds_bucket{le="5"}', values: 0+9x60}
      - {series: 'wakeline_commit_seconds_bucket{le="+Inf"}', values: 0+9x60}
      - {series: wakeline_pair_delay_seconds, values: 300x60}
      - {series: wakeline_refused_versions_total, values: 0+9x60}
      - {series: 'wakeline_model_drift{method="modes",part="modes"}', values: 0.4x60}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 50m
        exp_samples: [{labels: "{}", value: 13}]

  - name: input lost before the first scrape is reported, and then let go
    interval: 1m
    input_series:
      - {series: 'wakeline_problems_total{problem="offsets_expired"}', values: 1x60}
    promql_expr_test:
      - expr: count(ALERTS{alertname="WakelineInputLost"})
        eval_time: 5m
        exp_samples: [{labels: "{}", value: 1}]
      - {expr: 'ALERTS{alertname="WakelineInputLost"}', eval_time: 30m, exp_samples: []}
