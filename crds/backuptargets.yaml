# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: backuptargets.lifeboat.dev
spec:
  group: lifeboat.dev
  scope: Namespaced
  names:
    kind: BackupTarget
    listKind: BackupTargetList
    plural: backuptargets
    singular: backuptarget
    shortNames:
      - lbtarget
    categories:
      - lifeboat
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Engine
          jsonPath: .status.engine
          type: string
        - name: Version
          jsonPath: .status.version
          type: string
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
          description: A database or volume to back up and restore.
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
                - rule: >-
                    (has(self.arangodb) ? 1 : 0) + (has(self.command) ? 1 : 0) + (has(self.graphdb) ? 1 : 0) +
                    (has(self.infinispan) ? 1 : 0) + (has(self.tigergraph) ? 1 : 0) + (has(self.volume) ? 1 : 0) == 1
                  message: set exactly one of arangodb, command, graphdb, infinispan, tigergraph, volume
              properties:
                arangodb:
                  description: A database for the arangodb engine.
                  type: object
                  required:
                    - url
                  x-kubernetes-validations:
                    - rule: '!(has(self.credentialsSecretRef) && has(self.jwtSecretRef))'
                      message: set only one of credentialsSecretRef and jwtSecretRef
                  properties:
                    url:
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s@?#]+$
                      description: The single server or a Coordinator, such as http://arangodb:8529.
                    credentialsSecretRef:
                      description: Secret with an administrator's username and password.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    jwtSecretRef:
                      description: Secret whose key token holds the deployment's JWT secret. This login survives a restore.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    tls:
                      description: TLS settings for an https URL.
                      type: object
                      properties:
                        caSecretRef:
                          description: Secret whose key ca.crt holds the CA that signed the server.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        clientCertificateSecretRef:
                          description: Secret with the keys tls.crt and tls.key to log in.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        serverName:
                          description: The name in the server's certificate, if not the URL's.
                          type: string
                          maxLength: 253
                    rcloneOptions:
                      description: Further S3 options for the server's rclone, such as provider or acl.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 1024
                command:
                  description: A database for the command engine.
                  type: object
                  required:
                    - backup
                  properties:
                    pod:
                      description: 'Where the commands run. Only `lifeboat run` can do without: it runs them itself.'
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
                    backup:
                      minItems: 1
                      maxItems: 256
                      type: array
                      description: Writes the backup to stdout. It is run as typed, with no shell.
                      items:
                        type: string
                        maxLength: 65536
                    restore:
                      description: Reads a backup from stdin and replaces the data with it.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 65536
                    version:
                      description: Prints the database's version. A backup from a newer major version is then refused.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 65536
                    check:
                      description: Runs after a restore, which fails unless this exits with 0.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 65536
                    count:
                      description: Prints how many tables, keys or rows there are, 0 if none. A Restore's onlyIfEmpty needs it.
                      minItems: 1
                      maxItems: 256
                      type: array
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
                graphdb:
                  description: A database for the graphdb engine.
                  type: object
                  required:
                    - url
                  x-kubernetes-validations:
                    - rule: 'has(self.credentialsSecretRef) ? !has(self.tokenSecretRef) : !has(self.login)'
                      message: set only one of credentialsSecretRef and tokenSecretRef; login needs credentialsSecretRef
                  properties:
                    url:
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s@?#]+$
                      description: The server, the cluster proxy or any node of a cluster, such as http://graphdb:7200.
                    credentialsSecretRef:
                      description: Secret with an administrator's username and password.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    login:
                      description: Basic, the default, sends the password with each request. Token trades it for a GDB token.
                      type: string
                      enum:
                        - Basic
                        - Token
                    tokenSecretRef:
                      description: Secret whose key token holds an OpenID access token, or a GDB token with its "GDB " prefix.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    tls:
                      description: TLS settings for an https URL.
                      type: object
                      properties:
                        caSecretRef:
                          description: Secret whose key ca.crt holds the CA that signed the server.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        clientCertificateSecretRef:
                          description: Secret with the keys tls.crt and tls.key to log in.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        serverName:
                          description: The name in the server's certificate, if not the URL's.
                          type: string
                          maxLength: 253
                infinispan:
                  description: A database for the infinispan engine.
                  type: object
                  required:
                    - url
                  properties:
                    url:
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s@?#]+$
                      description: The REST endpoint, such as http://cache:11222. Without pod, it must lead to one node.
                    pod:
                      description: Send every request of a run to one of these pods, on the URL's port.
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
                    credentialsSecretRef:
                      description: Secret with the keys username and password.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    tls:
                      description: TLS settings for an https URL.
                      type: object
                      properties:
                        caSecretRef:
                          description: Secret whose key ca.crt holds the CA that signed the server.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        clientCertificateSecretRef:
                          description: Secret with the keys tls.crt and tls.key to log in.
                          type: object
                          required:
                            - name
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the same namespace.
                        serverName:
                          description: The name in the server's certificate, if not the URL's.
                          type: string
                          maxLength: 253
                    maxUploadSize:
                      default: 10M
                      description: 'The largest request that the server accepts: its max-content-length. It limits one entry only.'
                      type: string
                      maxLength: 14
                      pattern: ^([1-9][0-9]{0,11})(k|M|G|Ki|Mi|Gi)?$
                tigergraph:
                  description: A database for the tigergraph engine.
                  type: object
                  required:
                    - pod
                  properties:
                    pod:
                      type: object
                      x-kubernetes-validations:
                        - rule: '(has(self.name) ? 1 : 0) + (has(self.selector) ? 1 : 0) == 1'
                          message: set exactly one of name, selector
                      description: 'The cluster''s pods: all of them, as each node holds a part of a backup.'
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
                    credentialsSecretRef:
                      description: Secret with a GSQL superuser's username and password, which gbar needs in 3.0 to 3.6.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the same namespace.
                    gadmin:
                      default:
                        - /home/tigergraph/tigergraph/app/cmd/gadmin
                      description: How to call gadmin.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 65536
                    gbar:
                      default:
                        - gbar
                      description: How to call gbar, before 3.7.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 65536
                    gbarConfigPath:
                      description: The file that `gbar config` edits. Needed before 3.0, and only then.
                      type: string
                      maxLength: 1024
                      pattern: ^(\/[^/\r\n]+)+\/?$
                    storePath:
                      description: >-
                        The graph store. Default: gstore in System.DataRoot, or before 3.0 in
                        /home/tigergraph/tigergraph.
                      type: string
                      maxLength: 1024
                      pattern: ^(\/[^/\r\n]+)+\/?$
                    workPath:
                      default: /tmp
                      description: A writable folder for the tool's log and exit code.
                      type: string
                      maxLength: 1024
                      pattern: ^(\/[^/\r\n]+)+\/?$
                    configure:
                      description: Lets Lifeboat switch the tool to local backups in a folder. Without it, no setting is changed.
                      type: object
                      required:
                        - backupPath
                      properties:
                        backupPath:
                          type: string
                          maxLength: 1024
                          pattern: ^(\/[^/\r\n]+)+\/?$
                          description: The folder for the tool's backups, on every node.
                volume:
                  description: A database for the volume engine.
                  type: object
                  required:
                    - claimName
                  properties:
                    claimName:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: The PersistentVolumeClaim. Its runs execute as Jobs.
                hooks:
                  description: Commands to run in pods before and after a backup or a restore.
                  type: object
                  properties:
                    backup:
                      description: Around every backup, safety backups too. Begun in order and ended in reverse.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: has(self.before) || has(self.after)
                            message: set before, after or both
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: What status calls this hook.
                          pod:
                            description: 'Where it runs. Default: the pod in the engine''s block.'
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
                          before:
                            description: Runs before the work.
                            type: object
                            required:
                              - command
                            properties:
                              command:
                                minItems: 1
                                maxItems: 256
                                type: array
                                description: The program and its arguments. It is run as typed, with no shell.
                                items:
                                  type: string
                                  maxLength: 65536
                              timeout:
                                default: 5m
                                description: When to stop the command and count it as failed; "0" waits without end.
                                type: string
                                maxLength: 40
                                pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                              onFailure:
                                default: Fail
                                description: Whether a failure of this command fails the run, or only adds a warning.
                                type: string
                                enum:
                                  - Fail
                                  - Continue
                          after:
                            description: Runs once `before` has started, however the run ends.
                            type: object
                            required:
                              - command
                            properties:
                              command:
                                minItems: 1
                                maxItems: 256
                                type: array
                                description: The program and its arguments. It is run as typed, with no shell.
                                items:
                                  type: string
                                  maxLength: 65536
                              timeout:
                                default: 5m
                                description: When to stop the command and count it as failed; "0" waits without end.
                                type: string
                                maxLength: 40
                                pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                              onFailure:
                                default: Fail
                                description: Whether a failure of this command fails the run, or only adds a warning.
                                type: string
                                enum:
                                  - Fail
                                  - Continue
                    restore:
                      description: Around a restore and its rollback, after the safety backup. A dry run has none.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: has(self.before) || has(self.after)
                            message: set before, after or both
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: What status calls this hook.
                          pod:
                            description: 'Where it runs. Default: the pod in the engine''s block.'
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
                          before:
                            description: Runs before the work.
                            type: object
                            required:
                              - command
                            properties:
                              command:
                                minItems: 1
                                maxItems: 256
                                type: array
                                description: The program and its arguments. It is run as typed, with no shell.
                                items:
                                  type: string
                                  maxLength: 65536
                              timeout:
                                default: 5m
                                description: When to stop the command and count it as failed; "0" waits without end.
                                type: string
                                maxLength: 40
                                pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                              onFailure:
                                default: Fail
                                description: Whether a failure of this command fails the run, or only adds a warning.
                                type: string
                                enum:
                                  - Fail
                                  - Continue
                          after:
                            description: Runs once `before` has started, however the run ends.
                            type: object
                            required:
                              - command
                            properties:
                              command:
                                minItems: 1
                                maxItems: 256
                                type: array
                                description: The program and its arguments. It is run as typed, with no shell.
                                items:
                                  type: string
                                  maxLength: 65536
                              timeout:
                                default: 5m
                                description: When to stop the command and count it as failed; "0" waits without end.
                                type: string
                                maxLength: 40
                                pattern: ^(0|([0-9]{1,9}[dhms]){1,4})$
                              onFailure:
                                default: Fail
                                description: Whether a failure of this command fails the run, or only adds a warning.
                                type: string
                                enum:
                                  - Fail
                                  - Continue
                scratch:
                  description: 'True says that its data is disposable: drills may overwrite it.'
                  type: boolean
              description: What is asked for.
            status:
              type: object
              properties:
                engine:
                  description: The engine that the spec names.
                  type: string
                version:
                  description: The database's version.
                  type: string
                localBackups:
                  description: The newest 100 backups on the database's own disk.
                  type: array
                  items:
                    type: object
                    required:
                      - id
                    properties:
                      id:
                        type: string
                        description: 'The database''s own name for it: an engineBackupId.'
                      time:
                        description: When it was taken.
                        type: string
                        format: date-time
                      sizeBytes:
                        description: Its size.
                        type: integer
                      version:
                        description: The database version that took it.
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
