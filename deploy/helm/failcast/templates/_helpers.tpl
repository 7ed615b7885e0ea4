{{/* The name always holds "failcast", by which the alert FailcastDown knows its job. */}}
{{- define "failcast.name" -}}
{{- if contains "failcast" .Release.Name -}}
{{ .Release.Name }}
{{- else -}}
{{ .Release.Name }}-failcast
{{- end -}}
{{- end }}

{{- define "failcast.selector" -}}
app.kubernetes.io/name: failcast
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* An object's name, namespace and labels. More labels may follow it. */}}
{{- define "failcast.metadata" -}}
name: {{ include "failcast.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "failcast.labels" . | nindent 2 }}
{{- end }}

{{- define "failcast.labels" -}}
{{ include "failcast.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
