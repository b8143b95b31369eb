{{/* One etcd server. It keeps nothing: if it is replaced, the coordinator and the workers write their keys again. */}}
{{- if and (eq .Values.etcd.mode "bundled") (not .Values.rescore.enabled) }}
{{- $etcd := .Values.etcd.bundled }}
{{- $name := printf "%s-etcd" (include "autogram.name" .) }}
{{- $self := list . "etcd" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "autogram.labels" $self | nindent 4 }}
spec:
  replicas: 1
  {{- /* Two servers behind one Service could elect two coordinators. */}}
  strategy:
    type: Recreate
  selector:
    matchLabels: {{- include "autogram.selector" $self | nindent 6 }}
  template:
    metadata:
      labels: {{- include "autogram.labels" $self | nindent 8 }}
    spec:
      {{- include "autogram.podSecurity" . | nindent 6 }}
      {{- range $field, $value := pick .Values "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: etcd
          image: {{ quote $etcd.image }}
          command: [etcd]
          args:
            - --data-dir=/var/lib/etcd/data
            {{- /* For etcd, this takes in IPv6 too. */}}
            - --listen-client-urls=http://0.0.0.0:{{ $etcd.port | int }}
            - --advertise-client-urls=http://{{ $name }}:{{ $etcd.port | int }}
            - --listen-peer-urls=http://127.0.0.1:{{ $etcd.peerPort | int }}
            - --initial-advertise-peer-urls=http://127.0.0.1:{{ $etcd.peerPort | int }}
            - --initial-cluster=default=http://127.0.0.1:{{ $etcd.peerPort | int }}
            - --auto-compaction-retention=1
          ports:
            - { name: client, containerPort: {{ $etcd.port | int }} }
          readinessProbe:
            httpGet: { path: /health, port: client }
            periodSeconds: 2
          resources: {{ toJson $etcd.resources }}
          {{- include "autogram.containerSecurity" . | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/etcd }
      volumes:
        - { name: data, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "autogram.labels" $self | nindent 4 }}
spec:
  selector: {{- include "autogram.selector" $self | nindent 4 }}
  ports:
    - { name: client, port: {{ $etcd.port | int }}, targetPort: client }
{{- if $etcd.networkPolicy }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "autogram.labels" $self | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "autogram.selector" $self | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- range list "coordinator" "worker" }}
        - podSelector:
            matchLabels: {{- include "autogram.selector" (list $ .) | nindent 14 }}
        {{- end }}
      ports:
        - port: client
{{- end }}
{{- end }}
