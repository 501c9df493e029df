{{- /* Takes the root, a suffix, and a CEL expression for what the spec uses. The caller adds variables and validations. */}}
{{- define "lifeboat.policy" -}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
{{ include "lifeboat.metadata" . }}
spec:
  policyName: {{ include "lifeboat.name" .root }}-{{ .suffix }}
  validationActions: [Deny]
  {{- with .root.Values.namespaces }}
  matchResources:
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
  {{- end }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
{{ include "lifeboat.metadata" . }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      # Any change counts: a new URL beside the same Secret would send that Secret elsewhere.
      - apiGroups: [lifeboat.dev]
        apiVersions: ["*"]
        resources: [backupstorages, backuptargets, backupschedules]
        operations: [CREATE, UPDATE]
      # What these name is frozen, and cancelling one needs no further right.
      - apiGroups: [lifeboat.dev]
        apiVersions: ["*"]
        resources: [backups, restores]
        operations: [CREATE]
  matchConditions:
    - name: spec-changes
      expression: oldObject == null || object.spec != oldObject.spec
    # It makes runs from schedules, whose authors were checked.
    - name: not-the-operator
      expression: request.userInfo.username != 'system:serviceaccount:{{ .root.Release.Namespace }}:{{ include "lifeboat.name" .root }}'
  variables:
    - name: spec
      expression: dyn(object.spec)
    - name: used
      expression: |-
        {{- trim .used | nindent 8 }}
{{- end }}

{{- if .Values.admission.enabled }}
{{- $fields := .Files.Get "files/guarded-fields.yaml" | fromYaml }}
{{- /* A check costs 350,000 of the 1,000,000 that an expression may spend, and a policy has 10,000,000. So no loop: each name gets an expression of its own. */}}
{{- $maxNames := 12 }}
---
{{ include "lifeboat.policy" (dict "root" . "suffix" "secrets" "used" $fields.secrets) }}
    - name: secrets
      expression: authorizer.group('').resource('secrets').namespace(request.namespace)
    - name: mayGetAll
      expression: variables.secrets.check('get').allowed()
    # The names left to check, after none, one, two and so on.
    - name: left0
      expression: variables.used
    {{- range until $maxNames }}
    - name: left{{ add1 . }}
      expression: variables.left{{ . }}.filter(name, name != variables.left{{ . }}[0])
    {{- end }}
  validations:
    {{- range until $maxNames }}
    - expression: >-
        size(variables.left{{ . }}) == 0 || variables.mayGetAll ||
        variables.secrets.name(variables.left{{ . }}[0]).check('get').allowed()
      messageExpression: "'naming Secret ' + variables.left{{ . }}[0] + ' needs the right to get it'"
      reason: Forbidden
    {{- end }}
    - expression: size(variables.left{{ $maxNames }}) == 0 || variables.mayGetAll
      message: naming more than {{ $maxNames }} Secrets needs the right to get every Secret in the namespace
      reason: Forbidden
    # A policy cannot look up which Secret a storage names.
    - expression: >-
        !(request.kind.kind == 'BackupTarget' && has(variables.spec.arangodb)) &&
        [variables.spec, variables.spec.?template.orValue({}), variables.spec.?drill.orValue({})]
        .all(run, run.?graphdb.?transfer.orValue('') != 'Direct') || variables.mayGetAll
      message: this hands a storage's keys to the database, which needs the right to get every Secret in the namespace
      reason: Forbidden
---
{{ include "lifeboat.policy" (dict "root" . "suffix" "commands" "used" $fields.commands) }}
  validations:
    - expression: >-
        size(variables.used) == 0 ||
        authorizer.group('').resource('pods').subresource('exec').namespace(request.namespace).check('create').allowed()
      messageExpression: "variables.used[0] + ' runs in a pod, which needs the right to create pods/exec in the namespace'"
      reason: Forbidden
---
{{ include "lifeboat.policy" (dict "root" . "suffix" "pods" "used" $fields.pods) }}
  validations:
    - expression: >-
        size(variables.used) == 0 ||
        authorizer.group('').resource('pods').namespace(request.namespace).check('create').allowed()
      messageExpression: "variables.used[0] + ' is given to a pod, which needs the right to create pods in the namespace'"
      reason: Forbidden
{{- end }}
