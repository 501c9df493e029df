{{- define "lifeboat.name" -}}
{{- if contains "lifeboat" .Release.Name }}{{ .Release.Name }}{{ else }}{{ .Release.Name }}-lifeboat{{ end }}
{{- end }}

{{- define "lifeboat.selector" -}}
app.kubernetes.io/name: lifeboat
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "lifeboat.labels" -}}
{{ include "lifeboat.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* Takes the root, and optionally a suffix for the name, a namespace and further labels. */}}
{{- define "lifeboat.metadata" -}}
metadata:
  name: {{ include "lifeboat.name" .root }}{{ with .suffix }}-{{ . }}{{ end }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- merge (dict) (include "lifeboat.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 4 }}
{{- end }}

{{- define "lifeboat.image" -}}
{{- with .Values.image }}
{{- required "Set image.repository: no image is published, and docs/install.md shows how to build one." .repository }}
{{- if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end }}
{{- end }}
