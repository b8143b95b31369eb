# Alerts on the metrics of `autogram watch`. docs/prometheus.md shows how to use them.
groups:
  - name: autogram-watch
    rules:
      - alert: AutogramIncident
        # One or two bad snapshots are on the page, but wake nobody.
        expr: autogram_incident_snapshots >= 3
        labels:
          severity: critical
        annotations:
          summary: "Telemetry breaks its laws at {{ $labels.place }}"
          description: "The likeliest place is of the kind {{ $labels.kind }}. The page at http://{{ $labels.instance }}/ has the rules."
      - alert: AutogramNotice
        # A change of state, or a regularity that has ended. It is for a dashboard or a chat room, and not for a pager.
        expr: autogram_notice == 1
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.text }}"
      - alert: AutogramBlind
        expr: autogram_verdict{verdict="ungraded"} == 1 and ignoring (verdict) autogram_source_up == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Autogram has had nothing to grade for 15 minutes
      - alert: AutogramLowCoverage
        expr: 0 < autogram_coverage_ratio < 0.5
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Autogram grades under half of the usual points; if the network has changed, mine it again
      - alert: AutogramSourceDown
        expr: autogram_source_up == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Autogram cannot fetch samples, or has no run; its log says why
      - alert: AutogramAbsent
        expr: absent(autogram_source_up)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: No Autogram watch is being scraped
      - alert: AutogramOutdated
        expr: autogram_outdated == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Autogram cannot use the latest run or rules file, and keeps an earlier one; its log says why
