# The database "app" in MySQL. In MariaDB 11 and later, the programs are called mariadb-dump and mariadb.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: mysql
spec:
  command:
    pod:
      selector:
        matchLabels: {app: mysql}
    env:
      - name: MYSQL_PWD
        valueFrom:
          secretKeyRef: {name: mysql, key: password}
    # The dump drops the database and makes it anew, so that tables created since the backup go too.
    # On a MySQL server that uses GTIDs, add --set-gtid-purged=OFF.
    backup: [mysqldump, -uroot, --single-transaction, --routines, --events, --add-drop-database, --databases, app]
    restore: [mysql, -uroot]
    version: [mysql, -uroot, -Ne, select version()]
    count: [mysql, -uroot, -Ne, "select count(*) from information_schema.tables where table_schema = 'app'"]
