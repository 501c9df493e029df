import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.ts";
import { assertRcloneOptions, remoteOf } from "../../src/engines/arangodb/remote.ts";

const aws = { bucket: "b", prefix: "prod/", region: "eu-west-1", forcePathStyle: false };
const remoteFor = (access, options = {}) =>
  remoteOf(
    { access: { ...aws, ...access }, engineFolder: "shop/db/_engine/" },
    options,
    new Secrets(async () => undefined),
  );

test("with no keys, the database's pods use their own role on AWS", () => {
  expect(remoteFor({})).toEqual({
    remoteRepository: "S3:b/prod/shop/db/_engine",
    config: {
      S3: {
        type: "s3",
        provider: "AWS",
        region: "eu-west-1",
        force_path_style: "false",
        no_check_bucket: "true",
        env_auth: "true",
      },
    },
  });
});

test("a session token and the target's own options are passed on", () => {
  const credentials = { accessKeyId: "id", secretAccessKey: "key", sessionToken: "token" };
  const { config } = remoteFor({ endpoint: "http://s3.example", credentials }, { provider: "Minio" });
  expect(config.S3).toMatchObject({ provider: "Minio", env_auth: "false", session_token: "token" });
});

test("what would break rclone's configuration is refused", () => {
  expect(() => remoteFor({ prefix: "a:b/" })).toThrow("colon");
  expect(() => remoteFor({ region: "a\nb" })).toThrow("line break");
  expect(() => assertRcloneOptions({ acl: "private\ntype = local" })).toThrow("one line");
  expect(() => assertRcloneOptions({ endpoint: "http://other.example" })).toThrow("BackupStorage");
});
