{{/* The daemon's settings: its arguments and its configuration file. */}}

{{- define "failcast.args" -}}
{{- $args := list "serve" "--http-listen=:9470" "--grpc-listen=:9471" "--data-dir=/var/lib/failcast" "--log-format=json" }}
{{- if include "failcast.config" . }}
  {{- $args = append $args "--config=/etc/failcast/failcast.yaml" }}
{{- end }}
{{- range include "failcast.engines" . | fromYamlArray }}
  {{- $args = append $args (print "--engine=" .) }}
{{- end }}
{{- range .Values.requestLogs }}
  {{- $args = append $args (print "--request-log=" .) }}
{{- end }}
{{- $flags := dict "name" .Values.name "gateway" (.Values.gateway).url "timeout" .Values.timeout "idle-timeout" .Values.idleTimeout }}
{{- if (.Values.tls).secretName }}
  {{- $flags = merge $flags (dict "tls-cert-file" "/etc/failcast-tls/tls.crt" "tls-key-file" "/etc/failcast-tls/tls.key") }}
{{- end }}
{{- if (.Values.tls).clientSecretName }}
  {{- if not (and .Values.tls.secretName (include "failcast.caKey" .)) }}
    {{- fail "tls.clientSecretName needs tls.secretName and tls.caKey, which say whose clients to admit" }}
  {{- end }}
  {{- $_ := set $flags "tls-client-ca-file" (print "/etc/failcast-tls/" (include "failcast.caKey" .)) }}
{{- end }}
{{- if (.Values.auth).secretName }}
  {{- $_ := set $flags "auth-token-file" (print "/etc/failcast-auth/" (include "failcast.tokenKey" .)) }}
{{- end }}
{{- if not (.Values.config).targets }}
  {{- range $key, $value := include "failcast.daemonBounds" . | fromYaml }}
    {{- $_ := set $flags (replace "_" "-" $key) $value }}
  {{- end }}
{{- end }}
{{- range $flag, $value := $flags }}
  {{- if $value }}
    {{- $args = append $args (printf "--%s=%v" $flag $value) }}
  {{- end }}
{{- end }}
{{- concat $args (.Values.extraArgs | default list | toStrings) | toYaml }}
{{- end }}

{{- define "failcast.defaultEngine" -}}
dns+http://vllm-headless:8000
{{- end }}

{{/*
The engines' URLs. Without any, there is a default, which discovery and config turn
off. Config with scaling and no source does not, since scaling needs an engine.

Chart 0.1.0's values.yaml spells the default out. So that URL alone gives way to
discovery and to config.engines, and under --reuse-values to all that the default does.
*/}}
{{- define "failcast.engines" -}}
{{- $default := list (include "failcast.defaultEngine" .) }}
{{- $engines := .Values.engines | default list }}
{{- $config := .Values.config | default dict }}
{{- $discovered := include "failcast.discoveryURL" . }}
{{- $named := or $discovered (hasKey $config "engines") }}
{{- $onlyScales := and $config.scaling (not (or $config.targets $config.request_logs)) }}
{{- $off := or $named (and $config (not $onlyScales)) (include "failcast.userSets" (list . "engine")) }}
{{- $old := include "failcast.hasOldDefaults" . }}
{{- if eq (toJson $engines) (toJson $default) }}
  {{- if or $named (and $old $off) }}
    {{- $engines = list }}
  {{- end }}
{{- else if not (or $engines $off $old) }}
  {{- $engines = $default }}
{{- end }}
{{- append $engines $discovered | compact | toYaml }}
{{- end }}

{{- define "failcast.discoveryURL" -}}
{{- $d := .Values.discovery | default dict }}
{{- if or $d.selector $d.inferencePool }}
  {{- $params := list }}
  {{- if kindIs "map" $d.selector }}
    {{- range $label, $value := $d.selector }}
      {{- $params = append $params (printf "%s=%v" $label $value | urlquery | print "selector=") }}
    {{- end }}
  {{- else if $d.selector }}
    {{- $params = append $params (urlquery $d.selector | print "selector=") }}
  {{- end }}
  {{- with $d.portLabel }}
    {{- $params = append $params (urlquery . | print "port-label=") }}
  {{- end }}
  {{- if $d.inferencePool }}inferencepool{{ else }}pods{{ end }}+{{ $d.scheme | default "http" }}://
  {{- with $d.inferencePool }}{{ . }}.{{ end }}{{ $d.namespace | default .Release.Namespace }}
  {{- with $d.port }}:{{ int . }}{{ end }}
  {{- with $params }}?{{ join "&" . | replace "%3D" "=" | replace "%2F" "/" }}{{ end }}
{{- else if or $d.port $d.portLabel $d.namespace }}
  {{- fail "discovery needs a selector or an inferencePool" }}
{{- end }}
{{- end }}

{{/* The configuration file, or nothing. */}}
{{- define "failcast.config" -}}
{{- $config := deepCopy (.Values.config | default dict) }}
{{- if (.Values.gateway).serviceAccountToken }}
  {{- $token := dict "credentials_file" "/var/run/secrets/kubernetes.io/serviceaccount/token" }}
  {{- $config = merge $config (dict "gateway_client" (dict "authorization" $token)) }}
{{- end }}
{{- /* A flag would bound every target, and KEDA sizes only one. */}}
{{- range $target := $config.targets }}
  {{- if and $.Values.keda.enabled (eq (include "failcast.scaledTarget" $) (toString ($target.name | default (include "failcast.targetName" $)))) }}
    {{- $_ := set $target "scaling" (merge ($target.scaling | default dict) (include "failcast.daemonBounds" $ | fromYaml)) }}
  {{- end }}
{{- end }}
{{- /* Helm's --set makes a string of 3.3. Unquoted, it is still read as text where text is expected. */}}
{{- with $config }}{{ regexReplaceAll "(?m): \"([0-9]*\\.[0-9]+)\"$" (toYaml .) ": ${1}" }}{{ end }}
{{- end }}

{{/* Takes the scope and a flag's name. Not empty if extraArgs or extraEnv set that flag. */}}
{{- define "failcast.userSets" -}}
{{- $values := (first .).Values }}
{{- $flag := last . }}
{{- range $values.extraArgs }}
  {{- if regexMatch (printf "^--%s(=|$)" $flag) (toString .) }}true{{ end }}
{{- end }}
{{- range $values.extraEnv }}
  {{- if eq .name (print "FAILCAST_" ($flag | upper | replace "-" "_")) }}true{{ end }}
{{- end }}
{{- end }}

{{/* Takes the scope and a flag's name. The value that extraArgs or extraEnv give it, if that can be read. */}}
{{- define "failcast.userValue" -}}
{{- $values := (first .).Values }}
{{- $flag := last . }}
{{- $value := "" }}
{{- range $values.extraEnv }}
  {{- if eq .name (print "FAILCAST_" ($flag | upper | replace "-" "_")) }}
    {{- $value = .value | default "" }}
  {{- end }}
{{- end }}
{{- $previous := "" }}
{{- range $values.extraArgs | default list | toStrings }}
  {{- if or (eq $previous (print "--" $flag)) (hasPrefix (printf "--%s=" $flag) .) }}
    {{- $value = trimPrefix (printf "--%s=" $flag) . }}
  {{- end }}
  {{- $previous = . }}
{{- end }}
{{- $value }}
{{- end }}

{{/* The name of the only target, or of an entry in config.targets that has none. */}}
{{- define "failcast.targetName" -}}
{{ coalesce .Values.name (include "failcast.userValue" (list . "name")) (.Values.config).name "default" }}
{{- end }}

{{/* http, or https if TLS is turned on by any means. */}}
{{- define "failcast.scheme" -}}
{{- if or (.Values.tls).secretName ((.Values.config).tls).cert_file (include "failcast.userSets" (list . "tls-cert-file")) -}}
https
{{- else -}}
http
{{- end -}}
{{- end }}

{{- define "failcast.caKey" -}}
{{- if (.Values.tls).secretName }}{{ dig "caKey" "ca.crt" .Values.tls }}{{ end -}}
{{- end }}

{{- define "failcast.tokenKey" -}}
{{ .Values.auth.key | default "token" }}
{{- end }}
