# Examples. Fit the times to your plant's.
groups:
  - name: dmdcd
    rules:
      - alert: DmdcdStreamUnstable
        # Not the spectral radius alone: that of an integrator is above 1 half of the time.
        expr: dmdcd_stream_spectral_radius and dmdcd_stream_unstable == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'The model of {{ $labels.stream }} is unstable: its spectral radius is {{ printf "%.4f" $value }}.'

      - alert: DmdcdStreamDoubtful
        # A doubtful model can look stable when the plant is not, so the rule above may stay silent.
        expr: dmdcd_stream_verdict{verdict="doubtful"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The model of {{ $labels.stream }} is doubtful. Its warnings say why."

      - alert: DmdcdStreamDrifting
        expr: increase(dmdcd_stream_drift_events_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} stopped following its model within the last 10 minutes."

      - alert: DmdcdStreamSilent
        # Not the age of the last push: a bridge whose sensor has died goes on pushing missing values.
        expr: dmdcd_stream_snapshots_total == dmdcd_stream_snapshots_total offset 5m
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has had no complete snapshot for over 5 minutes."

      - alert: DmdcdStreamLate
        # A resend also counts as late, so one batch must not be enough.
        expr: rate(dmdcd_stream_late_total[2m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Readings of {{ $labels.stream }} keep coming too late. Raise its lateness, or check the clocks."

      - alert: DmdcdStreamDamaged
        expr: dmdcd_stream_damaged == 1
        labels:
          severity: warning
        annotations:
          summary: "The store has lost pushes of {{ $labels.stream }}. Its status says which."

      - alert: DmdcdDown
        expr: up{job="dmdcd"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "dmdcd at {{ $labels.instance }} cannot be scraped."

      - alert: DmdcdNotReady
        expr: dmdcd_ready == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "dmdcd at {{ $labels.instance }} cannot store writes."

      - alert: DmdcdPartitionsUnserved
        expr: dmdcd_unserved_partitions > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "dmdcd at {{ $labels.instance }} sees {{ $value }} partitions without an owner or without room."

      - alert: DmdcdLogLost
        # Not its increase: a daemon may find a loss as it starts, before it is first scraped.
        expr: dmdcd_log_losses_total > 0
        labels:
          severity: critical
        annotations:
          summary: "dmdcd at {{ $labels.instance }} has found that NATS lost data. Its log says where."
