# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: backupschedules.lifeboat.dev
spec:
  group: lifeboat.dev
  scope: Namespaced
  names:
    kind: BackupSchedule
    listKind: BackupScheduleList
    plural: backupschedules
    singular: backupschedule
    shortNames:
      - lbschedule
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
          jsonPath: .spec.template.targetRef.name
          type: string
        - name: Schedule
          jsonPath: .spec.schedule
          type: string
        - name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
          type: string
        - name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          type: string
        - name: Last success
          jsonPath: .status.lastSuccessTime
          type: date
        - name: Last failure
          jsonPath: .status.lastFailureTime
          type: date
        - name: Next run
          jsonPath: .status.nextRunTime
          type: string
        - name: Missed
          jsonPath: .status.missedSlots
          type: integer
          priority: 1
        - name: Drill
          jsonPath: .status.lastDrill.result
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
          description: Backups of one target at set times, with their retention and drills.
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
                - schedule
                - template
              x-kubernetes-validations:
                - rule: >-
                    !has(self.drill) || has(self.template.storageRef) && self.drill.targetRef.name !=
                    self.template.targetRef.name
                  message: a drill needs template.storageRef, and a target other than the one that is backed up
              properties:
                schedule:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: 'When to back up: five cron fields, such as "30 2 * * *", or a name such as @daily.'
                timeZone:
                  default: UTC
                  description: The IANA zone of the schedule, retention and drills.
                  type: string
                  minLength: 1
                  maxLength: 64
                suspend:
                  default: false
                  description: Start no backups or drills, and delete nothing.
                  type: boolean
                immediate:
                  default: false
                  description: Take the first backup as soon as the schedule is created.
                  type: boolean
                jitter:
                  description: Start each run later, by a delay below this that is fixed for the schedule.
                  type: string
                  maxLength: 40
                  pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                template:
                  type: object
                  required:
                    - targetRef
                  x-kubernetes-validations:
                    - rule: self.timeout.matches('[1-9]')
                      message: a scheduled run needs a timeout above 0, or a stuck one would block all later ones
                  description: The spec of each Backup.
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
                      description: >-
                        The BackupStorage to write to. Only a database that keeps backups on its own disk can do
                        without.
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
                          description: >-
                            Stream moves the archive through Lifeboat. With Direct, GraphDB reaches the bucket by
                            itself.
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
                keepFailed:
                  default: 3
                  description: How many failed or cancelled Backup objects to keep.
                  type: integer
                  minimum: 0
                  maximum: 1000
                retention:
                  description: 'Which of this schedule''s backups to keep. Default: all.'
                  type: object
                  properties:
                    keepLast:
                      description: Keep this many of the newest backups.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepHourly:
                      description: Keep the last backup of each of this many hours that have one.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepDaily:
                      description: Keep the last backup of each of this many days that have one.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepWeekly:
                      description: Keep the last backup of each of this many weeks, Monday to Sunday, that have one.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepMonthly:
                      description: Keep the last backup of each of this many months that have one.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepYearly:
                      description: Keep the last backup of each of this many years that have one.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    keepWithin:
                      description: Keep every backup taken less than this long before the newest.
                      type: string
                      maxLength: 40
                      pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                    adopt:
                      default: false
                      description: Also expire what a schedule of this name stored for this target from another installation.
                      type: boolean
                maxAge:
                  description: Fresh turns False when the newest good backup is older than this.
                  type: string
                  maxLength: 40
                  pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                drill:
                  description: Restores the newest good backup into a scratch target, to prove that it can.
                  type: object
                  required:
                    - schedule
                    - targetRef
                  x-kubernetes-validations:
                    - rule: self.timeout.matches('[1-9]')
                      message: a scheduled run needs a timeout above 0, or a stuck one would block all later ones
                  properties:
                    schedule:
                      type: string
                      minLength: 1
                      maxLength: 256
                      description: When to drill, in the schedule's time zone.
                    targetRef:
                      type: object
                      required:
                        - name
                      description: 'The BackupTarget to overwrite. It must have scratch: true.'
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    timeout:
                      default: 5h
                      description: How long the restore may take, and then the check.
                      type: string
                      maxLength: 40
                      pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                    check:
                      description: Runs after the restore. The drill fails unless it exits with 0.
                      type: object
                      required:
                        - command
                      properties:
                        pod:
                          description: 'Where it runs. Default: the pod in the scratch target''s engine block.'
                          type: object
                          x-kubernetes-validations:
                            - rule: '(has(self.name) ? 1 : 0) + (has(self.selector) ? 1 : 0) == 1'
                              message: set exactly one of name, selector
                          properties:
                            name:
                              description: The pod's name.
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            selector:
                              description: Chooses among the running pods with these labels.
                              type: object
                              required:
                                - matchLabels
                              properties:
                                matchLabels:
                                  type: object
                                  description: Labels that the pod has.
                                  additionalProperties:
                                    type: string
                                    maxLength: 63
                            container:
                              description: 'The container. Default: the pod''s default container.'
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        command:
                          minItems: 1
                          maxItems: 256
                          type: array
                          description: The program and its arguments. It is run as typed, with no shell.
                          items:
                            type: string
                            maxLength: 65536
                        env:
                          description: Variables added to the container's own. They travel on stdin, never in a command line.
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            required:
                              - name
                            x-kubernetes-validations:
                              - rule: '(has(self.value) ? 1 : 0) + (has(self.valueFrom) ? 1 : 0) == 1'
                                message: set exactly one of value, valueFrom
                            properties:
                              name:
                                type: string
                                maxLength: 256
                                pattern: ^[A-Za-z_][A-Za-z0-9_]*$
                                description: The variable's name.
                              value:
                                description: Its value, taken literally.
                                type: string
                                maxLength: 65536
                              valueFrom:
                                description: Where a value that must stay secret comes from.
                                type: object
                                required:
                                  - secretKeyRef
                                properties:
                                  secretKeyRef:
                                    type: object
                                    required:
                                      - name
                                      - key
                                    description: One key of a Secret.
                                    properties:
                                      name:
                                        type: string
                                        maxLength: 253
                                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                        description: The Secret, in the same namespace.
                                      key:
                                        type: string
                                        minLength: 1
                                        maxLength: 253
                                        description: The key in it.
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
                          description: >-
                            Stream moves the archive through Lifeboat. With Direct, GraphDB reaches the bucket by
                            itself.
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
                nextRunTime:
                  description: When the next backup is due. Absent while suspended.
                  type: string
                  format: date-time
                lastScheduleTime:
                  description: The last slot for which a Backup was created.
                  type: string
                  format: date-time
                lastBackup:
                  description: The Backup of that slot.
                  type: string
                orderedBackup:
                  description: The Backup that it last set out to create. No other passes for its own.
                  type: string
                lastSuccessTime:
                  description: When a Backup last completed.
                  type: string
                  format: date-time
                lastFailureTime:
                  description: When a Backup last failed or was cancelled.
                  type: string
                  format: date-time
                lastResult:
                  description: How the last finished Backup ended.
                  type: string
                  enum:
                    - Completed
                    - Failed
                    - Cancelled
                missedSlots:
                  description: How many slots have passed with no Backup, suspensions aside.
                  type: integer
                nextDrillTime:
                  description: When the next drill is due.
                  type: string
                  format: date-time
                lastDrill:
                  description: The last drill that ended.
                  type: object
                  required:
                    - time
                    - result
                    - message
                  properties:
                    time:
                      type: string
                      format: date-time
                      description: When it ended.
                    result:
                      type: string
                      enum:
                        - Passed
                        - Unverified
                        - Failed
                      description: 'Unverified: the restore completed, but nothing read the data back.'
                    message:
                      type: string
                      description: What was proved, or what went wrong.
                    restore:
                      description: The Restore that carried it out.
                      type: string
                    backupId:
                      description: The backup that was restored.
                      type: string
                    duration:
                      description: How long the restore took, for people.
                      type: string
                    durationSeconds:
                      description: How long the restore took.
                      type: number
                drills:
                  description: The Restores that are this schedule's drills. No other is one.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - slot
                    properties:
                      name:
                        type: string
                        description: The Restore's name.
                      slot:
                        type: string
                        format: date-time
                        description: When the drill was due.
                      uid:
                        description: The Restore's uid, once it has been created.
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
