# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: restores.lifeboat.dev
spec:
  group: lifeboat.dev
  scope: Namespaced
  names:
    kind: Restore
    listKind: RestoreList
    plural: restores
    singular: restore
    shortNames:
      - lbrestore
    categories:
      - lifeboat
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Target
          jsonPath: .spec.targetRef.name
          type: string
        - name: Phase
          jsonPath: .status.phase
          type: string
        - name: Progress
          jsonPath: .status.progress.summary
          type: string
        - name: State
          jsonPath: .status.targetState
          type: string
        - name: Size
          jsonPath: .status.size
          type: string
        - name: Id
          jsonPath: .status.backupId
          type: string
        - name: Step
          jsonPath: .status.step
          type: string
          priority: 1
        - name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          type: string
          priority: 1
        - name: Message
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          type: string
          priority: 1
        - name: Age
          jsonPath: .metadata.creationTimestamp
          type: date
      schema:
        openAPIV3Schema:
          type: object
          description: One restore into one target, applied at most once.
          required:
            - spec
          properties:
            apiVersion:
              type: string
              description: The API group and version.
            kind:
              type: string
              description: The kind of resource.
            metadata:
              type: object
            spec:
              type: object
              required:
                - targetRef
                - from
              x-kubernetes-validations:
                - rule: >-
                    has(self.targetRef) == has(oldSelf.targetRef) && (!has(self.targetRef) || self.targetRef ==
                    oldSelf.targetRef)
                  message: spec.targetRef cannot be changed; create a new object
                - rule: has(self.from) == has(oldSelf.from) && (!has(self.from) || self.from == oldSelf.from)
                  message: spec.from cannot be changed; create a new object
                - rule: has(self.dryRun) == has(oldSelf.dryRun) && (!has(self.dryRun) || self.dryRun == oldSelf.dryRun)
                  message: spec.dryRun cannot be changed; create a new object
                - rule: >-
                    has(self.safetyBackup) == has(oldSelf.safetyBackup) && (!has(self.safetyBackup) || self.safetyBackup
                    == oldSelf.safetyBackup)
                  message: spec.safetyBackup cannot be changed; create a new object
                - rule: >-
                    has(self.safetyStorageRef) == has(oldSelf.safetyStorageRef) && (!has(self.safetyStorageRef) ||
                    self.safetyStorageRef == oldSelf.safetyStorageRef)
                  message: spec.safetyStorageRef cannot be changed; create a new object
                - rule: >-
                    has(self.onFailure) == has(oldSelf.onFailure) && (!has(self.onFailure) || self.onFailure ==
                    oldSelf.onFailure)
                  message: spec.onFailure cannot be changed; create a new object
                - rule: >-
                    has(self.onlyIfEmpty) == has(oldSelf.onlyIfEmpty) && (!has(self.onlyIfEmpty) || self.onlyIfEmpty ==
                    oldSelf.onlyIfEmpty)
                  message: spec.onlyIfEmpty cannot be changed; create a new object
                - rule: >-
                    has(self.onlyIfScratch) == has(oldSelf.onlyIfScratch) && (!has(self.onlyIfScratch) ||
                    self.onlyIfScratch == oldSelf.onlyIfScratch)
                  message: spec.onlyIfScratch cannot be changed; create a new object
                - rule: >-
                    has(self.ignoreVersion) == has(oldSelf.ignoreVersion) && (!has(self.ignoreVersion) ||
                    self.ignoreVersion == oldSelf.ignoreVersion)
                  message: spec.ignoreVersion cannot be changed; create a new object
                - rule: has(self.undo) == has(oldSelf.undo) && (!has(self.undo) || self.undo == oldSelf.undo)
                  message: spec.undo cannot be changed; create a new object
                - rule: has(self.timeout) == has(oldSelf.timeout) && (!has(self.timeout) || self.timeout == oldSelf.timeout)
                  message: spec.timeout cannot be changed; create a new object
                - rule: >-
                    has(self.executor) == has(oldSelf.executor) && (!has(self.executor) || self.executor ==
                    oldSelf.executor)
                  message: spec.executor cannot be changed; create a new object
                - rule: has(self.job) == has(oldSelf.job) && (!has(self.job) || self.job == oldSelf.job)
                  message: spec.job cannot be changed; create a new object
                - rule: >-
                    has(self.arangodb) == has(oldSelf.arangodb) && (!has(self.arangodb) || self.arangodb ==
                    oldSelf.arangodb)
                  message: spec.arangodb cannot be changed; create a new object
                - rule: has(self.command) == has(oldSelf.command) && (!has(self.command) || self.command == oldSelf.command)
                  message: spec.command cannot be changed; create a new object
                - rule: has(self.graphdb) == has(oldSelf.graphdb) && (!has(self.graphdb) || self.graphdb == oldSelf.graphdb)
                  message: spec.graphdb cannot be changed; create a new object
                - rule: >-
                    has(self.infinispan) == has(oldSelf.infinispan) && (!has(self.infinispan) || self.infinispan ==
                    oldSelf.infinispan)
                  message: spec.infinispan cannot be changed; create a new object
                - rule: >-
                    has(self.tigergraph) == has(oldSelf.tigergraph) && (!has(self.tigergraph) || self.tigergraph ==
                    oldSelf.tigergraph)
                  message: spec.tigergraph cannot be changed; create a new object
                - rule: has(self.volume) == has(oldSelf.volume) && (!has(self.volume) || self.volume == oldSelf.volume)
                  message: spec.volume cannot be changed; create a new object
              properties:
                targetRef:
                  type: object
                  required:
                    - name
                  description: The BackupTarget to restore into.
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: Its name, in the same namespace.
                from:
                  type: object
                  x-kubernetes-validations:
                    - rule: >-
                        (has(self.backupRef) ? 1 : 0) + (has(self.backupId) ? 1 : 0) + (has(self.latest) ? 1 : 0) +
                        (has(self.engineBackupId) ? 1 : 0) == 1
                      message: set exactly one of backupRef, backupId, latest, engineBackupId
                    - rule: >-
                        has(self.backupId) || has(self.latest) ? has(self.storageRef) : !has(self.storageRef) &&
                        !has(self.sourceNamespace) && !has(self.sourceTarget)
                      message: >-
                        backupId and latest need storageRef; storageRef, sourceNamespace and sourceTarget go only with
                        those two
                  description: The backup to restore.
                  properties:
                    backupRef:
                      description: A completed Backup.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    storageRef:
                      description: The BackupStorage in which to look for backupId or latest.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    backupId:
                      description: A stored backup's id.
                      type: string
                      maxLength: 100
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                    latest:
                      description: >-
                        The newest whole backup that matches, from before this Restore was created. Never a safety
                        backup.
                      type: object
                      properties:
                        tag:
                          description: Only backups with this tag.
                          type: string
                          maxLength: 63
                          pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                        before:
                          description: Only backups begun before this instant.
                          type: string
                          format: date-time
                    sourceNamespace:
                      description: 'The namespace that made the stored backup. Default: this one.'
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    sourceTarget:
                      description: 'The target that the stored backup was made of. Default: targetRef.'
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    engineBackupId:
                      description: A backup that the database holds on its own disk.
                      type: string
                      minLength: 1
                      maxLength: 255
                dryRun:
                  default: false
                  description: Make every check and report the changes, but write nothing.
                  type: boolean
                safetyBackup:
                  default: true
                  description: First back the target up as it is now.
                  type: boolean
                safetyStorageRef:
                  description: 'Where the safety backup goes. Default: the storage restored from, which must then be writable.'
                  type: object
                  required:
                    - name
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: Its name, in the same namespace.
                onFailure:
                  default: Rollback
                  description: >-
                    After a failure, undo everything, only the parts that failed, or nothing. Undoing needs
                    safetyBackup.
                  type: string
                  enum:
                    - Rollback
                    - RollbackFailed
                    - Leave
                onlyIfEmpty:
                  default: false
                  description: Skip, once and for good, if the target has data or the storage holds no backup of it at all.
                  type: boolean
                onlyIfScratch:
                  description: Refuse unless the target is marked as scratch, and shares its database with none that is not.
                  type: boolean
                ignoreVersion:
                  default: false
                  description: Go on although the target's version refuses the backup.
                  type: boolean
                undo:
                  default: false
                  description: 'With a safety backup in from: undo the restore that it preceded, and remove what that created.'
                  type: boolean
                timeout:
                  default: 5h
                  description: How long the run may take from its creation; "0" waits without end.
                  type: string
                  maxLength: 40
                  pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                cancel:
                  default: false
                  description: Set to true to stop the run.
                  type: boolean
                executor:
                  description: 'Where the run executes. Default: Job if `job` is set or a claim is involved, else Operator.'
                  type: string
                  enum:
                    - Operator
                    - Job
                job:
                  description: Settings for the Job's pod.
                  type: object
                  properties:
                    resources:
                      description: 'Default: requests of 100m and 256Mi, and a limit of 512Mi.'
                      type: object
                      properties:
                        requests:
                          description: What the pod is promised.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 500m or 2.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                            ephemeral-storage:
                              description: Bytes. A run uses none, but a quota may ask for a figure.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                        limits:
                          description: What the pod may use at most.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 500m or 2.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                            ephemeral-storage:
                              description: Bytes. A run uses none, but a quota may ask for a figure.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                    nodeSelector:
                      description: Labels that the node must have.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                        maxLength: 63
                    tolerations:
                      description: Taints that the pod puts up with.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Absent means every key.
                            type: string
                            maxLength: 317
                          operator:
                            description: 'Whether the value must match. Default: Equal.'
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                            maxLength: 63
                          effect:
                            description: Absent means every effect.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long the pod may stay after a NoExecute taint appears.
                            type: integer
                    affinity:
                      description: As in a pod's spec.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties: {}
                    serviceAccountName:
                      description: 'The account to run as, with its own cloud identity. Default: one made for this run.'
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    runAsUser:
                      description: 'Default: 65532, or 0 for a volume target, whose files may belong to anyone.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    runAsGroup:
                      description: 'Default: runAsUser if that is set, else 65532.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                arangodb:
                  description: Options for a target of the arangodb engine.
                  type: object
                  properties:
                    keepLocal:
                      default: false
                      description: Keep the downloaded hot backup on the server's disk.
                      type: boolean
                command:
                  description: Options for a target of the command engine.
                  type: object
                  properties: {}
                graphdb:
                  description: Options for a target of the graphdb engine.
                  type: object
                  properties:
                    repositories:
                      description: Repositories by id. Absent means all in the backup, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    systemData:
                      default: false
                      description: Also restore users, settings, saved queries and visual graphs.
                      type: boolean
                    removeStaleRepositories:
                      default: false
                      description: Delete every repository that this restore does not restore.
                      type: boolean
                    confirmRemoveAll:
                      default: false
                      description: Let removeStaleRepositories delete every repository that the target has now.
                      type: boolean
                    truncateLog:
                      default: true
                      description: In a cluster, truncate the transaction log afterwards.
                      type: boolean
                    transfer:
                      default: Stream
                      description: Stream moves the archive through Lifeboat. With Direct, GraphDB reaches the bucket by itself.
                      type: string
                      enum:
                        - Stream
                        - Direct
                infinispan:
                  description: Options for a target of the infinispan engine.
                  type: object
                  properties:
                    caches:
                      description: Caches by name. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    templates:
                      description: Cache templates by name. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    counters:
                      description: Counters by name. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    schemas:
                      description: Protobuf schemas by name. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    tasks:
                      description: Scripts by name. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    mode:
                      default: Replace
                      description: >-
                        Replace leaves each cache exactly as in the backup. Merge keeps its configuration and other
                        keys.
                      type: string
                      enum:
                        - Replace
                        - Merge
                    rename:
                      description: New names for caches, by their name in the backup.
                      type: object
                      maxProperties: 1000
                      additionalProperties:
                        type: string
                        minLength: 1
                        maxLength: 255
                    convert:
                      description: New types for caches, by their name in the backup.
                      type: object
                      maxProperties: 1000
                      additionalProperties:
                        type: string
                        enum:
                          - Local
                          - Replicated
                          - Distributed
                    configurationOnly:
                      default: false
                      description: Create missing caches and counters empty, and leave existing ones alone.
                      type: boolean
                    keepConfiguration:
                      default: false
                      description: With Replace, a cache or template that exists keeps its present configuration.
                      type: boolean
                    keepTopology:
                      default: false
                      description: Refuse a target that cannot hold a cache's original layout, instead of adapting the cache.
                      type: boolean
                    quiesce:
                      default: false
                      description: Turn clients away from the caches while they are written.
                      type: boolean
                tigergraph:
                  description: Options for a target of the tigergraph engine.
                  type: object
                  properties:
                    continueOnLowDisk:
                      default: false
                      description: Go on although the disk seems too small.
                      type: boolean
                    removeOldData:
                      default: false
                      description: Remove the graph store that the restore has moved aside.
                      type: boolean
                volume:
                  description: Options for a target of the volume engine.
                  type: object
                  properties:
                    paths:
                      description: Files and folders, from the volume's root. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    mode:
                      default: Replace
                      description: Replace leaves the paths exactly as in the backup. Merge keeps files that the backup lacks.
                      type: string
                      enum:
                        - Replace
                        - Merge
              description: What is asked for.
            status:
              type: object
              properties:
                targetState:
                  description: What the target holds now. While a restore writes, it is PartlyWritten.
                  type: string
                  enum:
                    - Untouched
                    - Restored
                    - RolledBack
                    - PartlyWritten
                backupId:
                  description: The stored backup that was chosen. It never changes.
                  type: string
                engineBackupId:
                  description: The database's own name for the backup, where it has one.
                  type: string
                location:
                  description: The folder that the backup is read from.
                  type: string
                safetyBackup:
                  description: The backup of the target as it was before this restore.
                  type: object
                  required:
                    - storage
                    - backupId
                    - location
                  properties:
                    storage:
                      type: string
                      description: The BackupStorage that holds it.
                    backupId:
                      type: string
                      description: Its id.
                    location:
                      type: string
                      description: Its folder.
                verified:
                  description: Whether the restored data was read back and found to match.
                  type: boolean
                changes:
                  description: 'What is created, replaced and removed: 200 at most, failures first.'
                  type: array
                  items:
                    type: object
                    required:
                      - kind
                      - name
                      - action
                    properties:
                      kind:
                        type: string
                        description: The kind of part, such as cache or repository.
                      name:
                        type: string
                        description: Its name in the target.
                      action:
                        type: string
                        enum:
                          - Create
                          - Replace
                          - Merge
                          - Remove
                        description: What the restore does to it.
                      note:
                        description: How it differs from the backup, if it does.
                        type: string
                      outcome:
                        description: How this part ended. Absent in a dry run, and when unknown.
                        type: string
                        enum:
                          - Untouched
                          - Restored
                          - Failed
                          - RolledBack
                changeCount:
                  description: How many changes there are in all.
                  type: integer
                phase:
                  description: Where the run stands. Completed, Failed and Cancelled are final.
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                    - Cancelled
                step:
                  description: What a running run is doing now.
                  type: string
                progress:
                  description: How far the current step has come.
                  type: object
                  required:
                    - bytesDone
                  properties:
                    bytesDone:
                      type: integer
                      description: Bytes of the database's archive handled so far in this step.
                    bytesTotal:
                      description: Bytes in all, when known.
                      type: integer
                    percent:
                      description: From 0 to 100, when known.
                      type: integer
                    bytesPerSecond:
                      description: The average rate in this step.
                      type: integer
                    summary:
                      description: The percentage or the bytes, for people.
                      type: string
                    servers:
                      description: Per server, when the database moves the data itself.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                          - state
                        properties:
                          name:
                            type: string
                            description: The server.
                          state:
                            type: string
                            description: Its transfer's state, in the database's words.
                          filesDone:
                            description: Files moved so far.
                            type: integer
                          filesTotal:
                            description: Files in all.
                            type: integer
                jobName:
                  description: The Job that carries the run out, or did so last.
                  type: string
                jobFailures:
                  description: The Jobs of this run that died or never started.
                  type: array
                  items:
                    type: object
                    required:
                      - reason
                      - message
                    properties:
                      reason:
                        type: string
                        description: Why, as one stable word.
                      message:
                        type: string
                        description: Which Job, and what became of it.
                pinned:
                  description: What the run's names meant when it began. Present until it has tidied up.
                  type: object
                  required:
                    - digest
                    - addresses
                  properties:
                    digest:
                      type: string
                      description: Of the specs that the run keeps to, which are in its record.
                    addresses:
                      type: array
                      description: Digests of the addresses that it locks.
                      items:
                        type: string
                startTime:
                  description: When the run began to work.
                  type: string
                  format: date-time
                completionTime:
                  description: When the run reached its final phase.
                  type: string
                  format: date-time
                size:
                  description: The size of the database's archive, for people.
                  type: string
                warnings:
                  description: What went differently than one would assume.
                  type: array
                  items:
                    type: string
                observedGeneration:
                  description: The generation of the spec that was acted on.
                  type: integer
                conditions:
                  description: Ready is True on success. Reconciling is present during work, Stalled when a person must act.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: 'What the condition is about: Ready, Reconciling, Stalled or another.'
                      status:
                        type: string
                        enum:
                          - 'True'
                          - 'False'
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, as one stable word.
                      message:
                        type: string
                        maxLength: 32768
                        description: Why, and what to do next.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When status last changed.
                      observedGeneration:
                        description: The generation that it was set for.
                        type: integer
              description: What Lifeboat has seen and done.
              default:
                observedGeneration: -1
