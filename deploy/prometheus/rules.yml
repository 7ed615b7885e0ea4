# Needs Prometheus 2.42 or later. docs/alerts.md is the runbook.
#
# Alerts leave out the labels instance and pod. They belong to a target and its
# namespace, so a daemon that comes back at a new address starts no new alert.
groups:
  # A mean of rates would let an idle replica count as much as a busy one, so a
  # fleet's rate is its failures over its requests. Two daemons with the label
  # pair see the same requests, which count once.
  - name: failcast-fleet
    rules:
      - record: job:failcast_forecast_failure:ratio
        expr: |
          sum by (namespace, job, horizon) (failcast_forecast_failures{pair=""} or avg without (instance, pod) (failcast_forecast_failures{pair!=""}))
          / (sum by (namespace, job, horizon) (failcast_forecast_requests{pair=""} or avg without (instance, pod) (failcast_forecast_requests{pair!=""})) > 0)
      - record: job:failcast_observed_failure:ratio
        expr: |
          sum by (namespace, job) (failcast_observed_failures{pair=""} or avg without (instance, pod) (failcast_observed_failures{pair!=""}))
          / (sum by (namespace, job) (failcast_observed_requests{pair=""} or avg without (instance, pod) (failcast_observed_requests{pair!=""})) > 0)

  # These have no `for`: a forecast comes only minutes ahead, and each minute of
  # waiting is one less of warning. keep_firing_for stops them from flapping.
  # The cause is an annotation, since a label that changed would start a new alert.
  - name: failcast-forecasts
    rules:
      # The highest forecast, unless not even one request is expected to fail.
      - record: target:failcast_forecast_failure:max_ratio
        expr: |
          max without (instance, pod) (
            max without (horizon) (failcast_forecast_failure_ratio)
            unless sum without (horizon) (failcast_forecast_failures) < 1
          )
      # The standard deviation that chance gives the usual rate of stopped streams and
      # rate limits in one interval. It is large where few requests end.
      - record: target:failcast_usual_failure:stddev_ratio
        expr: |
          max without (instance, pod) (
            sqrt(failcast_usual_failure_ratio * (1 - failcast_usual_failure_ratio) / clamp_min(failcast_observed_requests, 1))
          )
      # The highest forecast above the usual rate.
      - record: target:failcast_forecast_failure:excess_ratio
        expr: |
          target:failcast_forecast_failure:max_ratio - max without (instance, pod) (failcast_usual_failure_ratio)
          or target:failcast_forecast_failure:max_ratio
      # An alert that is kept firing keeps its last text, so that says when it was true.
      - alert: FailcastFailuresForecast
        expr: |
          target:failcast_forecast_failure:excess_ratio >= 0.05
          unless target:failcast_forecast_failure:excess_ratio < 2 * target:failcast_usual_failure:stddev_ratio
        keep_firing_for: 3m
        labels:
          severity: warning
        annotations: &failures
          summary: Requests to {{ $labels.target }} are about to fail.
          description: >-
            {{ $of := printf "{namespace=%q,job=%q,target=%q}" $labels.namespace $labels.job $labels.target -}}
            {{ range query (printf "topk(1, failcast_forecast_failure_ratio%s)" $of) -}}
            At {{ query "time()" | first | value | humanizeTimestamp }}, {{ .Value | humanizePercentage }} of requests were forecast to fail in {{ .Labels.horizon }}.
            {{- end }}
            {{- range query (printf "topk(1, failcast_diagnosis_ratio%s)" $of) }}
            Cause: {{ .Labels.cause }}{{ with .Labels.replica }}, replica {{ . | printf "%q" }}{{ end }}.
            {{- end }}
          runbook: docs/alerts.md#failcastfailuresforecast
      - alert: FailcastFailuresForecast
        expr: |
          target:failcast_forecast_failure:excess_ratio >= 0.25
          unless target:failcast_forecast_failure:excess_ratio < 2 * target:failcast_usual_failure:stddev_ratio
        keep_firing_for: 3m
        labels:
          severity: critical
        annotations: *failures
      # A backstop, for failures that no forecast saw coming.
      - alert: FailcastFailuresObserved
        expr: |
          max without (instance, pod) (
            (failcast_observed_failure_ratio - failcast_usual_failure_ratio or failcast_observed_failure_ratio) >= 0.25
            and failcast_observed_failures >= 5
          )
          unless max without (instance, pod) (failcast_observed_failure_ratio - failcast_usual_failure_ratio)
            < 3.5 * target:failcast_usual_failure:stddev_ratio
        labels:
          severity: critical
        annotations:
          summary: Requests to {{ $labels.target }} are failing.
          description: >-
            {{ $of := printf "namespace=%q,job=%q,target=%q" $labels.namespace $labels.job $labels.target -}}
            In the last interval the failure rate was {{ $value | humanizePercentage }} above the usual.
            {{- range query (printf "topk(1, failcast_diagnosis_ratio{%s})" $of) }}
            Cause: {{ .Labels.cause }}{{ with .Labels.replica }}, replica {{ . | printf "%q" }}{{ end }}.
            {{- end }}
          runbook: docs/alerts.md#failcastfailuresobserved
      # A pool that is scaled to zero has no replica that is down.
      - alert: FailcastEngineDown
        expr: |
          max without (instance, pod, health) (failcast_replicas{health="up"}) == 0
          and max without (instance, pod, health) (failcast_replicas{health="down"}) > 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: No engine of {{ $labels.target }} answers.
          description: Every replica is down, hangs, or cannot be reached.
          runbook: docs/alerts.md#failcastenginedown
      - alert: FailcastIncidentLikely
        expr: max without (instance, pod) (failcast_incident_probability_ratio >= 0.7 unless failcast_incident_ongoing == 1)
        keep_firing_for: 3m
        labels:
          severity: warning
        annotations:
          summary: An incident is likely at {{ $labels.target }}.
          description: >-
            {{ $of := printf "namespace=%q,job=%q,target=%q" $labels.namespace $labels.job $labels.target -}}
            At {{ query "time()" | first | value | humanizeTimestamp }}, the chance was {{ $value | printf "%.2f" }}.
            {{- range query (printf "min(failcast_time_to_incident_seconds{chance='0.5',%s})" $of) }}
            It was expected in {{ .Value | humanizeDuration }}.
            {{- end }}
            {{- range query (printf "topk(1, failcast_diagnosis_ratio{%s})" $of) }}
            Cause: {{ .Labels.cause }}{{ with .Labels.replica }}, replica {{ . | printf "%q" }}{{ end }}.
            {{- end }}
          runbook: docs/alerts.md#failcastincidentlikely

      - alert: FailcastEngineStalled
        expr: max without (instance, pod, state) (failcast_state{state="stalled"}) == 1
        keep_firing_for: 3m
        labels:
          severity: critical
        annotations:
          summary: The engine of {{ $labels.target }} has stalled.
          description: Requests are inside the engine and no tokens come out.
          runbook: docs/alerts.md#failcastenginestalled

  # These say that the alerts above cannot be relied on.
  - name: failcast-health
    rules:
      - alert: FailcastDown
        expr: |
          min without (instance, pod) (up{job=~".*failcast.*"}) == 0
          or (absent(failcast_build_info) unless on () up{job=~".*failcast.*"})
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Prometheus cannot scrape failcast.
          description: >-
            {{ $down := printf "topk(1, up{namespace=%q,job=%q} == 0)" $labels.namespace $labels.job -}}
            There are no forecasts from {{ range query $down }}{{ .Labels.instance }}{{ else }}any daemon{{ end }}.
          runbook: docs/alerts.md#failcastdown

      - alert: FailcastForecastStale
        expr: |
          max without (instance, pod, state) (failcast_state{state="stale"}) == 1
          or max without (instance, pod) (time() - failcast_last_interval_end_timestamp_seconds > 3 * failcast_interval_seconds + 60)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The forecast for {{ $labels.target }} is stale.
          description: Its sources have gone silent, or its intervals no longer close.
          runbook: docs/alerts.md#failcastforecaststale

      - alert: FailcastForecastAbsent
        expr: |
          max without (instance, pod, state) (failcast_state{state!~"idle|stale"}) == 1
          unless count without (instance, pod, horizon) (failcast_forecast_failure_ratio)
        for: 45m
        labels:
          severity: warning
        annotations:
          summary: There is no forecast for {{ $labels.target }}.
          description: It has had none for 45 minutes, which is longer than warming up takes.
          runbook: docs/alerts.md#failcastforecastabsent

      - alert: FailcastSourceDown
        expr: min without (instance, pod) (failcast_source_up) == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Source {{ $labels.source }} of {{ $labels.target }} is failing.
          description: >-
            {{ $of := printf "namespace=%q,job=%q,target=%q" $labels.namespace $labels.job $labels.target -}}
            The status page{{ range query (printf "topk(1, failcast_source_up{%s} == 0)" $of) }} at {{ .Labels.instance }}{{ end }} has the error.
          runbook: docs/alerts.md#failcastsourcedown

      - alert: FailcastRecordsLate
        expr: max without (instance, pod) (abs(failcast_source_lag_seconds) > failcast_source_lag_limit_seconds)
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The records of {{ $labels.target }} are not on time.
          description: Source {{ $labels.source }} is off by {{ $value | humanizeDuration }}, so recent failures are unseen.
          runbook: docs/alerts.md#failcastrecordslate

      # The turns to retrain end at half the interval.
      - alert: FailcastForecastLate
        expr: count without (instance, pod, target) (failcast_forecast_lateness_seconds > 0.75 * failcast_interval_seconds)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: failcast does not keep up with its targets.
          description: Forecasts that come over three quarters of an interval late number {{ $value }}.
          runbook: docs/alerts.md#failcastforecastlate

      - alert: FailcastTargetFailing
        expr: max without (instance, pod) (increase(failcast_target_restarts_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Target {{ $labels.target }} has failed inside the daemon.
          description: It is started again by itself. The daemon's log has the cause.
          runbook: docs/alerts.md#failcasttargetfailing

      # The gauge stays at 1 until the next start, and the alert for an hour.
      - alert: FailcastStoreDamaged
        expr: max without (instance, pod) (failcast_store_damaged == 1 and ignoring (target) time() - process_start_time_seconds < 3600)
        labels:
          severity: warning
        annotations:
          summary: The store of {{ $labels.target }} was damaged.
          description: History or pushed records may be lost. The daemon's log says which.
          runbook: docs/alerts.md#failcaststoredamaged

      - alert: FailcastHistoryWillBeCut
        expr: min without (instance, pod) (failcast_retention_cut_timestamp_seconds) - time()
        labels:
          severity: info
        annotations:
          summary: A shorter retention will cut the history of {{ $labels.target }}.
          description: Raise it again within {{ $value | humanizeDuration }} to keep the history.
          runbook: docs/alerts.md#failcasthistorywillbecut

      # Errors below two points, or over less than an hour, are mostly noise.
      - alert: FailcastModelWorseThanLast
        expr: |
          max without (instance, pod, horizon) (
            (failcast_forecast_rmse_ratio{forecaster="model"} > 0.02)
            > ignoring (forecaster) 1.2 * failcast_forecast_rmse_ratio{forecaster="last"}
            and failcast_scored_forecasts >= 60
          )
        for: 30m
        labels:
          severity: info
        annotations:
          summary: The model for {{ $labels.target }} does worse than repeating the last rate.
          description: Its RMSE is {{ $value | humanizePercentage }}, over a fifth more than that of model last.
          runbook: docs/alerts.md#failcastmodelworsethanlast
