apiVersion: 1
providers:
  - name: failcast
    options:
      path: /etc/grafana/dashboards
