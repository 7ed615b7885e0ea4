# failcast, Prometheus, Alertmanager and Grafana beside a vLLM on this host:
#
#   FAILCAST_TIMEOUT=200s docker compose -f deploy/compose/compose.yaml up
#
# They share the host's network and listen on loopback only, so the files beside
# this directory serve as they are. The dashboard is at http://127.0.0.1:3000/d/failcast.
name: failcast

x-service: &service
  network_mode: host
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  failcast:
    <<: *service
    image: failcast:0.2.0
    build: ../..
    command:
      - serve
      - --data-dir=/var/lib/failcast
      - --http-listen=127.0.0.1:9470
      - --grpc-listen=127.0.0.1:9471
    environment:
      FAILCAST_ENGINE: ${FAILCAST_ENGINE:-http://127.0.0.1:8000}
      # Passed on if set. A request log also needs a volume that holds it.
      FAILCAST_TIMEOUT:
      FAILCAST_REQUEST_LOG:
    read_only: true
    volumes:
      - failcast:/var/lib/failcast

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --cluster.listen-address=
    volumes:
      - ../alertmanager:/etc/alertmanager:ro

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_AUTH_ANONYMOUS_ENABLED: "true"
    volumes:
      - ./datasources.yaml:/etc/grafana/provisioning/datasources/failcast.yaml:ro
      - ./dashboards.yaml:/etc/grafana/provisioning/dashboards/failcast.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro

volumes:
  failcast:
  prometheus:
