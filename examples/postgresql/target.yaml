# The database "app" in the official postgres image, or any other that has the client programs.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: postgresql
spec:
  command:
    pod:
      selector:
        matchLabels: {app: postgresql}
    env:
      - {name: PGHOST, value: 127.0.0.1}
      - {name: PGUSER, value: postgres}
      - {name: PGDATABASE, value: app}
      - name: PGPASSWORD
        valueFrom:
          secretKeyRef: {name: postgresql, key: password}
    # Lifeboat compresses, and faster than pg_dump does.
    backup: [pg_dump, --format=custom, --compress=0]
    # The database is made anew, so that tables created since the backup go too. Its clients are disconnected.
    restore:
      - sh
      - -ec
      - |
        dropdb --force --if-exists "$PGDATABASE"
        exec pg_restore --create --exit-on-error --dbname=postgres
    version: [psql, -XAtc, show server_version, postgres]
    count: [psql, -XAtc, select count(*) from pg_stat_user_tables]
    # Replace this with a query that only good data answers.
    check: [psql, -XAtc, analyze]
