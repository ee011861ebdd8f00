# promtool test rules deploy/alerts.test.yml
# Each series has one value a minute.
rule_files: [alerts.yml]

tests:
  - name: a restart is no alert; an outage is
    interval: 1m
    input_series:
      - series: 'up{job="okte-gateway", instance="a"}'
        values: 1 0 1 0 0 0
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGatewayDown", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGatewayDown", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{job="okte-gateway", instance="a", severity="critical"}', value: 1}]

  - name: a gateway that nobody scrapes counts as down
    interval: 1m
    input_series:
      - series: 'up{job="other"}'
        values: 1x5
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGatewayDown", alertstate="firing"})
        eval_time: 2m
        exp_samples: [{labels: '{job="okte-gateway", severity="critical"}', value: 1}]

  - name: the database stays away
    interval: 1m
    input_series:
      - series: 'okte_gateway_database_up{instance="a"}'
        values: 1 0 1 0 0 0
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteDatabaseAway", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteDatabaseAway", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{instance="a", severity="critical"}', value: 1}]

  - name: two gateways give one alert, from 30 minutes before the gate until it closes; a scheduled job gives none
    interval: 1m
    input_series:
      - series: 'okte_gateway_gate_seconds_left{instance="a", participant="main", kind="order", state="queued"}'
        values: 2400-60x50
      - series: 'okte_gateway_gate_seconds_left{instance="b", participant="main", kind="order", state="queued"}'
        values: 2400-60x50
      - series: 'okte_gateway_gate_seconds_left{participant="main", kind="schedule", state="scheduled"}'
        values: 2400-60x50
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateAtRisk", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateAtRisk", alertstate="firing"})
        eval_time: 13m
        exp_samples: [{labels: '{participant="main", kind="order", severity="critical"}', value: 1}]
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateAtRisk", alertstate="firing"})
        eval_time: 45m
        exp_samples: []

  - name: a missed gate alerts for half an hour
    interval: 1m
    input_series:
      - series: 'okte_gateway_jobs_ended{participant="main", state="missed"}'
        values: 1x4 2x60
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateMissed", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateMissed", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{participant="main", severity="critical"}', value: 1}]
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteGateMissed", alertstate="firing"})
        eval_time: 40m
        exp_samples: []

  - name: a job needs a person until it is resolved
    interval: 1m
    input_series:
      - series: 'okte_gateway_jobs_needing_person{participant="main"}'
        values: 0 1 0
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteJobNeedsPerson", alertstate="firing"})
        eval_time: 1m
        exp_samples: [{labels: '{participant="main", severity="critical"}', value: 1}]
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteJobNeedsPerson", alertstate="firing"})
        eval_time: 2m
        exp_samples: []

  - name: an account stays paused
    interval: 1m
    input_series:
      - series: 'okte_gateway_account_paused{system="isot", participant="main"}'
        values: 0 1 0 1 1 1
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteAccountPaused", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteAccountPaused", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{system="isot", participant="main", severity="critical"}', value: 1}]

  - name: most calls fail at one system, and a few at a busy one
    interval: 1m
    input_series:
      - series: 'okte_gateway_call_seconds_count{system="isot"}'
        values: 0+1x20
      - series: 'okte_gateway_call_errors_total{system="isot", code="timeout"}'
        values: 0+1x20
      - series: 'okte_gateway_call_seconds_count{system="isom"}'
        values: 0+100x20
      - series: 'okte_gateway_call_errors_total{system="isom", code="timeout"}'
        values: 0+5x20
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCallsFailing", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCallsFailing", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{system="isot", severity="warning"}', value: 1}]

  - name: one system is slow and another is not
    interval: 1m
    input_series:
      - series: 'okte_gateway_call_seconds_bucket{system="isot", le="10.0"}'
        values: 0+5x30
      - series: 'okte_gateway_call_seconds_bucket{system="isot", le="30.0"}'
        values: 0+10x30
      - series: 'okte_gateway_call_seconds_bucket{system="isot", le="+Inf"}'
        values: 0+10x30
      - series: 'okte_gateway_call_seconds_bucket{system="isom", le="10.0"}'
        values: 0+10x30
      - series: 'okte_gateway_call_seconds_bucket{system="isom", le="30.0"}'
        values: 0+10x30
      - series: 'okte_gateway_call_seconds_bucket{system="isom", le="+Inf"}'
        values: 0+10x30
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCallsSlow", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCallsSlow", alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{system="isot", severity="warning"}', value: 1}]

  - name: the feed falls silent
    interval: 1m
    input_series:
      - series: 'okte_gateway_feed_age_seconds{instance="a"}'
        values: 0+60x70
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteFeedStale", alertstate="firing"})
        eval_time: 59m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteFeedStale", alertstate="firing"})
        eval_time: 62m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]

  - name: gaps count from three hours after the pull began
    interval: 1m
    input_series:
      - series: 'okte_gateway_meter_pull_age_seconds{instance="a"}'
        values: 10500+60x10
      - series: 'okte_gateway_meter_coverage_points{participant="main", state="missing"}'
        values: 2x10
      - series: 'okte_gateway_meter_coverage_points{participant="other", state="missing"}'
        values: 0x10
      - series: 'okte_gateway_meter_coverage_points{participant="other", state="substituted"}'
        values: 9x10
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCoverageIncomplete", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCoverageIncomplete", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{participant="main", severity="warning"}', value: 1}]

  - name: a certificate warns, then is critical, also once it has expired
    interval: 1m
    input_series:
      - series: 'okte_gateway_certificate_days_left{use="okte", name="isot", serial="1f"}'
        values: 31 29 6 -1
    promql_expr_test:
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCertificateExpiring", alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCertificateExpiring", alertstate="firing"})
        eval_time: 1m
        exp_samples: [{labels: '{use="okte", name="isot", severity="warning"}', value: 1}]
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCertificateExpiring", alertstate="firing"})
        eval_time: 2m
        exp_samples: [{labels: '{use="okte", name="isot", severity="critical"}', value: 1}]
      - expr: count without (alertname, alertstate) (ALERTS{alertname="OkteCertificateExpiring", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{use="okte", name="isot", severity="critical"}', value: 1}]
