import { expect, test } from "vitest";
import { adaptCache } from "../../src/engines/infinispan/restore/adapt.ts";

const cluster = { isClustered: true, isCrossSite: false, nodes: 2, versionNumbers: [15, 2, 6] };

function adapt(xml, wishes = {}, target = {}) {
  const cache = { name: "c", definition: Buffer.from(xml) };
  const adapted = adaptCache(cache, { name: "c", keepTopology: false, ...wishes }, { ...cluster, ...target });
  return { ...adapted, xml: adapted.xml.toString() };
}

test("a new name stays text, and takes no alias or template with it", () => {
  const { xml } = adapt('<local-cache name="c" aliases="0" configuration="t"/>', { name: '"><x a="&' });
  expect(xml).toBe('<local-cache name="&quot;&gt;&lt;x a=&quot;&amp;"/>');
});

test.each([
  ["a scattered cache on 15", '<scattered-cache bias-lifespan="1"/>', {}, '<distributed-cache name="c"/>', "scattered"],
  [
    "cross-site backups on a single site",
    '<replicated-cache><backups><backup site="x"/></backups></replicated-cache>',
    {},
    '<replicated-cache name="c"/>',
    "no other sites",
  ],
  [
    "more owners than nodes",
    '<distributed-cache owners="3"/>',
    {},
    '<distributed-cache owners="3" name="c"/>',
    "2 of 3 nodes",
  ],
  [
    "a clustered cache on a lone server",
    '<distributed-cache owners="1" mode="SYNC"><state-transfer/><memory/></distributed-cache>',
    { isClustered: false, nodes: 1 },
    '<local-cache name="c"><memory/></local-cache>',
    "not clustered",
  ],
])("%s is adapted, or refused with keepTopology", (_, xml, target, adapted, words) => {
  expect(adapt(xml, {}, target)).toMatchObject({ xml: adapted, notes: [expect.stringContaining(words)] });
  expect(() => adapt(xml, { keepTopology: true }, target)).toThrow(words);
});

test("keepTopology asks for no more nodes than the original had", () => {
  expect(adapt('<distributed-cache owners="3"/>', { keepTopology: true, sourceNodes: 2 }).notes).toEqual([]);
});

test("stores outside the server are named", () => {
  const xml = "<local-cache><persistence><file-store/><remote-store/></persistence></local-cache>";
  expect(adapt(xml).externalStores).toEqual(["remote-store"]);
});
