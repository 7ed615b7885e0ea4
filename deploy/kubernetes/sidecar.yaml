# vLLM with failcast as a native sidecar, for Kubernetes 1.29 or later.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vllm
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: vllm
  template:
    metadata:
      labels:
        app.kubernetes.io/name: vllm
    spec:
      # With the containers' own settings, this meets the restricted Pod Security level.
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        - name: failcast
          image: failcast:0.2.0
          restartPolicy: Always
          args:
            - serve
            - --engine=http://127.0.0.1:8000
            # Set this to the time after which your clients give up.
            - --timeout=200s
            # If a proxy in the pod logs requests, share its volume and add
            # --request-log. Without one, outcomes are estimated.
            - --data-dir=/var/lib/failcast
            - --http-listen=:9470
            - --grpc-listen=:9471
          ports:
            - {name: failcast, containerPort: 9470}
            - {name: failcast-grpc, containerPort: 9471}
          # A sidecar's startup probe holds vLLM back, and its readiness is the
          # whole pod's. A forecaster must never take a GPU out of service, so
          # it has neither.
          livenessProbe:
            httpGet: {path: /-/healthy, port: failcast}
            timeoutSeconds: 5
          # Requests equal limits, so that a Guaranteed pod stays one.
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {cpu: 250m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: failcast, mountPath: /var/lib/failcast}
      containers:
        - name: vllm
          image: vllm/vllm-openai:v0.11.0
          args: [--model=Qwen/Qwen2.5-7B-Instruct]
          # The image has no such user, and vLLM needs a name and a home for its caches.
          env:
            - {name: USER, value: vllm}
            - {name: HOME, value: /home/vllm}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:
            httpGet: {path: /health, port: http}
          resources:
            limits:
              nvidia.com/gpu: 1
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: home, mountPath: /home/vllm}
            - {name: shm, mountPath: /dev/shm}
      # A Service called vllm would set VLLM_PORT, which vLLM reads as its own.
      enableServiceLinks: false
      volumes:
        - name: failcast
          emptyDir: {}
        - name: home
          emptyDir: {}
        - name: shm
          emptyDir: {medium: Memory}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: vllm-failcast
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: vllm
  podMetricsEndpoints:
    - port: failcast
      interval: 15s
