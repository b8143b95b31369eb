{{/* The flags, variables and Secrets with which the coordinator and the workers find and trust each other. */}}

{{- define "autogram.clusterArgs" -}}
{{- $etcd := .Values.etcd -}}
- --wait={{ .Values.wait | int }}
{{- if ne $etcd.mode "none" }}
- --job={{ .Release.Namespace }}.{{ include "autogram.name" . }}{{ if not .Values.schedule }}.{{ .Release.Revision }}{{ end }}
{{- end }}
{{- if eq $etcd.mode "bundled" }}
- --etcd=http://{{ include "autogram.name" . }}-etcd:{{ $etcd.bundled.port | int }}
{{- else if eq $etcd.mode "external" }}
- {{ join "," $etcd.external.endpoints | required "set etcd.external.endpoints" | printf "--etcd=%s" | quote }}
{{- with $etcd.external.user }}
- {{ printf "--etcd-user=%s" . | quote }}
{{- end }}
{{- if $etcd.external.tlsSecretName }}
- --etcd-ca=/etc/autogram/etcd/ca.crt
{{- if $etcd.external.clientCertificate }}
- --etcd-cert=/etc/autogram/etcd/tls.crt
- --etcd-key=/etc/autogram/etcd/tls.key
{{- end }}
{{- end }}
{{- end }}
{{- end -}}

{{- define "autogram.clusterEnv" -}}
- name: AUTOGRAM_TOKEN
  valueFrom:
    secretKeyRef:
      name: {{ required "set token.secretName to a Secret that holds the workers' token" .Values.token.secretName | quote }}
      key: {{ quote .Values.token.key }}
{{- if and (eq .Values.etcd.mode "external") .Values.etcd.external.user }}
- name: AUTOGRAM_ETCD_PASSWORD
  valueFrom:
    secretKeyRef:
      name: {{ required "set etcd.external.passwordSecretName" .Values.etcd.external.passwordSecretName | quote }}
      key: password
{{- end }}
{{- end -}}

{{- define "autogram.clusterSecrets" -}}
{{- if and (eq .Values.etcd.mode "external") .Values.etcd.external.tlsSecretName -}}
- name: etcd
  secret:
    secretName: {{ quote .Values.etcd.external.tlsSecretName }}
{{- end }}
{{- end -}}
