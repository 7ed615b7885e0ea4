# Sizes a pool by failcast's recommendation, without KEDA. An adapter must offer
# the gauge as an external metric. For prometheus-adapter that is:
#
#   externalRules:
#     - seriesQuery: failcast_recommended_replicas
#       metricsQuery: max by (target) (<<.Series>>{<<.LabelMatchers>>})
#       resources:
#         overrides:
#           namespace: {resource: namespace}
#
# Without enough knowledge the gauge is absent, and the pool stays as it is.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: vllm
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: vllm}
  # An HPA cuts a pool to its maximum at once, so these leave the bounds to
  # failcast's --min-replicas and --max-replicas. Set those.
  minReplicas: 1
  maxReplicas: 10000
  metrics:
    - type: External
      external:
        metric:
          name: failcast_recommended_replicas
          selector:
            # The daemon's --name, which the chart's value name sets, such as chat.
            matchLabels: {target: default}
        target: {type: AverageValue, averageValue: "1"}
  behavior:
    # failcast delays scaling down by itself.
    scaleDown: {stabilizationWindowSeconds: 0}
