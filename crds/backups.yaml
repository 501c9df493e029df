# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: backups.lifeboat.dev
spec:
  group: lifeboat.dev
  scope: Namespaced
  names:
    kind: Backup
    listKind: BackupList
    plural: backups
    singular: backup
    shortNames:
      - lbbackup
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
        - name: Size
          jsonPath: .status.size
          type: string
        - name: Id
          jsonPath: .status.backupId
          type: string
        - name: Purpose
          jsonPath: .status.purpose
          type: string
          priority: 1
        - name: Verified
          jsonPath: .status.conditions[?(@.type=="Verified")].status
          type: string
          priority: 1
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
          description: One backup of one target.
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
              x-kubernetes-validations:
                - rule: >-
                    has(self.targetRef) == has(oldSelf.targetRef) && (!has(self.targetRef) || self.targetRef ==
                    oldSelf.targetRef)
                  message: spec.targetRef cannot be changed; create a new object
                - rule: >-
                    has(self.storageRef) == has(oldSelf.storageRef) && (!has(self.storageRef) || self.storageRef ==
                    oldSelf.storageRef)
                  message: spec.storageRef cannot be changed; create a new object
                - rule: has(self.copyTo) == has(oldSelf.copyTo) && (!has(self.copyTo) || self.copyTo == oldSelf.copyTo)
                  message: spec.copyTo cannot be changed; create a new object
                - rule: has(self.tag) == has(oldSelf.tag) && (!has(self.tag) || self.tag == oldSelf.tag)
                  message: spec.tag cannot be changed; create a new object
                - rule: >-
                    has(self.engineBackupId) == has(oldSelf.engineBackupId) && (!has(self.engineBackupId) ||
                    self.engineBackupId == oldSelf.engineBackupId)
                  message: spec.engineBackupId cannot be changed; create a new object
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
                - rule: >-
                    has(self.backupId) == has(oldSelf.backupId) && (!has(self.backupId) || self.backupId ==
                    oldSelf.backupId)
                  message: spec.backupId cannot be changed; create a new object
                - rule: '!has(self.backupId) || has(self.storageRef) && !has(self.copyTo) && !has(self.engineBackupId)'
                  message: backupId needs storageRef, and goes with neither copyTo nor engineBackupId
              properties:
                targetRef:
                  type: object
                  required:
                    - name
                  description: The BackupTarget to back up.
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: Its name, in the same namespace.
                storageRef:
                  description: The BackupStorage to write to. Only a database that keeps backups on its own disk can do without.
                  type: object
                  required:
                    - name
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: Its name, in the same namespace.
                copyTo:
                  description: Further BackupStorages that get a copy. The database is still read once.
                  maxItems: 4
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        description: Its name, in the same namespace.
                tag:
                  description: 'The start of the backup''s id. Default: the schedule''s name, else "manual".'
                  type: string
                  maxLength: 63
                  pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                engineBackupId:
                  description: Adopt this backup of the database's own, instead of a new one.
                  type: string
                  minLength: 1
                  maxLength: 255
                deletionPolicy:
                  default: Retain
                  description: What deleting this object does to the stored data. A target's newest backup is always kept.
                  type: string
                  enum:
                    - Retain
                    - Delete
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
                    label:
                      description: 'The start of the hot backup''s label; a unique ending is added. Default: the tag.'
                      type: string
                      maxLength: 63
                      pattern: ^[A-Za-z0-9._-]+$
                    lockTimeout:
                      description: 'How long the server tries for its global write lock. Default: 120s.'
                      type: string
                      maxLength: 40
                      pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                    allowInconsistent:
                      default: false
                      description: When the lock is not had in time, take a backup that may be inconsistent.
                      type: boolean
                    force:
                      default: false
                      description: When the lock is not had in time, abort running transactions. Clusters only.
                      type: boolean
                    keepLocal:
                      default: false
                      description: Keep the hot backup on the server's disk after the upload.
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
                      description: Repositories by id. Absent means all, [] means none.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                    systemData:
                      default: false
                      description: Include users, settings, saved queries and visual graphs.
                      type: boolean
                    transfer:
                      default: Stream
                      description: Stream moves the archive through Lifeboat. With Direct, GraphDB reaches the bucket by itself.
                      type: string
                      enum:
                        - Stream
                        - Direct
                    requireSuccessMarker:
                      description: 'Refuse an archive that has no .success member. Default: true from GraphDB 11.5.'
                      type: boolean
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
                    configurationOnly:
                      default: false
                      description: Store definitions, but no entries or counter values.
                      type: boolean
                    quiesce:
                      default: false
                      description: Turn clients away from the caches while the server reads them.
                      type: boolean
                tigergraph:
                  description: Options for a target of the tigergraph engine.
                  type: object
                  properties:
                    keepLocal:
                      default: false
                      description: Also keep the backup on the database's disk once it is stored.
                      type: boolean
                    continueOnLowDisk:
                      default: false
                      description: Go on although the disk seems too small.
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
                backupId:
                  description: 'Makes this a catalog entry: it stands for this backup in storageRef, and is never run.'
                  type: string
                  maxLength: 100
                  pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                hold:
                  description: True keeps the stored data from every deletion, and false releases it. Absent changes nothing.
                  type: boolean
              description: What is asked for.
            status:
              type: object
              properties:
                backupId:
                  description: The stored backup's id.
                  type: string
                engineBackupId:
                  description: The database's own name for the backup, where it has one.
                  type: string
                location:
                  description: The folder that holds the backup.
                  type: string
                endpoint:
                  description: 'The S3 service that location is in: its host, or AWS.'
                  type: string
                coverage:
                  description: How much of the target it holds. Empty for a whole backup.
                  type: object
                  properties:
                    only:
                      description: The selections that it was taken with, such as caches or paths.
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                    configurationOnly:
                      description: It holds definitions, but no data.
                      type: boolean
                schedule:
                  description: The BackupSchedule of this installation that asked for it.
                  type: string
                storedTime:
                  description: When the store wrote it. Set only if startTime is later, by a wrong clock.
                  type: string
                  format: date-time
                engine:
                  description: The engine that took it.
                  type: string
                database:
                  description: Digests of the addresses at which the database was.
                  type: array
                  items:
                    type: string
                engineVersion:
                  description: The database's version.
                  type: string
                sizeBytes:
                  description: The size of the database's archive.
                  type: integer
                storedBytes:
                  description: The size in storage, after compression and encryption.
                  type: integer
                sha256:
                  description: The checksum of the database's archive, when it is a single one.
                  type: string
                possiblyInconsistent:
                  description: The database could not promise one point in time.
                  type: boolean
                attempts:
                  description: How often the backup was begun.
                  type: integer
                copies:
                  description: The outcome for each storage in copyTo.
                  type: array
                  items:
                    type: object
                    required:
                      - storage
                      - phase
                    properties:
                      storage:
                        type: string
                        description: The BackupStorage.
                      phase:
                        type: string
                        enum:
                          - Completed
                          - Failed
                        description: Whether this copy was stored.
                      location:
                        description: Where it is.
                        type: string
                      endpoint:
                        description: 'The S3 service that location is in: its host, or AWS.'
                        type: string
                      message:
                        description: Why it failed, or what is wrong with it.
                        type: string
                      problem:
                        description: What a later sync or verification found.
                        type: string
                        enum:
                          - Lost
                          - Damaged
                      lastVerifiedTime:
                        description: When this copy was last read back.
                        type: string
                        format: date-time
                purpose:
                  description: 'In a catalog entry: why the backup was taken.'
                  type: string
                  enum:
                    - Ordinary
                    - Safety
                installation:
                  description: The installation of Lifeboat that took it.
                  type: string
                foreign:
                  description: 'In a catalog entry: true if another installation took it.'
                  type: boolean
                onHold:
                  description: True while a hold keeps the backup from being deleted.
                  type: boolean
                lastVerifiedTime:
                  description: When it was last read back. The Verified condition has the result.
                  type: string
                  format: date-time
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
