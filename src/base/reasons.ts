/**
 * `wait`: something is not there yet. A run stays Pending, or tries again if it had begun.
 * `stop`: trying again cannot help, so a person must act.
 */
export type Fate = "wait" | "stop";

/** Every reason for which something can fail. The troubleshooting page is generated from this table. */
export const failureReasons = {
  ResourceMissing: ["wait", "A named BackupTarget, BackupStorage or Backup does not exist yet. Apply it."],
  BackupNotFinished: ["wait", "The Backup to restore from is still running."],
  SecretMissing: ["wait", "A named Secret, or a key in it, does not exist. Create it in the same namespace."],
  PodMissing: ["wait", "No ready pod matches the name or selector. Check `kubectl get pods`."],
  TargetUnreachable: ["wait", "The database does not answer. Check its URL, its pods and network policies."],
  TargetBusy: ["wait", "The database or volume is starting, in use, without quorum or running another recovery."],
  StorageUnreachable: ["wait", "The store does not answer or keeps failing. Check its endpoint."],
  BucketMissing: ["wait", "The bucket or folder does not exist. Create it, or correct its name."],
  ClusterUnreachable: ["wait", "The Kubernetes API server does not answer."],
  StreamBroken: ["wait", "A transfer was cut, stalled or did not match its checksum. It is tried again."],
  InvalidSpec: ["stop", "A field has a value that cannot work. The message names it."],
  Unsupported: ["stop", "This engine, version or storage cannot honour a setting. Remove the setting."],
  Forbidden: ["stop", "The installer's policy or RBAC does not allow this. The message names the grant."],
  TargetLoginFailed: ["stop", "The database refused the credentials, or the user lacks a privilege."],
  StorageDenied: ["stop", "The store refused the credentials, or they lack a permission."],
  StorageRejected: ["stop", "The store refused a request for good, or is full. The message quotes it."],
  StorageReadOnly: ["stop", "The storage is `readOnly`. Name one that can be written."],
  CertificateRejected: ["stop", "The server's TLS certificate is not trusted. Give its CA in a Secret."],
  WrongEngine: ["stop", "The server or the backup is not of the engine that the target names."],
  IncompatibleVersion: ["stop", "The target's version does not accept this backup. Restore to one that does."],
  IncompatibleTarget: ["stop", "The target cannot hold the backup: topology, encoding, classes or size limits."],
  PartMissing: ["stop", "A named cache, repository, path or other part does not exist."],
  ClaimInUse: ["stop", "A pod mounts the claim to restore into. Scale its workload to 0, and restore again."],
  NoSpace: ["stop", "The database's disk has too little room. Free some."],
  EngineFailed: ["stop", "The database reported a failure. Its own log has the details."],
  CommandFailed: ["stop", "A command exited with an error. The message holds its last output."],
  NoShell: ["stop", "The container has no usable `sh`. Name a container that has one."],
  HookFailed: ["stop", "A hook failed or ran out of time."],
  ArchiveInvalid: ["stop", "The database's archive is incomplete, malformed or past a stated limit."],
  BackupNotFound: ["stop", "No stored backup matches. `lifeboat list` shows what there is."],
  BackupDamaged: ["stop", "A stored object is missing or differs from the manifest. Use another backup or copy."],
  ManifestInvalid: ["stop", "The manifest is damaged or names objects that are not its own. Use another backup."],
  FormatTooNew: ["stop", "A newer Lifeboat wrote this backup. Upgrade Lifeboat."],
  IdentityRejected: ["stop", "The backup is encrypted, and the age identity is absent or not a recipient's."],
  BackupHeld: ["stop", "Object lock, a hold, a restore in progress or being the newest keeps this backup."],
  SafetyBackupFailed: ["stop", "The target could not be backed up first, so it was not touched."],
  ReadBackFailed: ["stop", "What the database holds after the restore differs from the backup."],
  AlreadyApplied: ["stop", "A different Restore of this name has already run. Use a new name."],
  Interrupted: ["stop", "The process that carried out the run died. Status says what state the target is in."],
  JobRefused: ["stop", "Pod Security, a quota or another admission rule refused the Job or its pod."],
  Unschedulable: ["stop", "No node can take the Job's pod. Check `spec.job` and the claims' nodes."],
  ImagePullFailed: ["stop", "The node cannot pull Lifeboat's image. Check `--job-image` and its pull Secrets."],
  PodNotStarted: ["stop", "The Job's pod was placed but did not start, often because a claim cannot be mounted."],
  OutOfMemory: ["stop", "The Job's pod went over its memory limit. Raise `spec.job.resources.limits.memory`."],
  Evicted: ["stop", "The Job's pod was evicted or preempted. Status says what state the target is in."],
  PodKilled: ["stop", "The Job or its pod was deleted, killed or crashed. Status says what state the target is in."],
  TimedOut: ["stop", "The run took longer than `spec.timeout`. Raise it, or remove what it waited for."],
  Cancelled: ["stop", "`spec.cancel` was set, or the resource was deleted."],
  InternalError: ["stop", "A fault in Lifeboat. Please report it, with the operator's log."],
} as const satisfies Record<string, readonly [Fate, string]>;

export type Reason = keyof typeof failureReasons;

/** The reasons in conditions and events that are not failures. */
export const otherReasons = {
  Queued: "The run waits for its target, or for one of the operator's slots.",
  Running: "The run is at work. `status.step` says on what.",
  Completed: "The backup is stored and whole, or the restore was applied and read back.",
  Unverified: "The restore was applied, but could not be read back. `status.warnings` says why.",
  DryRun: "Every check passed, and nothing was written. `status.changes` lists what would be.",
  Skipped: "`onlyIfEmpty` found data in the target, or no backup. This Restore will never run.",
  Reachable: "The storage or target answers.",
} as const;
