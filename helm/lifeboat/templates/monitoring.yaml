{{- $home := dict "root" . "namespace" .Release.Namespace -}}
apiVersion: v1
kind: Service
{{ include "lifeboat.metadata" $home }}
spec:
  selector:
    {{- include "lifeboat.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "lifeboat.metadata" (merge (dict "labels" .Values.serviceMonitor.labels) $home) }}
spec:
  selector:
    matchLabels:
      {{- include "lifeboat.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      # The label "namespace" is the resource's, not the operator's.
      honorLabels: true
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "lifeboat.metadata" (merge (dict "labels" .Values.prometheusRule.labels) $home) }}
spec:
  {{- .Files.Get "files/alerts.yaml" | trim | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "lifeboat.metadata" (merge (dict "suffix" "dashboard" "labels" .Values.dashboard.labels) $home) }}
data:
  lifeboat.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
