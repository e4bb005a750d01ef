# Each alert has an entry in docs/runbook.md. Prometheus must name the jobs fraudbeam-serve, fraudbeam-score and so on.
groups:
  - name: fraudbeam-processes
    rules:
      - alert: FraudbeamDown
        expr: up{job=~"fraudbeam-.+"} == 0
        for: 3m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} does not answer"}
      - alert: FraudbeamMissing
        expr: >-
          absent(up{job="fraudbeam-update-history"}) or absent(up{job="fraudbeam-record"})
          or absent(up{job=~"fraudbeam-(serve|score)"})
        for: 5m
        labels: {severity: critical}
        annotations: {summary: 'Nothing runs {{ or $labels.job "the service or the score job" }}'}
      - alert: FraudbeamJobStalled
        expr: max by (job) (fraudbeam_outage_seconds) > 120
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} is waiting for a server"}
      - alert: FraudbeamJobBehind
        expr: sum by (job) (fraudbeam_consumer_lag_records) > 10000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} is {{ $value }} records behind"}

  - name: fraudbeam-checkout
    rules:
      - alert: FraudbeamRequestsFailing
        expr: >-
          sum(rate(fraudbeam_http_requests_total{route="/v1/score", status=~"5.."}[5m]))
          / sum(rate(fraudbeam_http_requests_total{route="/v1/score"}[5m])) > 0.01
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $value | humanizePercentage }} of payments get no decision"}
      - alert: FraudbeamDegraded
        expr: >-
          sum(rate(fraudbeam_payments_degraded_total[5m]))
          / sum(rate(fraudbeam_payments_scored_total{job="fraudbeam-serve"}[5m])) > 0.01
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $value | humanizePercentage }} of payments are decided without a store"}
      - alert: FraudbeamSlow
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(fraudbeam_http_request_duration_seconds_bucket{route="/v1/score"}[5m])))
          > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: One payment in 100 waits over half a second}
      - alert: FraudbeamSpoolFilling
        expr: fraudbeam_spool_bytes / fraudbeam_spool_limit_bytes > 0.5
        labels: {severity: critical}
        annotations: {summary: "A spool is {{ $value | humanizePercentage }} full"}

  - name: fraudbeam-stores
    rules:
      - alert: FraudbeamStoreDown
        expr: max by (store) (fraudbeam_store_down) == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The service can't reach {{ $labels.store }}"}
      - alert: FraudbeamStoreFault
        expr: max by (kind) (fraudbeam_store_findings{kind!="redis-may-evict"}) == 1
        labels: {severity: critical}
        annotations: {summary: "A store answers, but has the fault {{ $labels.kind }}"}
      - alert: FraudbeamRedisMayEvict
        expr: max(fraudbeam_store_findings{kind="redis-may-evict"}) == 1
        labels: {severity: warning}
        annotations: {summary: Redis will drop keys when it is full}

  - name: fraudbeam-decisions
    rules:
      - alert: FraudbeamRulesBroken
        expr: max by (job) (fraudbeam_rules_broken) == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} has refused the last edit of the rules"}
      - alert: FraudbeamPublishedBehind
        expr: max by (job) (fraudbeam_published_behind) == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} may not be on the published rules or model"}
      - alert: FraudbeamRuleExpiring
        expr: max(fraudbeam_rules_expiring) > 0
        labels: {severity: warning}
        annotations: {summary: A rule expires within a week}
      - alert: FraudbeamRuleExpired
        expr: max(fraudbeam_rules_expired) > 0
        labels: {severity: warning}
        annotations: {summary: A rule has expired}
      - alert: FraudbeamModelWarning
        expr: max by (model, kind, input) (fraudbeam_model_warning) == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.model }} model warns: {{ $labels.kind }} {{ $labels.input }}"}
      - alert: FraudbeamFlaggingMore
        # Against the day that ended an hour ago, so that the rise is not part of its own baseline.
        expr: >-
          sum(increase(fraudbeam_payments_flagged_total[15m])) > 50 and
          sum(rate(fraudbeam_payments_flagged_total[15m])) / sum(rate(fraudbeam_payments_scored_total[15m]))
          > 3 * sum(increase(fraudbeam_payments_flagged_total[1d] offset 1h))
          / sum(increase(fraudbeam_payments_scored_total[1d] offset 1h))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: Over three times the usual share of payments is flagged}
      - alert: FraudbeamDeadLetters
        expr: sum by (job) (rate(fraudbeam_refused_total[10m])) / sum by (job) (rate(fraudbeam_read_total[10m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} refuses {{ $value | humanizePercentage }} of its records"}
      - alert: FraudbeamWebhooksDropped
        expr: sum(increase(fraudbeam_webhooks_dropped_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: Webhook events were given up}
      - alert: FraudbeamWebhookStopped
        expr: max(fraudbeam_webhook_stopped) == 1
        labels: {severity: warning}
        annotations: {summary: The webhook's receiver has asked for no more events}
