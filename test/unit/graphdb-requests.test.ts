import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.ts";
import { bucketUriOf } from "../../src/engines/graphdb/requests.ts";

const secrets = new Secrets(async () => undefined);
const credentials = { accessKeyId: "AKID", secretAccessKey: "a/b+c&d" };
const uriOf = (access) =>
  bucketUriOf({ bucket: "b", prefix: "prod/", region: "eu-west-1", ...access }, "data.tar", secrets);

test("a bucket URI has no host for AWS, and no keys when GraphDB is to use its own role", () => {
  expect(uriOf({})).toBe("s3:///b/prod/data.tar?region=eu-west-1");
});

test("a bucket URI carries the endpoint's port and the keys, which are then masked", () => {
  const uri = uriOf({ endpoint: "https://s3.example", credentials });
  const start = "s3://s3.example:443/b/prod/data.tar?region=eu-west-1";
  expect(uri).toBe(`${start}&AWS_ACCESS_KEY_ID=AKID&AWS_SECRET_ACCESS_KEY=a/b%2Bc%26d`);
  expect(secrets.redact(uri)).toBe(`${start}&AWS_ACCESS_KEY_ID=***&AWS_SECRET_ACCESS_KEY=***`);
});

test.each([
  ["a session token", { credentials: { ...credentials, sessionToken: "t" } }],
  ["an endpoint with a path", { endpoint: "https://example/s3" }],
  ["a prefix with", { prefix: "what?/" }],
])("a bucket URI cannot carry %s", (words, access) => {
  expect(() => uriOf(access)).toThrow(words);
});
