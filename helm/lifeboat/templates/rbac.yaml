{{- define "lifeboat.rules" -}}
rules:
  - apiGroups: [lifeboat.dev]
    resources: [backupstorages, backuptargets, backupschedules]
    verbs: [get, list, watch]
  # Schedules, drills and the catalog make and remove runs. Patch sets finalizers.
  - apiGroups: [lifeboat.dev]
    resources: [backups, restores]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [lifeboat.dev]
    resources: [backupstorages/status, backuptargets/status, backupschedules/status, backups/status, restores/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [secrets, namespaces]
    verbs: [get]
  # Run records.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, create, update, delete]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list]
  - apiGroups: [""]
    resources: [pods/exec]
    verbs: [get, create]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  {{- if .Values.jobs.enabled }}
  # The rest is for runs that execute as Jobs, each under an account of its own.
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [get, list, create, delete]
  - apiGroups: [""]
    resources: [serviceaccounts]
    verbs: [create, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [create, delete]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [get]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [patch]
  {{- end }}
{{- end }}

{{- define "lifeboat.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}Binding
{{ include "lifeboat.metadata" . }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ .kind }}
  name: {{ include "lifeboat.name" .root }}-{{ .suffix }}
subjects:
  - kind: ServiceAccount
    name: {{ include "lifeboat.name" .root }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end -}}

apiVersion: v1
kind: ServiceAccount
{{ include "lifeboat.metadata" (dict "root" . "namespace" .Release.Namespace) }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- range .Values.namespaces | default (list "") }}
{{- $role := dict "root" $ "suffix" "operator" "namespace" . "kind" (empty . | ternary "ClusterRole" "Role") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role.kind }}
{{ include "lifeboat.metadata" $role }}
{{ include "lifeboat.rules" $ }}
---
{{ include "lifeboat.binding" $role }}
{{- end }}
{{- $home := dict "root" . "suffix" "home" "namespace" .Release.Namespace "kind" "Role" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "lifeboat.metadata" $home }}
rules:
  # RBAC cannot limit create to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [lifeboat]
    verbs: [get, update]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [create]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [lifeboat-installation]
    verbs: [get, patch]
---
{{ include "lifeboat.binding" $home }}
