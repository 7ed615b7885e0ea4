# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
group_eval_order: [failcast-fleet, failcast-forecasts, failcast-health]

tests:
  - name: a fleet's rate is weighted by requests, and absent without any
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_failures{job="f",instance="busy",horizon="1m"}', values: 0 0}
      - {series: 'failcast_forecast_requests{job="f",instance="busy",horizon="1m"}', values: 90 0}
      - {series: 'failcast_forecast_failures{job="f",instance="quiet",horizon="1m"}', values: 10 0}
      - {series: 'failcast_forecast_requests{job="f",instance="quiet",horizon="1m"}', values: 10 0}
      - {series: 'failcast_observed_failures{job="f",instance="busy"}', values: 1 0}
      - {series: 'failcast_observed_requests{job="f",instance="busy"}', values: 96 0}
      - {series: 'failcast_observed_failures{job="f",instance="quiet"}', values: 4 0}
      - {series: 'failcast_observed_requests{job="f",instance="quiet"}', values: 4 0}
    promql_expr_test:
      - expr: job:failcast_forecast_failure:ratio
        eval_time: 0m
        exp_samples: [{labels: 'job:failcast_forecast_failure:ratio{job="f",horizon="1m"}', value: 0.1}]
      - expr: job:failcast_observed_failure:ratio
        eval_time: 0m
        exp_samples: [{labels: 'job:failcast_observed_failure:ratio{job="f"}', value: 0.05}]
      - {expr: 'job:failcast_forecast_failure:ratio or job:failcast_observed_failure:ratio', eval_time: 1m}

  - name: a far forecast alerts at once, names its own cause, and outlasts a dip
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_failure_ratio{job="f",instance="a",target="chat",horizon="1m"}', values: 0 0 0 0x9}
      - {series: 'failcast_forecast_failure_ratio{job="f",instance="a",target="chat",horizon="3m"}', values: 0.04 0.1 0.5 0.01x9}
      - {series: 'failcast_forecast_failures{job="f",instance="a",target="chat",horizon="3m"}', values: 4 10 50 1x9}
      - {series: 'failcast_forecast_top_cause_ratio{job="f",instance="a",target="chat",horizon="1m",feature="request_length"}', values: 0.001x12}
      - {series: 'failcast_diagnosis_ratio{job="f",instance="a",target="chat",cause="slow_replica",replica="10.0.0.7:8000"}', values: 0.8x12}
      - {series: 'failcast_diagnosis_ratio{job="f",instance="a",target="other",cause="traffic"}', values: 0.9x12}
    alert_rule_test:
      - {alertname: FailcastFailuresForecast, eval_time: 0m}
      - alertname: FailcastFailuresForecast
        eval_time: 1m
        exp_alerts:
          - exp_labels: &warning {severity: warning, job: f, target: chat}
            exp_annotations:
              summary: Requests to chat are about to fail.
              description: 'At 1970-01-01 00:01:00 +0000 UTC, 10% of requests were forecast to fail in 3m. Cause: slow_replica, replica "10.0.0.7:8000".'
              runbook: docs/alerts.md#failcastfailuresforecast
      - alertname: FailcastFailuresForecast
        eval_time: 5m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: &half
              summary: Requests to chat are about to fail.
              description: 'At 1970-01-01 00:02:00 +0000 UTC, 50% of requests were forecast to fail in 3m. Cause: slow_replica, replica "10.0.0.7:8000".'
              runbook: docs/alerts.md#failcastfailuresforecast
          - exp_labels: &critical {severity: critical, job: f, target: chat}
            exp_annotations: *half
      - {alertname: FailcastFailuresForecast, eval_time: 7m}

  - name: a daemon's new address starts no new alert, and namespaces stay apart
    interval: 1m
    input_series:
      - {series: 'failcast_state{namespace="a",instance="old",pod="old",target="chat",state="stale"}', values: 1x2 stale}
      - {series: 'failcast_state{namespace="a",instance="new",pod="new",target="chat",state="stale"}', values: _x3 1x5}
      - {series: 'failcast_state{namespace="b",instance="other",pod="other",target="chat",state="stale"}', values: 0x2 1x5}
    alert_rule_test:
      - alertname: FailcastForecastStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, target: chat}
            exp_annotations:
              summary: The forecast for chat is stale.
              description: Its sources have gone silent, or its intervals no longer close.
              runbook: docs/alerts.md#failcastforecaststale

  - name: a high rate of almost no requests does not alert
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_failure_ratio{target="chat",horizon="1m"}', values: "0.3"}
      - {series: 'failcast_forecast_failures{target="chat",horizon="1m"}', values: "0.3"}
    alert_rule_test:
      - {alertname: FailcastFailuresForecast, eval_time: 0m}

  - name: a likely incident alerts with its time, until it is under way
    interval: 1m
    input_series:
      - {series: 'failcast_incident_probability_ratio{job="f",instance="a",target="chat"}', values: 0.6 0.8 0.99x9}
      - {series: 'failcast_incident_ongoing{job="f",instance="a",target="chat"}', values: 0 0 1x9}
      - {series: 'failcast_time_to_incident_seconds{job="f",instance="a",target="chat",chance="0.1"}', values: 70x9}
      - {series: 'failcast_time_to_incident_seconds{job="f",instance="a",target="chat",chance="0.5"}', values: 150x9}
      - {series: 'failcast_diagnosis_ratio{job="f",instance="a",target="chat",cause="traffic"}', values: 1x9}
    alert_rule_test:
      - {alertname: FailcastIncidentLikely, eval_time: 0m}
      - alertname: FailcastIncidentLikely
        eval_time: 1m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: An incident is likely at chat.
              description: 'At 1970-01-01 00:01:00 +0000 UTC, the chance was 0.80. It was expected in 2m 30s. Cause: traffic.'
              runbook: docs/alerts.md#failcastincidentlikely
      - {alertname: FailcastIncidentLikely, eval_time: 6m}

  - name: the usual rate of stopped streams raises no alert
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_failure_ratio{target="chat",horizon="1m"}', values: "0.17"}
      - {series: 'failcast_forecast_failures{target="chat",horizon="1m"}', values: "30"}
      - {series: 'failcast_observed_failure_ratio{target="chat"}', values: 0.3 0.5}
      - {series: 'failcast_observed_failures{target="chat"}', values: 60 100}
      - {series: 'failcast_usual_failure_ratio{target="chat"}', values: 0.15x1}
      - {series: 'failcast_diagnosis_ratio{target="chat",cause="errors",replica="10.0.0.7:8000"}', values: 1x1}
    alert_rule_test:
      - {alertname: FailcastFailuresForecast, eval_time: 0m}
      - {alertname: FailcastFailuresObserved, eval_time: 0m}
      - alertname: FailcastFailuresObserved
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, target: chat}
            exp_annotations:
              summary: Requests to chat are failing.
              description: 'In the last interval the failure rate was 35% above the usual. Cause: errors, replica "10.0.0.7:8000".'
              runbook: docs/alerts.md#failcastfailuresobserved

  - name: among few requests, what chance does to the usual rate raises no alert
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_failure_ratio{target="chat",horizon="1m"}', values: 0.32 0.4}
      - {series: 'failcast_forecast_failures{target="chat",horizon="1m"}', values: 6 7}
      - {series: 'failcast_observed_failure_ratio{target="chat"}', values: 0.5 0.2}
      - {series: 'failcast_observed_failures{target="chat"}', values: 9 4}
      - {series: 'failcast_observed_requests{target="chat"}', values: 18 20}
      - {series: 'failcast_usual_failure_ratio{target="chat"}', values: 0.2x1}
    alert_rule_test:
      - {alertname: FailcastFailuresForecast, eval_time: 0m}
      - {alertname: FailcastFailuresObserved, eval_time: 0m}
    promql_expr_test:
      - expr: count(ALERTS{alertname="FailcastFailuresForecast"})
        eval_time: 1m
        exp_samples: [{labels: '{}', value: 1}]

  - name: a pool of which no replica answers alerts promptly, and an empty one does not
    interval: 1m
    input_series:
      - {series: 'failcast_replicas{target="chat",health="up"}', values: 1 0x2}
      - {series: 'failcast_replicas{target="chat",health="down"}', values: 1 2x2}
      - {series: 'failcast_replicas{target="empty",health="up"}', values: 0x3}
      - {series: 'failcast_replicas{target="empty",health="down"}', values: 0x3}
    alert_rule_test:
      - {alertname: FailcastEngineDown, eval_time: 0m}
      - alertname: FailcastEngineDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, target: chat}
            exp_annotations:
              summary: No engine of chat answers.
              description: Every replica is down, hangs, or cannot be reached.
              runbook: docs/alerts.md#failcastenginedown

  - name: a stall alerts at once
    interval: 1m
    input_series:
      - {series: 'failcast_state{job="f",instance="a",target="chat",state="stalled"}', values: 0 1}
    alert_rule_test:
      - {alertname: FailcastEngineStalled, eval_time: 0m}
      - alertname: FailcastEngineStalled
        eval_time: 1m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              summary: The engine of chat has stalled.
              description: Requests are inside the engine and no tokens come out.
              runbook: docs/alerts.md#failcastenginestalled

  - name: a daemon that is down alerts once, and so does having none
    interval: 1m
    input_series:
      - {series: 'up{job="failcast",instance="a"}', values: 1x9 0x9 stale}
      - {series: 'failcast_build_info{job="failcast",instance="a"}', values: 1x9 stale}
    alert_rule_test:
      - {alertname: FailcastDown, eval_time: 14m}
      - alertname: FailcastDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: failcast}
            exp_annotations:
              summary: Prometheus cannot scrape failcast.
              description: There are no forecasts from a.
              runbook: docs/alerts.md#failcastdown
      - alertname: FailcastDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Prometheus cannot scrape failcast.
              description: There are no forecasts from any daemon.
              runbook: docs/alerts.md#failcastdown

  - name: silent sources and a stopped clock are both stale
    interval: 1m
    input_series:
      - {series: 'failcast_state{job="f",instance="a",target="chat",state="stale"}', values: 1x5 0x30}
      - {series: 'failcast_last_interval_end_timestamp_seconds{job="f",instance="a",target="chat"}', values: 0+60x10 600x20}
      - {series: 'failcast_interval_seconds{job="f",instance="a",target="chat"}', values: 60x30}
    alert_rule_test:
      - alertname: FailcastForecastStale
        eval_time: 5m
        exp_alerts: &stale
          - exp_labels: *warning
            exp_annotations:
              summary: The forecast for chat is stale.
              description: Its sources have gone silent, or its intervals no longer close.
              runbook: docs/alerts.md#failcastforecaststale
      - {alertname: FailcastForecastStale, eval_time: 19m}
      - {alertname: FailcastForecastStale, eval_time: 20m, exp_alerts: *stale}

  - name: endless warming up alerts, and an idle or ready target does not
    interval: 1m
    input_series:
      - {series: 'failcast_state{job="f",instance="a",target="chat",state="warming_up"}', values: 1x50}
      - {series: 'failcast_state{target="idle",state="idle"}', values: 1x50}
      - {series: 'failcast_state{target="idle",state="ready"}', values: 0x50}
      - {series: 'failcast_state{target="ready",state="ready"}', values: 1x50}
      - {series: 'failcast_forecast_failure_ratio{target="ready",horizon="1m"}', values: 0x50}
    alert_rule_test:
      - {alertname: FailcastForecastAbsent, eval_time: 44m}
      - alertname: FailcastForecastAbsent
        eval_time: 45m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: There is no forecast for chat.
              description: It has had none for 45 minutes, which is longer than warming up takes.
              runbook: docs/alerts.md#failcastforecastabsent

  - name: a source that stays down alerts
    interval: 1m
    input_series:
      - {series: 'failcast_source_up{instance="a",target="chat",source="request_log"}', values: 0x10}
      - {series: 'failcast_source_up{instance="a",target="chat",source="engine"}', values: 0x4 1 0x4}
    alert_rule_test:
      - alertname: FailcastSourceDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, target: chat, source: request_log}
            exp_annotations:
              summary: Source request_log of chat is failing.
              description: The status page at a has the error.
              runbook: docs/alerts.md#failcastsourcedown

  - name: only a clear and well-founded loss to model last alerts
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_rmse_ratio{target="worse",horizon="1m",forecaster="model"}', values: 0.2x30}
      - {series: 'failcast_forecast_rmse_ratio{target="worse",horizon="1m",forecaster="last"}', values: 0.1x30}
      - {series: 'failcast_scored_forecasts{target="worse",horizon="1m"}', values: 60x30}
      - {series: 'failcast_forecast_rmse_ratio{target="close",horizon="1m",forecaster="model"}', values: 0.11x30}
      - {series: 'failcast_forecast_rmse_ratio{target="close",horizon="1m",forecaster="last"}', values: 0.1x30}
      - {series: 'failcast_scored_forecasts{target="close",horizon="1m"}', values: 60x30}
      - {series: 'failcast_forecast_rmse_ratio{target="healthy",horizon="1m",forecaster="model"}', values: 0.001x30}
      - {series: 'failcast_forecast_rmse_ratio{target="healthy",horizon="1m",forecaster="last"}', values: 0x30}
      - {series: 'failcast_scored_forecasts{target="healthy",horizon="1m"}', values: 60x30}
      - {series: 'failcast_forecast_rmse_ratio{target="new",horizon="1m",forecaster="model"}', values: 0.2x30}
      - {series: 'failcast_forecast_rmse_ratio{target="new",horizon="1m",forecaster="last"}', values: 0.1x30}
      - {series: 'failcast_scored_forecasts{target="new",horizon="1m"}', values: 1+1x30}
    alert_rule_test:
      - alertname: FailcastModelWorseThanLast
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: info, target: worse}
            exp_annotations:
              summary: The model for worse does worse than repeating the last rate.
              description: Its RMSE is 20%, over a fifth more than that of model last.
              runbook: docs/alerts.md#failcastmodelworsethanlast

  - name: a pair counts once in the fleet's rate, with both daemons or one
    interval: 1m
    input_series:
      - {series: 'failcast_observed_failures{job="f",instance="a",target="chat",pair="true"}', values: 10 10}
      - {series: 'failcast_observed_requests{job="f",instance="a",target="chat",pair="true"}', values: 10 10}
      - {series: 'failcast_observed_failures{job="f",instance="b",target="chat",pair="true"}', values: 10 stale}
      - {series: 'failcast_observed_requests{job="f",instance="b",target="chat",pair="true"}', values: 10 stale}
      - {series: 'failcast_observed_failures{job="f",instance="c",target="code"}', values: 0 0}
      - {series: 'failcast_observed_requests{job="f",instance="c",target="code"}', values: 90 90}
    promql_expr_test:
      - expr: job:failcast_observed_failure:ratio
        eval_time: 0m
        exp_samples: &tenth [{labels: 'job:failcast_observed_failure:ratio{job="f"}', value: 0.1}]
      - {expr: 'job:failcast_observed_failure:ratio', eval_time: 1m, exp_samples: *tenth}

  - name: records that stay past their limit alert, and a passing lag does not
    interval: 1m
    input_series:
      - {series: 'failcast_source_lag_seconds{instance="a",target="chat",source="request_log"}', values: 90x3}
      - {series: 'failcast_source_lag_limit_seconds{instance="a",target="chat",source="request_log"}', values: 35x3}
      - {series: 'failcast_source_lag_seconds{instance="a",target="code",source="request_log"}', values: 0 0 900 0}
      - {series: 'failcast_source_lag_limit_seconds{instance="a",target="code",source="request_log"}', values: 35x3}
    alert_rule_test:
      - alertname: FailcastRecordsLate
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, target: chat, source: request_log}
            exp_annotations:
              summary: The records of chat are not on time.
              description: Source request_log is off by 1m 30s, so recent failures are unseen.
              runbook: docs/alerts.md#failcastrecordslate

  - name: late forecasts alert once for the fleet, and waiting for a turn does not
    interval: 1m
    input_series:
      - {series: 'failcast_forecast_lateness_seconds{instance="a",target="chat"}', values: 50x10}
      - {series: 'failcast_forecast_lateness_seconds{instance="a",target="code"}', values: 70x10}
      - {series: 'failcast_forecast_lateness_seconds{instance="a",target="last"}', values: 30x10}
      - {series: 'failcast_interval_seconds{instance="a",target="chat"}', values: 60x10}
      - {series: 'failcast_interval_seconds{instance="a",target="code"}', values: 60x10}
      - {series: 'failcast_interval_seconds{instance="a",target="last"}', values: 60x10}
    alert_rule_test:
      - alertname: FailcastForecastLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: failcast does not keep up with its targets.
              description: Forecasts that come over three quarters of an interval late number 2.
              runbook: docs/alerts.md#failcastforecastlate

  - name: a restart, a damaged store and a shorter retention alert for a while
    interval: 1m
    input_series:
      - {series: 'failcast_target_restarts_total{instance="a",target="chat"}', values: 0 1x60}
      - {series: 'failcast_store_damaged{instance="a",target="chat"}', values: 1x61}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x61}
      - {series: 'failcast_retention_cut_timestamp_seconds{instance="a",target="chat"}', values: 86400 86400}
    alert_rule_test:
      - alertname: FailcastTargetFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, target: chat}
            exp_annotations:
              summary: Target chat has failed inside the daemon.
              description: It is started again by itself. The daemon's log has the cause.
              runbook: docs/alerts.md#failcasttargetfailing
      - alertname: FailcastStoreDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, target: chat}
            exp_annotations:
              summary: The store of chat was damaged.
              description: History or pushed records may be lost. The daemon's log says which.
              runbook: docs/alerts.md#failcaststoredamaged
      - alertname: FailcastHistoryWillBeCut
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: info, target: chat}
            exp_annotations:
              summary: A shorter retention will cut the history of chat.
              description: Raise it again within 23h 59m 0s to keep the history.
              runbook: docs/alerts.md#failcasthistorywillbecut
      - {alertname: FailcastTargetFailing, eval_time: 61m}
      - {alertname: FailcastStoreDamaged, eval_time: 61m}
      - {alertname: FailcastHistoryWillBeCut, eval_time: 61m}
