{{/* `autogram watch` on the run that the Jobs publish, and the Service at which Prometheus scrapes it. */}}
{{- define "autogram.watch" -}}
{{- $port := .Values.watch.port | int -}}
{{- if contains "$(" .Values.out }}{{ fail "watch needs one folder in out, which each run replaces" }}{{ end -}}
restartPolicy: Always
args:
  - watch
  - {{ required "set out to the run's folder" .Values.out | quote }}
  - {{ required "set prometheus.url for watch" .Values.prometheus.url | printf "--prometheus=%s" | quote }}
  {{- range .Values.prometheus.match }}
  - {{ printf "--match=%s" . | quote }}
  {{- end }}
  - --listen=:{{ $port }}
  - --wait-for-run
  {{- include "autogram.rulesArgs" . | nindent 2 }}
  {{- range .Values.watch.args }}
  - {{ kindIs "string" . | ternary . (toJson .) | quote }}
  {{- end }}
secrets:
  {{- include "autogram.rulesVolume" . | nindent 2 }}
container:
  resources: {{ toJson .Values.watch.resources }}
  ports:
    - { name: http, containerPort: {{ $port }} }
  readinessProbe:
    httpGet: { path: /healthz, port: http }
  livenessProbe:
    httpGet: { path: /healthz, port: http }
{{- end -}}

{{- if (.Values.watch).enabled }}
{{- $self := list . "watch" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "autogram.name" . }}-watch
  labels: {{- include "autogram.labels" $self | nindent 4 }}
spec:
  replicas: 1
  selector:
    matchLabels: {{- include "autogram.selector" $self | nindent 6 }}
  {{- include "autogram.pod" (dict "root" . "component" "watch" "own" (include "autogram.watch" .)) | nindent 2 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "autogram.name" . }}-watch
  labels: {{- include "autogram.labels" $self | nindent 4 }}
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: {{ .Values.watch.port | int | quote }}
spec:
  selector: {{- include "autogram.selector" $self | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.watch.port | int }}, targetPort: http }
{{- end }}
