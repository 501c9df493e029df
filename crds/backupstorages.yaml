# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: backupstorages.lifeboat.dev
spec:
  group: lifeboat.dev
  scope: Namespaced
  names:
    kind: BackupStorage
    listKind: BackupStorageList
    plural: backupstorages
    singular: backupstorage
    shortNames:
      - lbstorage
    categories:
      - lifeboat
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Location
          jsonPath: .status.location
          type: string
        - name: Backups
          jsonPath: .status.catalog.backups
          type: integer
          priority: 1
        - name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
          type: string
        - name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          type: string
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
          description: 'Where backups go: an S3 bucket or a folder.'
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
              x-kubernetes-validations:
                - rule: '(has(self.s3) ? 1 : 0) + (has(self.filesystem) ? 1 : 0) == 1'
                  message: set exactly one of s3, filesystem
                - rule: >-
                    !has(self.encryption) || self.readOnly || has(self.encryption.recipients) &&
                    size(self.encryption.recipients) > 0
                  message: 'encryption needs recipients; for a storage that is only read, set readOnly: true'
                - rule: >-
                    !has(self.keepSafetyBackups) || !self.readOnly && (!has(self.syncInterval) ||
                    self.syncInterval.matches('[1-9]'))
                  message: keepSafetyBackups needs a storage that is not readOnly, and a syncInterval above 0
              properties:
                s3:
                  description: Store backups in an S3 bucket.
                  type: object
                  required:
                    - bucket
                  properties:
                    bucket:
                      type: string
                      maxLength: 255
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                      description: The bucket, which must exist.
                    prefix:
                      description: A folder in the bucket. Stray slashes are dropped.
                      type: string
                      maxLength: 400
                    region:
                      default: us-east-1
                      description: The bucket's region.
                      type: string
                      minLength: 1
                      maxLength: 64
                    endpoint:
                      description: 'The URL of an S3-compatible store. Default: AWS.'
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s@?#]+$
                    forcePathStyle:
                      description: 'Put the bucket in the path, not the host name. Default: true when endpoint is set.'
                      type: boolean
                    credentialsSecretRef:
                      description: >-
                        Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and optionally AWS_SESSION_TOKEN. Default:
                        the operator's workload identity, where the installer allows it.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    caSecretRef:
                      description: Secret whose key ca.crt holds the CA that signed the endpoint.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    serverSideEncryption:
                      description: Asks the store to encrypt what it holds.
                      type: object
                      required:
                        - type
                      x-kubernetes-validations:
                        - rule: self.type == 'KMS' || !has(self.kmsKeyId)
                          message: kmsKeyId needs type KMS
                      properties:
                        type:
                          type: string
                          enum:
                            - S3
                            - KMS
                          description: Whose keys the store encrypts with.
                        kmsKeyId:
                          description: 'The KMS key. Default: the account''s key for S3.'
                          type: string
                          maxLength: 2048
                    storageClass:
                      description: The class for data, such as STANDARD_IA. Manifests stay in the default class.
                      type: string
                      maxLength: 64
                      pattern: ^[A-Z0-9_]+$
                    objectLock:
                      description: Locks every backup. The bucket must have object lock enabled.
                      type: object
                      required:
                        - mode
                        - retainFor
                      properties:
                        mode:
                          type: string
                          enum:
                            - Governance
                            - Compliance
                          description: Compliance cannot be lifted by anyone.
                        retainFor:
                          type: string
                          maxLength: 40
                          pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                          description: How long after it is written a backup cannot be deleted.
                filesystem:
                  description: Store backups in a folder.
                  type: object
                  x-kubernetes-validations:
                    - rule: '(has(self.path) ? 1 : 0) + (has(self.claimName) ? 1 : 0) == 1'
                      message: set exactly one of path, claimName
                  properties:
                    path:
                      description: A folder under a root that the installer allowed.
                      type: string
                      minLength: 1
                      maxLength: 1024
                    claimName:
                      description: A PersistentVolumeClaim. Runs that use it execute as Jobs.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                compression:
                  default: Auto
                  description: Auto is zstd that skips what will not shrink.
                  type: string
                  enum:
                    - Auto
                    - Zstd
                    - Gzip
                    - None
                compressionLevel:
                  description: '1 to 19 for zstd, 1 to 9 for gzip. Default: 1.'
                  type: integer
                  minimum: 1
                  maximum: 19
                encryption:
                  description: Encrypts data with age before it leaves Lifeboat.
                  type: object
                  properties:
                    recipients:
                      description: age public keys. The identity of any one of them opens a backup. Required unless readOnly.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 4096
                    identitySecretRef:
                      description: Secret whose key identity holds age private keys. Needed only to read.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                bandwidthLimit:
                  description: Bytes per second that one run may move to or from this storage, such as 50Mi.
                  type: string
                  maxLength: 16
                  pattern: ^([1-9][0-9]{0,11})(k|M|G|Ki|Mi|Gi)?$
                readOnly:
                  default: false
                  description: Never write to or delete from this storage.
                  type: boolean
                syncInterval:
                  description: 'How often to compare the Backup objects with what is stored; "0" never does. Default: 1h.'
                  type: string
                  maxLength: 40
                  pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                verifyInterval:
                  description: 'Read each backup back once it is stored, and again this often. Default: never.'
                  type: string
                  maxLength: 40
                  pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                keepSafetyBackups:
                  description: 'How many of this installation''s safety backups to keep for each target. Default: all.'
                  type: integer
                  minimum: 1
                  maximum: 1000000
              description: What is asked for.
            status:
              type: object
              properties:
                location:
                  description: Where this storage keeps backups.
                  type: string
                catalog:
                  description: What the last sync found. The Synced condition names what is wrong.
                  type: object
                  required:
                    - backups
                    - unreadable
                    - orphans
                    - orphanBytes
                  properties:
                    backups:
                      type: integer
                      description: How many backups of this namespace the storage holds.
                    unreadable:
                      type: integer
                      description: How many of them have a manifest that is damaged, or too new.
                    orphans:
                      type: integer
                      description: How many folders have data, but no manifest and no run at work.
                    orphanBytes:
                      type: integer
                      description: The size of those folders.
                unopened:
                  description: The newest good backup of a target, as target/id, where the identity does not open it.
                  maxItems: 100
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
