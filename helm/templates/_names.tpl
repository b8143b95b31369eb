{{/* Names and labels. */}}

{{/* Short enough that a CronJob's name, at most 52 characters, can end in "-coordinator". */}}
{{- define "autogram.name" -}}
{{- $name := contains "autogram" .Release.Name | ternary .Release.Name (printf "%s-autogram" .Release.Name) | replace "." "-" -}}
{{- if gt (len $name) 40 -}}
{{- printf "%s-%s" (trunc 33 $name | trimSuffix "-") (sha256sum $name | trunc 6) -}}
{{- else -}}
{{- $name -}}
{{- end -}}
{{- end -}}

{{/* Each of the next two takes a list: the root context and a component. */}}
{{- define "autogram.selector" -}}
app.kubernetes.io/name: autogram
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "autogram.labels" -}}
{{- $root := first . -}}
{{ include "autogram.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ $root.Chart.Name }}-{{ $root.Chart.Version }}
{{- end -}}
