apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "failcast.metadata" . | nindent 2 }}
spec:
  # One daemon owns the store and must see every pushed record.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- include "failcast.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "failcast.labels" . | nindent 8 }}
      annotations:
        checksum/config: {{ toYaml .Values.config | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      # A Service's variables would start with FAILCAST_, like those of the flags.
      enableServiceLinks: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: failcast
          image: {{ printf "%s:%v" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --http-listen=:9470
            - --grpc-listen=:9471
            - --data-dir=/var/lib/failcast
            - --log-format=json
            {{- if .Values.config }}
            - --config=/etc/failcast/failcast.yaml
            {{- else }}
            {{- range .Values.engines }}
            - {{ printf "--engine=%s" . | quote }}
            {{- end }}
            {{- range .Values.requestLogs }}
            - {{ printf "--request-log=%s" . | quote }}
            {{- end }}
            {{- with .Values.timeout }}
            - {{ printf "--timeout=%v" . | quote }}
            {{- end }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- with .Values.extraEnv }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: http, containerPort: 9470}
            - {name: grpc, containerPort: 9471}
          # None waits for the engine or for a model, but the port opens only
          # once the stores are read, which takes a while with many targets.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/failcast}
            {{- if .Values.config }}
            - {name: config, mountPath: /etc/failcast, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: data
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "failcast.name" .) }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- if .Values.config }}
        - name: config
          configMap:
            name: {{ include "failcast.name" . }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" }}
      {{- with index $.Values $key }}
      {{ $key }}:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
