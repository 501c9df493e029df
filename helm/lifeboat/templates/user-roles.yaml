{{- if .Values.rbac.aggregate }}
{{- $roles := dict "view" "get, list, watch" "edit" "get, list, watch, create, update, patch, delete, deletecollection" }}
{{- range $role, $verbs := $roles }}
{{- $labels := dict (print "rbac.authorization.k8s.io/aggregate-to-" $role) "true" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "lifeboat.metadata" (dict "root" $ "suffix" $role "labels" $labels) }}
rules:
  - apiGroups: [lifeboat.dev]
    resources: [backupstorages, backuptargets, backupschedules, backups, restores]
    verbs: [{{ $verbs }}]
{{- end }}
{{- end }}
