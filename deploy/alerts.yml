# Prometheus alert rules for a scrape job named okte-gateway. docs/runbook.md has an entry for each.
# Gateways on one database report the same jobs, so those rules drop the instance: one cause is one alert.
groups:
  - name: okte-gateway
    rules:
      - alert: OkteGatewayDown
        expr: up{job="okte-gateway"} == 0 or absent(up{job="okte-gateway"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A gateway does not answer.
          description: Unless another one runs, nothing reaches OKTE. Read its log and start it, or mend the scrape's token. Near a gate, use OKTE's portal.

      - alert: OkteDatabaseAway
        expr: okte_gateway_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The gateway cannot write to its database.
          description: It takes and sends nothing. Check PostgreSQL and its disk. Near a gate, use OKTE's portal.

      - alert: OkteGateAtRisk
        expr: min by (participant, kind) (okte_gateway_gate_seconds_left{state!="scheduled"} > 0) < 1800
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.kind }} of {{ $labels.participant }} is not confirmed, and its gate closes within 30 minutes."
          description: It may miss the gate. Read the job's reasons and mend the cause, or use OKTE's portal.

      - alert: OkteGateMissed
        expr: |
          max by (participant) (okte_gateway_jobs_ended{state="missed"})
            > max by (participant) (min_over_time(okte_gateway_jobs_ended{state="missed"}[30m]))
        labels: {severity: critical}
        annotations:
          summary: "A job of {{ $labels.participant }} missed its gate."
          description: OKTE does not hold it. Tell the trader, and see what is in force with `okte-gateway status`.

      - alert: OkteJobNeedsPerson
        expr: max by (participant) (okte_gateway_jobs_needing_person) > 0
        labels: {severity: critical}
        annotations:
          summary: "A job of {{ $labels.participant }} is in doubt, and the gateway cannot settle it."
          description: OKTE may or may not hold it. Look in OKTE's portal, then resolve the job.

      - alert: OkteAccountPaused
        expr: max by (system, participant) (okte_gateway_account_paused) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The account of {{ $labels.participant }} at {{ $labels.system }} is paused."
          description: Its jobs wait and can miss their gates. Mend the credentials and reload, or resume the account.

      - alert: OkteCallsFailing
        expr: |
          sum by (system) (increase(okte_gateway_call_errors_total[10m]))
            / sum by (system) (increase(okte_gateway_call_seconds_count[10m])) > 0.5
          and sum by (system) (increase(okte_gateway_call_errors_total[10m])) >= 3
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Most calls to {{ $labels.system }} fail."
          description: Jobs are late. Read the cause in their reasons, and check the network and OKTE's notices.

      - alert: OkteCallsSlow
        expr: histogram_quantile(0.9, sum by (system, le) (rate(okte_gateway_call_seconds_bucket[10m]))) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One call in ten to {{ $labels.system }} takes over 10 seconds."
          description: A write that times out is in doubt. Send well before the gate, and check request_timeout.

      - alert: OkteFeedStale
        expr: min(okte_gateway_feed_age_seconds) > 3600
        labels: {severity: warning}
        annotations:
          summary: ISOM's feed has not been read for an hour.
          description: Corrected values and new invoices go unnoticed. Read the cause in the log, and check the way to ISOM.

      - alert: OkteCoverageIncomplete
        expr: |
          max by (participant) (
            sum without (state) (okte_gateway_meter_coverage_points{state=~"partial|missing|failed"})
          ) > 0
          and on () max(okte_gateway_meter_pull_age_seconds) > 3 * 3600
        labels: {severity: warning}
        annotations:
          summary: "Points of {{ $labels.participant }} lack yesterday's values three hours after the daily pull began."
          description: Forecasts and bills rest on gaps. List the points with GET /v1/meter-coverage, and pull them again.

      - alert: OkteCertificateExpiring
        expr: min by (use, name) (okte_gateway_certificate_days_left) < 30 >= 7
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.use }} certificate of {{ $labels.name }} expires within 30 days."
          description: Calls or callbacks may fail from then on. Get its successor, replace the file and reload.

      - alert: OkteCertificateExpiring
        expr: min by (use, name) (okte_gateway_certificate_days_left) < 7
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.use }} certificate of {{ $labels.name }} expires within 7 days, or has expired."
          description: Calls or callbacks may fail from then on. Get its successor, replace the file and reload.
