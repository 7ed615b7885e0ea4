{{- if .Values.config }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "failcast.metadata" . | nindent 2 }}
data:
  failcast.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
{{- end }}
