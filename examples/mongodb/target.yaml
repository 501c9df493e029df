# The database "app" in the official mongo image. The tools read the password from stdin or from a file, never from
# the environment, so each command hands it over on a descriptor. The Secret's key holds one line: password: "..."
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: mongodb
spec:
  command:
    pod:
      selector:
        matchLabels: {app: mongodb}
    env:
      - name: TOOLS_CONFIG
        valueFrom:
          secretKeyRef: {name: mongodb, key: tools.yaml}
    # Writes during the dump may or may not be in it. On a replica set, replace --db=app with --oplog, and add
    # --oplogReplay below.
    backup:
      - bash
      - -c
      - exec mongodump --config=<(echo "$TOOLS_CONFIG") -u root --authenticationDatabase=admin --db=app --archive
    # Collections in the backup are replaced; others stay.
    restore:
      - bash
      - -c
      - exec mongorestore --config=<(echo "$TOOLS_CONFIG") -u root --authenticationDatabase=admin --drop --stopOnError --archive
    version: [sh, -c, mongod --version | head -n 1]
