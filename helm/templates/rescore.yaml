{{/* The re-scoring Job. It reads a finished run's evidence, and needs no data and no workers. */}}
{{- define "autogram.rescore" -}}
{{- $run := required "set out to the finished run's folder" .Values.out -}}
{{- $sweep := .Values.rescore -}}
backoffLimit: 2
args:
  - rescore
  - {{ quote $run }}
  - {{ $sweep.out | default (printf "%s/sweep" (trimSuffix "/" $run)) | printf "--out=%s" | quote }}
  {{- range $flag, $shares := dict "ceiling" $sweep.ceiling "min-hold" $sweep.minHold "confidence" $sweep.confidence }}
  {{- with $shares }}
  - --{{ $flag }}={{ join "," . }}
  {{- end }}
  {{- end }}
container:
  resources: {{ toJson $sweep.resources }}
{{- end -}}

{{- if .Values.rescore.enabled }}
{{ include "autogram.job" (dict "root" . "component" "rescore" "own" (include "autogram.rescore" .)) }}
{{- end }}
