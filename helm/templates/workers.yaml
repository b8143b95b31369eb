{{/* The workers' Job. It sets no number of completions: pods are replaced until one sees the job end. */}}
{{- define "autogram.worker" -}}
{{- $service := printf "%s-coordinator" (include "autogram.name" .) -}}
parallelism: {{ .Values.workers.count }}
backoffLimit: {{ .Values.workers.backoffLimit }}
args:
  - worker
  - --threads={{ .Values.workers.threads | int }}
  - --fail-if-stopped
  - --leave-if-idle
  {{- if eq .Values.etcd.mode "none" }}
  - --coordinator={{ $service }}:{{ .Values.coordinator.port | int }}
  {{- end }}
  {{- include "autogram.clusterArgs" . | nindent 2 }}
  {{- if .Values.tls.secretName }}
  - --tls-ca=/etc/autogram/tls/ca.crt
  - {{ .Values.tls.serverName | default $service | printf "--tls-name=%s" | quote }}
  {{- end }}
env: {{- include "autogram.clusterEnv" . | nindent 2 }}
secrets:
  {{- include "autogram.clusterSecrets" . | nindent 2 }}
  {{- with .Values.tls.secretName }}
  {{- /* A worker is not given the private key. */}}
  - name: tls
    secret:
      secretName: {{ quote . }}
      items:
        - { key: ca.crt, path: ca.crt }
  {{- end }}
container:
  resources: {{ toJson .Values.workers.resources }}
{{- end -}}

{{- if not .Values.rescore.enabled }}
{{ include "autogram.job" (dict "root" . "component" "worker" "schedule" .Values.schedule "own" (include "autogram.worker" .)) }}
{{- end }}
