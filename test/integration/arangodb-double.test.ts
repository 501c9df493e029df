// The double is only as good as its likeness, so the vendor's own client must work against it.
import { Database } from "arangojs";
import { expect, onTestFinished, test } from "vitest";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { eventually } from "../support/eventually.ts";

test.each([0, 2])(
  "arangojs creates, lists, restores and deletes hot backups, with %i DB-Servers",
  async (dbServers) => {
    const db = await startArangoDbDouble({ dbServers });
    const client = new Database({ url: db.url, auth: { username: "root", password: db.state.users.root } });
    onTestFinished(() => Promise.all([client.close(), db.stop()]));
    db.state.databases.shop = { orders: [1, 2] };
    expect(await client.version()).toMatchObject({ server: "arango", version: "3.12.10" });

    const job = await client.createJob(() => client.createHotBackup({ label: "first", timeout: 5 }));
    const { id } = await eventually(async () => (await job.load()) ?? false);
    expect(id).toMatch(/^\d{4}-\d\d-\d\dT\d\d\.\d\d\.\d\dZ_first$/);
    expect((await client.getHotBackups()).list[id]).toMatchObject({ available: true, nrDBServers: dbServers || 1 });
    expect(await client.listPendingJobs()).toEqual([]);

    delete db.state.databases.shop;
    expect(await client.restoreHotBackup(id)).toEqual(expect.any(String));
    await eventually(async () => expect(await client.listDatabases()).toEqual(["_system", "shop"]));
    expect(await client.database("shop").listCollections()).toMatchObject([{ name: "orders" }]);
    expect((await client.database("shop").collection("orders").count()).count).toBe(2);

    await client.deleteHotBackup(id);
    await expect(client.getHotBackups(id)).rejects.toMatchObject({ code: 404 });
    client.useBasicAuth("root", "wrong");
    await expect(client.getHotBackups()).rejects.toMatchObject({ code: 401, errorNum: 11 });
  },
);
