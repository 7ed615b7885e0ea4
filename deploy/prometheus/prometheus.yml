# Prometheus, Alertmanager and failcast on one host.
global:
  # Both default to a minute, which could take two minutes off a warning.
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: failcast
    static_configs:
      - targets: [127.0.0.1:9470]

alerting:
  alertmanagers:
    - static_configs:
        - targets: [127.0.0.1:9093]
