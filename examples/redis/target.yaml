# Redis 7 or later, alone, with RDB persistence. To restore, start it with --enable-debug-command local.
apiVersion: lifeboat.dev/v1alpha1
kind: BackupTarget
metadata:
  name: redis
spec:
  command:
    pod:
      selector:
        matchLabels: {app: redis}
    env:
      - name: REDISCLI_AUTH
        valueFrom:
          secretKeyRef: {name: redis, key: password}
    backup: [redis-cli, --rdb, "-"]
    # Redis loads only from its own file. Its snapshots are switched off meanwhile, as one would overwrite ours.
    restore:
      - sh
      - -ec
      - |
        setting() { redis-cli -e config get "$1" | tail -n 1; }
        file="$(setting dir)/$(setting dbfilename)" saves=$(setting save)
        cat >"$file.new"
        redis-check-rdb "$file.new"
        trap 'redis-cli -e config set save "$saves"' EXIT
        redis-cli -e config set save ""
        while redis-cli info persistence | grep -q rdb_bgsave_in_progress:1; do sleep 1; done
        mv "$file.new" "$file"
        redis-cli -e debug reload nosave
    version: [sh, -c, "redis-cli -e info server | sed -n 's/^redis_version://p'"]
    count: [redis-cli, -e, dbsize]
