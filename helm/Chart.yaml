apiVersion: v2
name: autogram
description: Finds the laws in network telemetry, as a batch job
type: application
version: 0.1.0
appVersion: "0.1.0"
# For pod failure policies and gRPC probes.
kubeVersion: ">=1.27.0-0"
