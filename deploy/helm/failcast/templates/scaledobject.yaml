{{- if .Values.keda.enabled }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "failcast.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    {{- toYaml .Values.keda.scaleTargetRef | nindent 4 }}
  minReplicaCount: {{ .Values.keda.minReplicaCount }}
  maxReplicaCount: {{ .Values.keda.maxReplicaCount }}
  # There is no fallback: while failcast has no advice, the pool stays as it is.
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # failcast delays scaling down by itself.
        scaleDown: {stabilizationWindowSeconds: 0}
  triggers:
    - type: external
      metricType: AverageValue
      metadata:
        scalerAddress: {{ include "failcast.name" . }}.{{ .Release.Namespace }}.svc:9471
        {{- with .Values.keda.target }}
        target: {{ . | quote }}
        {{- end }}
      {{- with .Values.keda.authenticationRef }}
      authenticationRef:
        {{- toYaml . | nindent 8 }}
      {{- end }}
{{- end }}
