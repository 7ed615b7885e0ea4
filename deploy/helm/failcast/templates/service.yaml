apiVersion: v1
kind: Service
metadata:
  {{- include "failcast.metadata" . | nindent 2 }}
spec:
  selector:
    {{- include "failcast.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9470, targetPort: http}
    - {name: grpc, port: 9471, targetPort: grpc, appProtocol: grpc}
