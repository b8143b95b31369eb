{{/* The coordinator's Job, and the Service in front of it. */}}
{{- define "autogram.coordinator" -}}
{{- $port := .Values.coordinator.port | int -}}
{{- $_ := join "" .Values.data | default (.Values.prometheus).url | required "set data to the files or URLs to mine, or set prometheus.url" -}}
backoffLimit: {{ .Values.coordinator.backoffLimit }}
args:
  - mine
  {{- range .Values.data }}
  - {{ quote . }}
  {{- else }}
  - {{ printf "--prometheus=%s" .Values.prometheus.url | quote }}
  - {{ printf "--since=%s" .Values.prometheus.since | quote }}
  {{- $_ := join "" .Values.prometheus.match | required "set prometheus.match to the series to mine" }}
  {{- range .Values.prometheus.match }}
  - {{ printf "--match=%s" . | quote }}
  {{- end }}
  {{- end }}
  - {{ required "set out to the run's folder" .Values.out | printf "--out=%s" | quote }}
  - --listen=$(POD_IP):{{ $port }}
  - --fail-for-good
  {{- include "autogram.clusterArgs" . | nindent 2 }}
  {{- include "autogram.rulesArgs" . | nindent 2 }}
  {{- if .Values.tls.secretName }}
  - --tls-cert=/etc/autogram/tls/tls.crt
  - --tls-key=/etc/autogram/tls/tls.key
  {{- end }}
  {{- range .Values.args }}
  - {{ kindIs "string" . | ternary . (toJson .) | quote }}
  {{- end }}
env:
  - name: POD_IP
    valueFrom:
      fieldRef:
        fieldPath: status.podIP
  - name: JOB_NAME
    valueFrom:
      fieldRef:
        fieldPath: metadata.labels['batch.kubernetes.io/job-name']
  {{- include "autogram.clusterEnv" . | nindent 2 }}
secrets:
  {{- include "autogram.clusterSecrets" . | nindent 2 }}
  {{- include "autogram.rulesVolume" . | nindent 2 }}
  {{- with .Values.tls.secretName }}
  - name: tls
    secret:
      secretName: {{ quote . }}
  {{- end }}
container:
  resources: {{ toJson .Values.coordinator.resources }}
  ports:
    - { name: grpc, containerPort: {{ $port }} }
  readinessProbe:
    periodSeconds: 2
    {{- /* The kubelet's gRPC probe does not speak TLS. */}}
    {{- if .Values.tls.secretName }}
    tcpSocket: { port: grpc }
    {{- else }}
    grpc: { port: {{ $port }}, service: autogram.v1.Coordinator }
    {{- end }}
{{- end -}}

{{- if not .Values.rescore.enabled }}
{{ include "autogram.job" (dict "root" . "component" "coordinator" "schedule" .Values.schedule "own" (include "autogram.coordinator" .)) }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "autogram.name" . }}-coordinator
  labels: {{- include "autogram.labels" (list . "coordinator") | nindent 4 }}
spec:
  selector: {{- include "autogram.selector" (list . "coordinator") | nindent 4 }}
  ports:
    - { name: grpc, port: {{ .Values.coordinator.port | int }}, targetPort: grpc }
{{- end }}
