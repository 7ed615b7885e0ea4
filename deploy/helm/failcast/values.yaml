image:
  # Run make image, and push the result where your cluster can pull it.
  repository: failcast
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The name of the target, which labels its metrics and alerts; `default` if empty.
# A target that is renamed keeps its history.
name: ""

# Finds the pool's pods through the API server, those that are starting included.
# Give a selector, an InferencePool, or both. platforms/ has examples.
discovery:
  # A label selector, such as app=vllm,role=decode, or a map of labels.
  selector: null
  inferencePool: ""
  # The release's namespace if empty.
  namespace: ""
  # The port of the metrics. If null, it is the InferencePool's, or else 8000.
  port: null
  # A label or annotation with which a pod names its own port.
  portLabel: ""
  scheme: http
# URLs of replicas. dns+ scrapes every address of a headless Service; a plain
# Service would answer with a different replica's counters each time. Without
# discovery or config, the default is dns+http://vllm-headless:8000. For no engine
# at all, set config.engines to [].
engines: []
# A gateway that queues requests, such as llm-d's endpoint picker.
gateway:
  # The URL of its metrics.
  url: ""
  # Send it the pod's service account token, and let that account get /metrics.
  # The endpoint picker asks for this. It adds a ClusterRole.
  serviceAccountToken: false
# The time after which clients give up, such as 200s. If empty, it is learnt
# from past time-outs, and the first cannot be foreseen.
timeout: ""
# The longest silence that the clients of a stream, or a proxy, accept.
idleTimeout: ""
# Paths or globs of request logs, on one of extraVolumes. A gateway can instead
# push its records to the Service, as JSON or over OTLP.
requestLogs: []
# A configuration file's content. The values above, where set, replace its top-level keys.
config: {}

# TLS on both ports.
tls:
  # A Secret with tls.crt and tls.key, valid for SERVICE.NAMESPACE.svc.
  secretName: ""
  # The key in that Secret that holds the authority. Leave it empty if Prometheus
  # and KEDA trust the certificate already.
  caKey: ca.crt
  # A Secret with a client's tls.crt and tls.key from the same authority. With it
  # the daemon admits only such clients, and Prometheus and KEDA present this one.
  clientSecretName: ""
# A bearer token that callers must send. Prometheus and KEDA are given it.
auth:
  secretName: ""
  key: token

# The Roles that discovery and the gateway need.
rbac:
  create: true
serviceAccount:
  # An existing account. If empty, the chart makes one when it needs one.
  name: ""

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
  # The claim outlives helm uninstall, and a release of the same name takes it up.
  keep: true

resources:
  requests: {cpu: 50m, memory: 64Mi}
  limits: {memory: 128Mi}

# These two need the Prometheus Operator. Their labels must match its selectors.
serviceMonitor:
  enabled: true
  interval: 15s
  labels: {}
  # More keys of the endpoint, such as relabelings. They replace the chart's own.
  endpoint: {}
prometheusRule:
  # The rules cover every failcast that Prometheus scrapes: enable them in one release.
  enabled: true
  labels: {}

# A ScaledObject that sizes the pool by failcast's recommendation. It needs KEDA.
# docs/autoscaling.md describes the settings, which go under config.scaling.
keda:
  enabled: false
  # The engines' workload, in this release's namespace.
  scaleTargetRef:
    name: vllm
  # The target to ask about, if config has several.
  target: ""
  # Both are required, since KEDA cuts a pool to the maximum at once. An upgrade
  # without them keeps those of the release's ScaledObject.
  minReplicaCount: null
  maxReplicaCount: null
  # A TriggerAuthentication of your own, in place of the one made from tls and auth.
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
