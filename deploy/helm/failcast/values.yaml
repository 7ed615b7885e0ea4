image:
  # Build the Dockerfile and push it where your cluster can pull it.
  repository: failcast
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The pool's replicas. dns+ scrapes every address of a headless Service; a plain
# Service would answer with a different replica's counters each time.
engines:
  - dns+http://vllm-headless:8000
# The time after which clients give up, such as 200s. If empty, it is learnt
# from past time-outs, and the first cannot be foreseen.
timeout: ""
# Paths or globs of request logs, on one of extraVolumes. A gateway can instead
# push its records to the Service.
requestLogs: []
# A configuration file's content. It takes the place of the three values above.
config: {}

extraArgs: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

persistence:
  # Without a claim, history is lost with the pod.
  enabled: true
  size: 1Gi
  storageClass: ""
  existingClaim: ""

resources:
  requests: {cpu: 50m, memory: 64Mi}
  limits: {memory: 128Mi}

# These two need the Prometheus Operator. Their labels must match its selectors.
serviceMonitor:
  enabled: true
  interval: 15s
  labels: {}
prometheusRule:
  # The rules cover every failcast that Prometheus scrapes: enable them in one release.
  enabled: true
  labels: {}

# A ScaledObject that sizes the pool by failcast's recommendation. It needs KEDA.
# docs/autoscaling.md describes the settings, which go in extraArgs or config.
keda:
  enabled: false
  # The engines' workload, in this release's namespace.
  scaleTargetRef:
    name: vllm
  # The target to ask about, if config has several.
  target: ""
  minReplicaCount: 1
  maxReplicaCount: 10
  # A TriggerAuthentication with caCert and a client pair, if failcast speaks TLS.
  authenticationRef: {}

# A ConfigMap for the dashboard sidecar of Grafana's chart.
dashboard:
  enabled: true
  labels:
    grafana_dashboard: "1"

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
