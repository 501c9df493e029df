{{- $values := .Values }}
{{- if and $values.grants.filesystem (not $values.filesystemRoots) }}
{{- fail "grants.filesystem grants nothing without filesystemRoots. Set both, or neither." }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
{{ include "lifeboat.metadata" (dict "root" . "namespace" .Release.Namespace) }}
spec:
  replicas: {{ $values.replicas }}
  strategy:
    type: {{ $values.strategy }}
  selector:
    matchLabels:
      {{- include "lifeboat.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (dict) (include "lifeboat.labels" . | fromYaml) $values.podLabels | toYaml | nindent 8 }}
      {{- with $values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "lifeboat.name" . }}
      terminationGracePeriodSeconds: {{ add $values.shutdownGraceSeconds 5 }}
      enableServiceLinks: false
      securityContext:
        {{- toYaml $values.podSecurityContext | nindent 8 }}
      containers:
        - name: operator
          image: {{ include "lifeboat.image" . | quote }}
          imagePullPolicy: {{ $values.image.pullPolicy }}
          args:
            - operator
            - --listen=:8080
            - --log-level={{ $values.logLevel }}
            - --max-runs={{ int $values.maxRuns }}
            - --shutdown-grace={{ int $values.shutdownGraceSeconds }}s
            # Given even when empty, or the operator would fall back on its own list.
            - {{ print "--deny-address=" (join "," $values.addresses.deny) | quote }}
            {{- $lists := dict
              "namespace" $values.namespaces
              "installation" (compact (list $values.installation))
              "allow-address" $values.addresses.allow
              "filesystem-root" $values.filesystemRoots
              "grant-identity" $values.grants.identity
              "grant-filesystem" $values.grants.filesystem
              "grant-cross-namespace" $values.grants.crossNamespace }}
            {{- range $flag, $items := $lists }}
            {{- range $items }}
            - {{ printf "--%s=%s" $flag . | quote }}
            {{- end }}
            {{- end }}
            {{- if $values.jobs.enabled }}
            - --job-image=$(JOB_IMAGE)
            - --job-image-pull-policy={{ $values.image.pullPolicy }}
            - --job-start-timeout={{ $values.jobs.startTimeout }}
            - --max-jobs={{ int $values.jobs.max }}
            {{- range $values.image.pullSecrets }}
            - --job-image-pull-secret={{ . }}
            {{- end }}
            {{- end }}
            {{- range $values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: JOB_IMAGE
              value: {{ include "lifeboat.image" . | quote }}
            {{- with $values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: http, containerPort: 8080}
          # Patient, as a restart interrupts every run.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 3
            timeoutSeconds: 10
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          terminationMessagePolicy: FallbackToLogsOnError
          {{- with $values.extraVolumeMounts }}
          volumeMounts:
            {{- toYaml . | nindent 12 }}
          {{- end }}
      {{- if gt (int $values.replicas) 1 }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "lifeboat.selector" . | nindent 14 }}
      {{- end }}
      {{- with $values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- $placement := pick $values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- range $field, $value := set $placement "volumes" $values.extraVolumes }}
      {{- if $value }}
      {{- dict $field $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- if gt (int $values.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "lifeboat.metadata" (dict "root" . "namespace" .Release.Namespace) }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "lifeboat.selector" . | nindent 6 }}
{{- end }}
