{{/* What the Jobs and the watch have in common. */}}

{{/* The "restricted" Pod Security Standard. */}}
{{- define "autogram.podSecurity" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
{{- end -}}

{{- define "autogram.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end -}}

{{/* The flag and the volume for a rules file. The whole ConfigMap is mounted, since a subPath would never see an edit. */}}
{{- define "autogram.rulesArgs" -}}
{{- if (.Values.rules).configMap -}}
- --rules=/etc/autogram/rules/{{ .Values.rules.key | default "rules.yaml" }}
{{- end -}}
{{- end -}}

{{- define "autogram.rulesVolume" -}}
{{- with (.Values.rules).configMap -}}
- name: rules
  configMap:
    name: {{ quote . }}
{{- end -}}
{{- end -}}

{{/*
A Job, or a CronJob if `schedule` is given. It takes a dict of root, component, schedule, and
`own`: YAML with parallelism, backoffLimit, args, env, secrets (volumes, each mounted at
/etc/autogram/NAME) and container (more fields).
*/}}
{{- define "autogram.job" -}}
{{- $name := printf "%s-%s" (include "autogram.name" .root) .component -}}
apiVersion: batch/v1
kind: {{ if .schedule }}CronJob{{ else }}Job{{ end }}
metadata:
  {{- /* A Job cannot be changed, so each revision has its own. */}}
  name: {{ $name }}{{ if not .schedule }}-{{ .root.Release.Revision }}{{ end }}
  labels: {{- include "autogram.labels" (list .root .component) | nindent 4 }}
spec:
  {{- if .schedule }}
  schedule: {{ .schedule | quote }}
  concurrencyPolicy: Forbid
  {{- /* A run that is missed is skipped, so that workers and their coordinator start together. */}}
  startingDeadlineSeconds: 60
  jobTemplate:
    spec: {{- include "autogram.jobSpec" . | nindent 6 }}
  {{- else }}
  {{- include "autogram.jobSpec" . | nindent 2 }}
  {{- end }}
{{- end -}}

{{- define "autogram.jobSpec" -}}
{{- $own := fromYaml .own -}}
{{- with $own.Error }}{{ fail . }}{{ end -}}
parallelism: {{ $own.parallelism | default 1 }}
backoffLimit: {{ $own.backoffLimit }}
podFailurePolicy:
  rules:
    {{- /* An eviction is not the job's fault, and bad input or a task that keeps failing will be as bad next time. */}}
    - action: Ignore
      onPodConditions:
        - { type: DisruptionTarget, status: "True" }
    - action: FailJob
      onExitCodes: { containerName: {{ .component }}, operator: In, values: [2, 4] }
{{ include "autogram.pod" . }}
{{- end -}}

{{/* The template of a pod, from the same dict. `own` may also have a restartPolicy. */}}
{{- define "autogram.pod" -}}
{{- $values := .root.Values -}}
{{- $own := fromYaml .own -}}
template:
  metadata:
    labels:
      {{- include "autogram.labels" (list .root .component) | nindent 6 }}
      {{- with $values.podLabels }}{{ toYaml . | nindent 6 }}{{ end }}
    {{- with $values.podAnnotations }}
    annotations: {{- toYaml . | nindent 6 }}
    {{- end }}
  spec:
    restartPolicy: {{ $own.restartPolicy | default "Never" }}
    {{- include "autogram.podSecurity" . | nindent 4 }}
    {{- range $field, $value := pick $values "serviceAccountName" "nodeSelector" "tolerations" "affinity" }}
    {{- with $value }}
    {{ $field }}: {{ toJson . }}
    {{- end }}
    {{- end }}
    {{- with $values.image.pullSecrets }}
    imagePullSecrets:
      {{- range . }}
      - name: {{ quote . }}
      {{- end }}
    {{- end }}
    containers:
      - name: {{ .component }}
        image: "{{ $values.image.repository }}:{{ $values.image.tag | default .root.Chart.AppVersion }}"
        imagePullPolicy: {{ $values.image.pullPolicy }}
        command: [autogram]
        args: {{- toYaml $own.args | nindent 10 }}
        env:
          - { name: AUTOGRAM_LOG_FORMAT, value: {{ $values.logFormat }} }
          - { name: OTEL_SERVICE_NAME, value: autogram-{{ .component }} }
          {{- with $own.env }}{{ toYaml . | nindent 10 }}{{ end }}
          {{- range $name, $value := $values.env }}
          {{- /* JSON, since a large number would otherwise be written with an exponent. */}}
          - { name: {{ quote $name }}, value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }} }
          {{- end }}
        {{- with $values.envFromSecrets }}
        envFrom:
          {{- range . }}
          - secretRef: { name: {{ quote . }} }
          {{- end }}
        {{- end }}
        {{- toYaml $own.container | nindent 8 }}
        terminationMessagePolicy: FallbackToLogsOnError
        {{- include "autogram.containerSecurity" . | nindent 8 }}
        volumeMounts:
          - { name: tmp, mountPath: /tmp }
          {{- range $own.secrets }}
          - { name: {{ .name }}, mountPath: /etc/autogram/{{ .name }}, readOnly: true }
          {{- end }}
          {{- with $values.volumeMounts }}{{ toYaml . | nindent 10 }}{{ end }}
    volumes:
      - { name: tmp, emptyDir: {} }
      {{- with concat ($own.secrets | default list) $values.volumes }}{{ toYaml . | nindent 6 }}{{ end }}
{{- end -}}
