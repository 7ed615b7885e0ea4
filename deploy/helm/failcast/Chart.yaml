apiVersion: v2
name: failcast
description: Forecasts what share of a vLLM pool's requests will fail in the coming minutes, and why.
type: application
version: 0.2.0
appVersion: 0.2.0
