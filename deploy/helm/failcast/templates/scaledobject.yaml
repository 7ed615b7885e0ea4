{{- if .Values.keda.enabled }}
{{- $name := include "failcast.name" . }}
{{- $bounds := include "failcast.bounds" . | fromYaml }}
{{- $target := include "failcast.scaledTarget" . }}
{{- $secrets := and (not .Values.keda.authenticationRef) (include "failcast.kedaSecrets" .) }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "failcast.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    {{- toYaml .Values.keda.scaleTargetRef | nindent 4 }}
  {{- if $bounds.unread }}
  # WARNING: the release's bounds could not be read, so those that were not given
  # are left wide open. Set keda.minReplicaCount and keda.maxReplicaCount.
  {{- end }}
  minReplicaCount: {{ $bounds.min }}
  maxReplicaCount: {{ $bounds.max }}
  # There is no fallback: while failcast has no advice, the pool stays as it is.
  advanced:
    horizontalPodAutoscalerConfig:
      {{- if gt (len (print "keda-hpa-" $name)) 63 }}
      name: {{ $name }}
      {{- end }}
      behavior:
        # failcast delays scaling down by itself.
        scaleDown: {stabilizationWindowSeconds: 0}
  triggers:
    {{- if (.Values.auth).secretName }}
    # KEDA's external scaler cannot send a token, so the gauge is read instead.
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: {{ include "failcast.scheme" . }}://{{ include "failcast.host" . }}:9470/metrics
        format: prometheus
        valueLocation: {{ print "failcast_recommended_replicas" (and $target (printf "{target=%q}" $target)) | quote }}
        targetValue: "1"
        authMode: bearer{{ if include "failcast.caKey" . }},tls{{ end }}
    {{- else }}
    - type: external
      metricType: AverageValue
      metadata:
        scalerAddress: {{ include "failcast.host" . }}:9471
        {{- with $target }}
        target: {{ quote . }}
        {{- end }}
        {{- if eq (include "failcast.scheme" .) "https" }}
        enableTLS: "true"
        {{- end }}
    {{- end }}
      {{- with .Values.keda.authenticationRef | default (and $secrets (dict "name" $name)) }}
      authenticationRef:
        {{- toYaml . | nindent 8 }}
      {{- end }}
{{- with $secrets }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "failcast.metadata" $ | nindent 2 }}
spec:
  secretTargetRef:
    {{- trim . | nindent 4 }}
{{- end }}
{{- end }}
