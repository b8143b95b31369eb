# docs/cluster.md explains the chart. `out`, `token.secretName`, and `data` or `prometheus`, have no defaults.

# Files, folders or URLs to mine.
data: []
# The run's folder, which every pod must reach. $(JOB_NAME) in it gives each scheduled run its own.
out: ""
# More flags for `autogram mine`, such as [--level, "2"].
args: []
# A ConfigMap with a rules file, for mining and for the watch, which takes up an edit within a minute or two.
rules:
  configMap: ""
  key: rules.yaml
# A cron schedule. Without one the job runs once for each install or upgrade.
schedule: ""

# The server to watch, and without `data` to mine. Its secrets go in envFromSecrets, as AUTOGRAM_PROMETHEUS_TOKEN and the like.
prometheus:
  url: ""
  # Selectors, such as ['{job="node"}'].
  match: []
  # How much of the past each run mines.
  since: 24h

# Runs `autogram watch` on the latest run in `out`.
watch:
  enabled: false
  port: 9464
  # More flags, such as [--delay, 30s].
  args: []
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { memory: 2Gi }

# Build it from deploy/Containerfile, and push it to a registry of yours.
image:
  repository: autogram
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The Secret with the token that workers show to the coordinator.
token:
  secretName: ""
  key: token

# A Secret with tls.crt, tls.key and ca.crt, for TLS between workers and the coordinator.
tls:
  secretName: ""
  # The name in the certificate. The coordinator's Service if empty.
  serverName: ""

coordinator:
  port: 7070
  # Restarts, each of which resumes from the stored tasks.
  backoffLimit: 4
  resources:
    requests: { cpu: 500m, memory: 1Gi, ephemeral-storage: 100Mi }
    limits: { memory: 4Gi }

workers:
  count: 4
  threads: 2
  # Pods that may fail, over all workers.
  backoffLimit: 20
  # A worker needs up to 24 bytes of scratch space for each value of the largest file that cannot be cut, such as a compressed one.
  resources:
    requests: { cpu: "2", memory: 2Gi, ephemeral-storage: 4Gi }
    limits: { memory: 4Gi }

# Seconds that the coordinator waits for a worker, and a worker for a coordinator.
wait: 600
logFormat: json

etcd:
  # bundled: one server in this release. external: your own. none: workers use the coordinator's Service.
  mode: bundled
  bundled:
    image: quay.io/coreos/etcd:v3.5.21
    port: 2379
    peerPort: 2380
    # It has no password, so only this release's pods may reach it.
    networkPolicy: true
    resources:
      requests: { cpu: 100m, memory: 128Mi }
      limits: { memory: 512Mi }
  external:
    endpoints: []
    user: ""
    # A Secret with the user's password under the key "password".
    passwordSecretName: ""
    # A Secret with ca.crt and, if clientCertificate is set, tls.crt and tls.key.
    tlsSecretName: ""
    clientCertificate: false

# Instead of mining, decide the finished run in `out` again under other settings.
rescore:
  enabled: false
  # OUT/sweep if empty.
  out: ""
  ceiling: []
  minHold: []
  confidence: []
  resources:
    requests: { cpu: "1", memory: 1Gi }
    limits: { memory: 4Gi }

# The rest applies to every autogram pod.

# Secrets whose keys become variables: the store's keys, and a model's.
envFromSecrets: []
# Plain variables, such as AWS_REGION or OTEL_EXPORTER_OTLP_ENDPOINT.
env: {}
# For a cloud's workload identity.
serviceAccountName: ""
podLabels: {}
podAnnotations: {}
volumes: []
volumeMounts: []
nodeSelector: {}
tolerations: []
affinity: {}
