image:
  # Required: no image is published. docs/install.md shows how to build and push one.
  repository: ""
  # Default: the chart's appVersion.
  tag: ""
  # sha256:…, instead of the tag.
  digest: ""
  pullPolicy: IfNotPresent
  # Names of pull Secrets. Jobs look for the same names in their own namespace.
  pullSecrets: []

# The namespaces to serve, with a Role in each. Empty serves the whole cluster, with a ClusterRole.
namespaces: []

# One replica leads and the others stand by. Above 1, a PodDisruptionBudget is added.
replicas: 1
# Recreate, if extraVolumes holds a claim that only one node can mount.
strategy: RollingUpdate

# Runs inside the operator at once. Allow 110Mi of memory, and 150Mi for each.
maxRuns: 4
resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

# How long runs get to stop when the pod is replaced. The pod's grace period is 5 seconds longer.
shutdownGraceSeconds: 25
logLevel: info
# This installation's id in manifests. Default: made up once, and kept in a ConfigMap.
installation: ""

jobs:
  # False refuses executor: Job and volumes, and drops the rights that they need.
  enabled: true
  max: 20
  startTimeout: 10m

addresses:
  # Target and storage URLs may lead only here. Empty allows all that is not denied.
  allow: []
  # Link-local ranges, where clouds serve instance credentials.
  deny: [169.254.0.0/16, "fe80::/10", "fd00:ec2::/32"]

# Folders under which filesystem storage may lie. Mount them with extraVolumes and extraVolumeMounts.
filesystemRoots: []

# Each lists namespaces, or holds "*".
grants:
  # May use the operator's cloud identity for a storage with no Secret.
  identity: []
  # May use filesystemRoots.
  filesystem: []
  # May restore other namespaces' backups through either of those.
  crossNamespace: []

crds:
  # They are upgraded with the chart, and stay when it is uninstalled.
  install: true
admission:
  # Refuses resources that name a Secret, command, account or claim beyond their author's rights.
  enabled: true
rbac:
  # Adds Lifeboat's kinds to the built-in view, edit and admin roles.
  aggregate: true

serviceAccount:
  # Such as eks.amazonaws.com/role-arn.
  annotations: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
dashboard:
  # A ConfigMap for Grafana's sidecar.
  enabled: false
  labels: {grafana_dashboard: "1"}

networkPolicy:
  enabled: false
  # NetworkPolicy peers that may read metrics. Empty admits none.
  metricsFrom: []
  # NetworkPolicy egress rules: cover DNS, the API server, databases and stores. Empty leaves egress open.
  egress: []

podSecurityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
extraArgs: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
