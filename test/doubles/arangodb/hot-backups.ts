// The routes under /_admin/backup/. Each gives `[status, result]`.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { ArangoError, checkFields } from "./errors.ts";
import { transferRoute } from "./transfers.ts";

export const backupRoutes = {
  async create(db, body) {
    const fields = { label: "string", timeout: "number", allowInconsistent: "boolean" };
    const { label = randomUUID(), ...options } = checkFields(
      body,
      db.isCluster ? { ...fields, force: "boolean" } : fields,
    );
    if (!/^[\w.-]+$/.test(label)) throw new ArangoError(400, 10, "bad label");
    db.creations.push({ label, ...options });
    await db.faults.beforeCreate?.();
    const isLocked = db.faults.lockTimeouts-- > 0 && !options.force;
    if (isLocked && !options.allowInconsistent) {
      throw db.isCluster
        ? new ArangoError(
            db.quirks.clusterErrorStatus,
            7001,
            "failed to acquire global transaction lock on all coordinators",
          )
        : new ArangoError(408, 18, "lock timeout");
    }
    const datetime = new Date().toISOString().replace(/\.\d+/, "");
    const id = `${datetime.replaceAll(":", ".")}_${label}`;
    const facts = {
      version: db.version,
      datetime,
      nrDBServers: db.disk.servers.length,
      potentiallyInconsistent: isLocked,
    };
    db.disk.write(id, db.state, facts);
    const { sizeInBytes, nrFiles, nrDBServers } = db.disk.entry(id);
    const potentiallyInconsistent = isLocked || db.quirks.flagsEveryCreate || (db.isCluster ? undefined : false);
    return [201, { id, potentiallyInconsistent, sizeInBytes, datetime, nrDBServers, nrFiles }];
  },

  list(db, body) {
    if (db.isCluster && body && !body.id) throw new ArangoError(400, 400, "invalid JSON");
    const { id } = checkFields(body, { id: "string" });
    if (id && !db.disk.entry(id)) throw new ArangoError(404, 404, `failed to locate backup '"${id}"'`);
    const list = Object.fromEntries((id ? [id] : db.disk.ids().reverse()).map((id) => [id, db.disk.entry(id)]));
    return [200, db.isCluster ? { list } : { server: `SNGL-${db.id}`, list }];
  },

  delete(db, body) {
    const { id } = checkFields(body, { id: "string!" });
    if (!db.disk.entry(id)) throw new ArangoError(404, db.isCluster ? 404 : 14, `Backup ${id} not found.`);
    db.disk.remove(id);
    return [200, db.isCluster ? { id: [id] } : {}];
  },

  async restore(db, body) {
    const { id, ignoreVersion } = checkFields(body, { id: "string!", ignoreVersion: "boolean" });
    const entry = db.disk.entry(id);
    const refuse = (message) => new ArangoError(db.quirks.clusterErrorStatus, 7002, message);
    if (!entry?.available) throw refuse("backup not available for restore");
    const minor = (version) => Number(version.split(".")[1]);
    if (!ignoreVersion && minor(entry.version) > minor(db.version)) throw refuse("Version mismatch");
    const restored = db.disk.readState(id);
    const edit = db.faults.editRestored;
    db.restores.push(id);

    if (db.isCluster) {
      db.isRestoring = true;
      try {
        await sleep(db.restartMs);
        await db.faults.whileDown?.();
        db.state = restored;
        db.state = edit?.(restored) ?? restored;
      } finally {
        db.isRestoring = false;
      }
      return [200, { previous: "FAILSAFE", isCluster: true }];
    }
    // A single server answers first, and goes on serving its old data for a moment.
    db.restarted = sleep(db.restartMs).then(() => db.restart(edit?.(restored) ?? restored));
    return [200, { previous: "/var/lib/arangodb3/backups/DIRECTORY_TO_DELETE" }];
  },

  upload: (db, body) => transferRoute(db, "upload", body),
  download: (db, body) => transferRoute(db, "download", body),
};
