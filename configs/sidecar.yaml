# One engine and the access log of the proxy in front of it.
data_dir: /var/lib/failcast
engines: [http://127.0.0.1:8000]
request_logs: [/var/log/envoy/access.log]
timeouts: [200s]
