{{/* The largest pool that the daemon advises. */}}
{{- define "failcast.maxReplicas" }}10000{{ end }}

{{/*
The pool's bounds, as min and max. kept is true if one of them comes from the
release that is being upgraded, and unread if that release could not be seen.
*/}}
{{- define "failcast.bounds" -}}
{{- $keda := .Values.keda }}
{{- $name := include "failcast.name" . }}
{{- $bounds := dict "min" $keda.minReplicaCount "max" $keda.maxReplicaCount }}
{{- $missing := or (kindIs "invalid" $bounds.min) (kindIs "invalid" $bounds.max) }}
{{- $oldDefault := and (include "failcast.hasOldDefaults" .) (eq (toString $bounds.max) "10") }}
{{- $live := dict }}
{{- if and .Release.IsUpgrade (or $missing $oldDefault) }}
  {{- $live = (lookup "keda.sh/v1alpha1" "ScaledObject" .Release.Namespace $name).spec }}
  {{- $_ := set $bounds "kept" (not (empty $live)) }}
  {{- /* A refusal would stop the tools that render an upgrade without a cluster before they run it. */}}
  {{- if not (or $live (lookup "v1" "Service" .Release.Namespace $name)) }}
    {{- $live = dict "minReplicaCount" 1 "maxReplicaCount" (include "failcast.maxReplicas" .) }}
    {{- $_ := set $bounds "unread" $missing }}
  {{- end }}
{{- end }}
{{- if and $missing (not $live) }}
  {{- fail "keda.enabled needs keda.minReplicaCount and keda.maxReplicaCount. KEDA cuts a pool to the maximum at once, so there is no default" }}
{{- end }}
{{- range $bound := list "min" "max" }}
  {{- $value := index $bounds $bound }}
  {{- if kindIs "invalid" $value }}
    {{- $value = get $live (print $bound "ReplicaCount") }}
  {{- end }}
  {{- $_ := set $bounds $bound (int $value) }}
{{- end }}
{{- if and $oldDefault (not $live) (gt (include "failcast.poolSize" . | int) 10) }}
  {{- fail "--reuse-values has brought along the former default keda.maxReplicaCount=10, which would cut the pool. Set a higher one, or use --reset-then-reuse-values and give both bounds" }}
{{- end }}
{{- if lt $bounds.max (max $bounds.min 1) }}
  {{- fail (printf "keda.maxReplicaCount is %d, and must be at least 1 and at least keda.minReplicaCount (%d)" $bounds.max $bounds.min) }}
{{- end }}
{{- toYaml $bounds }}
{{- end }}

{{/* The replicas that the scaled workload has now, or nothing if that is not known. */}}
{{- define "failcast.poolSize" -}}
{{- $ref := .Values.keda.scaleTargetRef }}
{{- $kind := $ref.kind | default "Deployment" }}
{{- if has $kind (list "Deployment" "StatefulSet") }}
  {{- with (lookup "apps/v1" $kind .Release.Namespace $ref.name).spec }}{{ .replicas }}{{ end }}
{{- end }}
{{- end }}

{{/* The bounds that the user has given the scaled target itself, as min and max. One that cannot be read is 0. */}}
{{- define "failcast.ownBounds" -}}
{{- $entry := dict }}
{{- range (.Values.config).targets }}
  {{- if eq (include "failcast.scaledTarget" $) (toString (.name | default (include "failcast.targetName" $))) }}
    {{- $entry = .scaling | default dict }}
  {{- end }}
{{- end }}
{{- $top := (.Values.config).scaling | default dict }}
{{- $own := dict }}
{{- range $bound := list "min" "max" }}
  {{- $key := print $bound "_replicas" }}
  {{- $flag := list $ (print $bound "-replicas") }}
  {{- if hasKey $entry $key }}
    {{- $_ := set $own $bound (get $entry $key | int) }}
  {{- else if include "failcast.userSets" $flag }}
    {{- $_ := set $own $bound (include "failcast.userValue" $flag | int) }}
  {{- else if hasKey $top $key }}
    {{- $_ := set $own $bound (get $top $key | int) }}
  {{- end }}
{{- end }}
{{- toYaml $own }}
{{- end }}

{{/*
The keys under scaling that tell the daemon KEDA's bounds, less those that the user
has set. The daemon refuses bounds that cross, so KEDA's give way to the user's.
*/}}
{{- define "failcast.daemonBounds" -}}
{{- if .Values.keda.enabled }}
{{- $bounds := include "failcast.bounds" . | fromYaml }}
{{- $own := include "failcast.ownBounds" . | fromYaml }}
{{- $limit := include "failcast.maxReplicas" . }}
{{- if and (not (hasKey $own "min")) (dig "max" $limit $own) }}
min_replicas: {{ min (max $bounds.min 1) (dig "max" $limit $own) }}
{{- end }}
{{- if and (not (hasKey $own "max")) (dig "min" 1 $own) }}
max_replicas: {{ max (min $bounds.max $limit) (dig "min" 1 $own) }}
{{- end }}
{{- end }}
{{- end }}

{{/* The target that KEDA asks about, or nothing if the daemon has only one and no list of them. */}}
{{- define "failcast.scaledTarget" -}}
{{- $names := list }}
{{- range (.Values.config).targets }}
  {{- $names = append $names (.name | default (include "failcast.targetName" $) | toString) }}
{{- end }}
{{- $target := .Values.keda.target | default (ternary (join "" $names) "" (eq (len $names) 1)) }}
{{- if and $names (not (has $target $names)) }}
  {{- fail (print "keda.target must name one of the targets in config: " (join ", " $names)) }}
{{- end }}
{{- /* A file of the user's own, or a variable from a Secret, may hold any name. */}}
{{- $unreadName := and (include "failcast.userSets" (list . "name")) (not (include "failcast.userValue" (list . "name"))) }}
{{- $hidden := or (include "failcast.userSets" (list . "config")) $unreadName }}
{{- $only := include "failcast.targetName" . }}
{{- if and $target (not $names) (not $hidden) (ne (toString $target) $only) }}
  {{- fail (printf "keda.target is %v, but the only target's name is %s. Leave keda.target empty, or set name" $target $only) }}
{{- end }}
{{- $target }}
{{- end }}

{{/* The secretTargetRef of the TriggerAuthentication that the chart makes, or nothing. */}}
{{- define "failcast.kedaSecrets" -}}
{{- $token := (.Values.auth).secretName }}
{{- $ca := include "failcast.caKey" . }}
{{- $client := (.Values.tls).clientSecretName }}
{{- if $token }}
- {parameter: token, name: {{ quote $token }}, key: {{ include "failcast.tokenKey" . | quote }}}
  {{- /* The metrics-api scaler takes an authority only with a client pair. Unless the daemon asks for one, any will do. */}}
  {{- $client = $client | default (and $ca .Values.tls.secretName) }}
{{- end }}
{{- if $ca }}
- {parameter: {{ if $token }}ca{{ else }}caCert{{ end }}, name: {{ quote .Values.tls.secretName }}, key: {{ quote $ca }}}
{{- end }}
{{- if $client }}
- {parameter: {{ if $token }}cert{{ else }}tlsClientCert{{ end }}, name: {{ quote $client }}, key: tls.crt}
- {parameter: {{ if $token }}key{{ else }}tlsClientKey{{ end }}, name: {{ quote $client }}, key: tls.key}
{{- end }}
{{- end }}
