# These assume one deployment, scraped as the job `wakeline`.
groups:
  - name: wakeline
    rules:
      - alert: WakelineDown
        expr: absent(up{job="wakeline"} == 1)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No worker answers, so no alerts are being raised.

      - alert: WakelineNotReady
        expr: wakeline_ready == 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} has not been ready for ten minutes; its /readyz says why."

      - alert: WakelineFallingBehind
        expr: sum(wakeline_lag) > 100000 and sum(wakeline_lag) >= sum(wakeline_lag offset 5m)
        for: 10m
        labels: {severity: page}
        annotations:
          summary: The backlog is large and is not shrinking. Add workers, up to one for each partition.

      - alert: WakelineInputLost
        expr: increase(wakeline_problems_total{problem=~"offsets_expired|offset_ahead|damaged_checkpoint"}[15m]) > 0
          or (wakeline_problems_total{problem=~"offsets_expired|offset_ahead|damaged_checkpoint"} > 0
          unless wakeline_problems_total offset 15m)
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} met {{ $labels.problem }}; its log says what was lost."

      - alert: WakelineNoFixes
        expr: sum(increase(wakeline_fixes_total[15m])) == 0
        for: 5m
        labels: {severity: warn}
        annotations:
          summary: No fix has come for twenty minutes. Check the feed.

      - alert: WakelineManyRejects
        expr: sum(rate(wakeline_rejects_total{reason!="duplicate"}[10m])) > 0.1 * sum(rate(wakeline_fixes_total[10m]))
        for: 10m
        labels: {severity: warn}
        annotations:
          summary: Over a tenth of the input is rejected. The rejects topic gives the reasons.

      - alert: WakelineAtCapacity
        expr: sum(increase(wakeline_rejects_total{reason="over_capacity"}[10m])) > 0
        labels: {severity: warn}
        annotations:
          summary: New tracks are being turned away. Raise max_tracks or shorten expire_after.

      - alert: WakelineTracksSplit
        expr: increase(wakeline_problems_total{problem=~"not_keyed|partitions_added"}[15m]) > 0
        labels: {severity: warn}
        annotations:
          summary: "Tracks may be split over partitions: {{ $labels.problem }}."

      - alert: WakelineModelUnfit
        expr: increase(wakeline_problems_total{problem=~"unusable_model|unusable_statistics|sparse_fixes"}[15m]) > 0
        labels: {severity: warn}
        annotations:
          summary: "{{ $labels.instance }} met {{ $labels.problem }}; its log says what to do."

      - alert: WakelinePairsImpaired
        expr: increase(wakeline_problems_total{problem=~"pairs_limited|pairs_stalled"}[15m]) > 0
          or wakeline_problems_total{problem="pairs_off"} > 0 or wakeline_pair_delay_seconds > 120
        for: 5m
        labels: {severity: warn}
        annotations:
          summary: "Alerts about pairs are late or missing; the log of {{ $labels.instance }} says why."

      - alert: WakelineSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(wakeline_commit_seconds_bucket[10m]))) > 2.5
        for: 10m
        labels: {severity: warn}
        annotations:
          summary: Transactions are slow. Check the brokers.

      - alert: WakelineModelRefused
        expr: max(increase(wakeline_refused_versions_total[1h])) > 100
        labels: {severity: warn}
        annotations:
          summary: Learnt versions keep failing their guards. The feed may have changed in kind.

      - alert: WakelineModelDrifted
        expr: max by (method, part) (wakeline_model_drift{part=~"speeds|directions|modes"}) > 0.3
        for: 30m
        labels: {severity: warn}
        annotations:
          summary: "The learnt {{ $labels.part }} are far from the published model's. See `wakeline inspect OLD NEW`."
