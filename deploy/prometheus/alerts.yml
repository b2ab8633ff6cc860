# `page` should wake someone, and `ticket` can wait for the morning. docs/monitoring.md has a runbook entry for each.
#
# increase() misses what a counter gained before its first scrape, or since a restart if it came back to the same count.
# So an alert on a single event also fires if the count is above zero and the series or the process is new.
groups:
  - name: tickgate-serving
    rules:
      - alert: TickgateDown
        expr: up{job="tickgate"} == 0 or absent(up{job="tickgate"})
        for: 30s
        labels: {severity: page}
        annotations:
          summary: '{{ or $labels.instance "Every server" }} cannot be scraped.'
          runbook: docs/monitoring.md#tickgatedown

      - alert: TickgateFailingClosed
        expr: tickgate_ready == 0
        for: 15s
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.instance }} is rejecting every order.'
          runbook: docs/monitoring.md#tickgatefailingclosed

      - alert: TickgateAllOrdersKilled
        expr: max by (job) (tickgate_kill_switches{scope="everything"}) > 0
        labels: {severity: page}
        annotations:
          summary: The kill switch for everything is on.
          runbook: docs/monitoring.md#tickgateallorderskilled

      - alert: TickgateOrdersLackMarketData
        expr: >-
          sum by (job, product) (rate(tickgate_verdicts_total{reason=~"NO_MARKET_DATA|STALE_MARKET_DATA"}[2m]))
          / sum by (job, product) (rate(tickgate_verdicts_total[2m])) > 0.05
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Orders for {{ $labels.product }} are rejected for lack of market data.
          runbook: docs/monitoring.md#tickgateorderslackmarketdata

      - alert: TickgateManyRejections
        expr: >-
          sum by (job) (rate(tickgate_verdicts_total{reason!~"ACCEPTED|MARKET_CLOSED|HALTED|UNDERLYING_AT_LIMIT"}[5m]))
          / sum by (job) (rate(tickgate_verdicts_total[5m])) > 0.5
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Most orders are rejected, and not for hours, halts or limits.
          runbook: docs/monitoring.md#tickgatemanyrejections

      - alert: TickgateLimitNearlyFull
        expr: max by (job, limit) (tickgate_limit_use_ratio) >= 0.9
        for: 1m
        labels: {severity: ticket}
        annotations:
          summary: 'An account or a group uses 90% or more of {{ $labels.limit }}.'
          runbook: docs/monitoring.md#tickgatelimitnearlyfull

      - alert: TickgateSlowChecks
        expr: histogram_quantile(0.99, rate(tickgate_check_duration_seconds_bucket[5m])) > 0.025
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: '{{ $labels.instance }} takes over 25 ms for one batch in a hundred.'
          runbook: docs/monitoring.md#tickgateslowchecks

      - alert: TickgateThrottling
        expr: rate(tickgate_paced_messages_total[5m]) > 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: '{{ $labels.instance }} is holding back {{ $labels.service }} messages.'
          runbook: docs/monitoring.md#tickgatethrottling

      - alert: TickgateInternalErrors
        expr: >-
          increase(tickgate_refused_calls_total{code="INTERNAL"}[10m]) > 0
          or (tickgate_refused_calls_total{code="INTERNAL"} > 0
          unless tickgate_refused_calls_total{code="INTERNAL"} offset 10m)
          or (tickgate_refused_calls_total{code="INTERNAL"} > 0
          and on (job, instance) time() - process_start_time_seconds < 600)
        labels: {severity: ticket}
        annotations:
          summary: Calls to {{ $labels.instance }} failed inside the server.
          runbook: docs/monitoring.md#tickgateinternalerrors

      - alert: TickgateCallersRefused
        expr: increase(tickgate_refused_calls_total{code=~"UNAUTHENTICATED|PERMISSION_DENIED"}[5m]) > 5
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: '{{ $labels.instance }} keeps refusing calls as {{ $labels.code }}.'
          runbook: docs/monitoring.md#tickgatecallersrefused

      - alert: TickgateCertificateExpiring
        expr: (tickgate_certificate_expiry_timestamp_seconds > 0) - time() < 14 * 86400
        labels: {severity: ticket}
        annotations:
          summary: 'The {{ $labels.file }} certificate of {{ $labels.instance }} runs out within two weeks.'
          runbook: docs/monitoring.md#tickgatecertificateexpiring

      - alert: TickgateCertificateExpiringToday
        expr: (tickgate_certificate_expiry_timestamp_seconds > 0) - time() < 86400
        labels: {severity: page}
        annotations:
          summary: 'The {{ $labels.file }} certificate of {{ $labels.instance }} runs out within a day, or has run out.'
          runbook: docs/monitoring.md#tickgatecertificateexpiringtoday

  - name: tickgate-market
    rules:
      - alert: TickgateFeedStale
        expr: >-
          tickgate_clock_timestamp_seconds - tickgate_feed_heartbeat_timestamp_seconds
          > (tickgate_feed_timeout_seconds > 0)
        for: 15s
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.instance }} has no fresh heartbeat from the feed.'
          runbook: docs/monitoring.md#tickgatefeedstale

      - alert: TickgateSettlementOverdue
        expr: max by (job, product) (tickgate_settlement_overdue) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The future of {{ $labels.product }} lacks the last business day's settlement.
          runbook: docs/monitoring.md#tickgatesettlementoverdue

      - alert: TickgateInvalidEvents
        expr: >-
          sum by (job, kind) (increase(tickgate_market_events_total{status="invalid"}[10m]) > 0
          or (tickgate_market_events_total{status="invalid"} > 0
          unless tickgate_market_events_total{status="invalid"} offset 10m)
          or (tickgate_market_events_total{status="invalid"} > 0
          and on (job, instance) time() - process_start_time_seconds < 600))
        labels: {severity: ticket}
        annotations:
          summary: The feed sent {{ $labels.kind }} events that could not be used.
          runbook: docs/monitoring.md#tickgateinvalidevents

      - alert: TickgateSimulatedClock
        expr: tickgate_clock_simulated == 1
        labels: {severity: ticket}
        annotations:
          summary: '{{ $labels.instance }} is on a simulated clock.'
          runbook: docs/monitoring.md#tickgatesimulatedclock

      - alert: TickgateClockSkew
        expr: >-
          abs(tickgate_clock_timestamp_seconds - timestamp(tickgate_clock_timestamp_seconds)) > 3
          and tickgate_clock_simulated == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The clock of {{ $labels.instance }} is over 3 seconds from Prometheus's.
          runbook: docs/monitoring.md#tickgateclockskew

      - alert: TickgateClockUntrusted
        expr: tickgate_clock_trusted == 0
        labels: {severity: page}
        annotations:
          summary: The clock of {{ $labels.instance }} has stepped, or is behind the journal.
          runbook: docs/monitoring.md#tickgateclockuntrusted

  - name: tickgate-clearing
    rules:
      - alert: TickgateExpiryHeld
        expr: max by (job, product) (tickgate_exercise_holds) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Exercise of {{ $labels.product }} waits for a settlement, or for the day's books.
          runbook: docs/monitoring.md#tickgateexpiryheld

      - alert: TickgateAssignmentsLate
        expr: >-
          max by (job, product) (tickgate_exercise_holds_overdue) > 0
          or max by (job, product) (increase(tickgate_late_assignments_total[30m]) > 0
          or (tickgate_late_assignments_total > 0 unless tickgate_late_assignments_total offset 30m)
          or (tickgate_late_assignments_total > 0 and on (job, instance) time() - process_start_time_seconds < 1800))
        labels: {severity: page}
        annotations:
          summary: Assignments of {{ $labels.product }} have missed their deadline.
          runbook: docs/monitoring.md#tickgateassignmentslate

      - alert: TickgateGatewayNotReconciled
        expr: max by (job, state) (tickgate_books{state="not_reconciled"}) > 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A gateway has not opened its book again, so its accounts' orders are rejected.
          runbook: docs/monitoring.md#tickgategatewaynotreconciled

      - alert: TickgateGatewayDisconnected
        expr: max by (job, state) (tickgate_working_orders{state="disconnected"}) > 0
        for: 2m
        labels: {severity: ticket}
        annotations:
          summary: A gateway has gone while it has working orders, whose fills are not being reported.
          runbook: docs/monitoring.md#tickgategatewaydisconnected

      - alert: TickgateBooksBroken
        expr: max by (job) (tickgate_breaks) > 0
        labels: {severity: page}
        annotations:
          summary: Data has come too late for outcomes that were already given.
          runbook: docs/monitoring.md#tickgatebooksbroken

      - alert: TickgateBooksUnbalanced
        expr: max by (job) (tickgate_unbalanced_series) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: A clearing house's longs and shorts differ.
          runbook: docs/monitoring.md#tickgatebooksunbalanced

      - alert: TickgateSubscriberBehind
        expr: tickgate_subscriber_lag_outcomes > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A subscriber to {{ $labels.instance }} is not keeping up with outcomes.
          runbook: docs/monitoring.md#tickgatesubscriberbehind

  - name: tickgate-storage
    rules:
      - alert: TickgateJournalFailing
        expr: >-
          tickgate_unwritten_stops > 0
          or increase(tickgate_journal_failures_total[5m]) > 0
          or (tickgate_journal_failures_total > 0 unless tickgate_journal_failures_total offset 5m)
          or (tickgate_journal_failures_total > 0 and on (job, instance) time() - process_start_time_seconds < 300)
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.instance }} could not write to the journal.'
          runbook: docs/monitoring.md#tickgatejournalfailing

      - alert: TickgateDecisionLogFailing
        expr: >-
          tickgate_decision_log_healthy == 0
          or increase(tickgate_decision_log_failures_total[5m]) > 0
          or (tickgate_decision_log_failures_total > 0 unless tickgate_decision_log_failures_total offset 5m)
          or (tickgate_decision_log_failures_total > 0
          and on (job, instance) time() - process_start_time_seconds < 300)
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.instance }} cannot keep its decision log.'
          runbook: docs/monitoring.md#tickgatedecisionlogfailing

      - alert: TickgateDiskFilling
        expr: >-
          tickgate_disk_free_bytes < 0.1 * tickgate_disk_size_bytes
          or (predict_linear(tickgate_disk_free_bytes[1h], 6 * 3600) < 0
          and tickgate_disk_free_bytes < 0.4 * tickgate_disk_size_bytes)
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The disk of {{ $labels.instance }} is nearly full, or will be within six hours.
          runbook: docs/monitoring.md#tickgatediskfilling

      - alert: TickgateStreamFilling
        expr: max by (job) (tickgate_stream_size_bytes / (tickgate_stream_capacity_bytes > 0)) > 0.8
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The stream takes over 80% of JetStream's store.
          runbook: docs/monitoring.md#tickgatestreamfilling

      - alert: TickgateReplicaBehind
        expr: tickgate_replica_current == 0 or tickgate_replica_lag_entries > 100
        for: 30s
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.instance }} is not current with the journal.'
          runbook: docs/monitoring.md#tickgatereplicabehind

      - alert: TickgateRulebooksDiffer
        expr: >-
          count by (job) (count by (job, version) (tickgate_rulebook_info)) > 1
          or max by (job) (tickgate_replica_rulebook_conflict) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The replicas have different rulebooks.
          runbook: docs/monitoring.md#tickgaterulebooksdiffer

      - alert: TickgateReloadFailed
        expr: tickgate_rulebook_reload_failed == 1
        labels: {severity: ticket}
        annotations:
          summary: '{{ $labels.instance }} could not reload its overlays, access file or certificates.'
          runbook: docs/monitoring.md#tickgatereloadfailed
