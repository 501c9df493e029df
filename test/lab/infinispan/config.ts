import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { INFINISPAN_RELEASES, type InfinispanVersion } from "../build/maven.ts";
import type { KeyPair } from "../certificates.ts";
import { run } from "../run.ts";

export const PASSWORD = "lab-cache-password";

export interface ServerConfig {
  version: InfinispanVersion;
  bindHost: string;
  port: number;
  basicAuth?: boolean;
  maxContentLength?: number;
  identity?: KeyPair;
  /** JGroups ports on loopback. */
  cluster?: { own: number; all: number[] };
}

export async function writeServerRoot(root: string, config: ServerConfig): Promise<void> {
  for (const name of ["conf", "data", "lib", "log"]) await mkdir(join(root, name));
  const conf = join(root, "conf");
  await copyFile(join(import.meta.dirname, "log4j2.xml"), join(conf, "log4j2.xml"));
  await writeFile(join(conf, "users.properties"), `admin=${PASSWORD}\nreader=${PASSWORD}\n`);
  await writeFile(join(conf, "groups.properties"), "admin=admin\nreader=observer\n");
  await writeFile(join(conf, "infinispan.xml"), serverXml(config));
  if (!config.identity) return;
  await writeFile(join(conf, "server.pem"), config.identity.key + config.identity.cert);
  await run("openssl", "pkcs12 -export -in server.pem -name server -passout pass:keystore -out server.p12".split(" "), {
    cwd: conf,
  });
}

function serverXml({ version, bindHost, port, basicAuth, maxContentLength, identity, cluster }: ServerConfig): string {
  const schema = INFINISPAN_RELEASES[version].split(".", 2).join(".");
  const inConf = 'relative-to="infinispan.server.config.path"';
  const keystore = `<keystore path="server.p12" ${inConf} password="keystore" alias="server"/>`;
  return `<infinispan>
  ${cluster ? jgroupsXml(cluster) : ""}
  <cache-container name="default">
    ${cluster ? `<transport cluster="lab-${cluster.all[0]}" stack="loopback" node-name="n${port}"/>` : ""}
    <security><authorization/></security>
  </cache-container>
  <server xmlns="urn:infinispan:server:${schema}">
    <interfaces><interface name="public"><inet-address value="${bindHost}"/></interface></interfaces>
    <socket-bindings default-interface="public" port-offset="0">
      <socket-binding name="default" port="${port}"/>
    </socket-bindings>
    <security><security-realms><security-realm name="default">
      ${identity ? `<server-identities><ssl>${keystore}</ssl></server-identities>` : ""}
      <properties-realm groups-attribute="Roles">
        <user-properties path="users.properties" ${inConf} plain-text="true"/>
        <group-properties path="groups.properties" ${inConf}/>
      </properties-realm>
    </security-realm></security-realms></security>
    <endpoints>
      <endpoint socket-binding="default" security-realm="default">
        <hotrod-connector/>
        <rest-connector ${maxContentLength ? `max-content-length="${maxContentLength}"` : ""}>
          ${basicAuth ? '<authentication mechanisms="BASIC"/>' : ""}
        </rest-connector>
      </endpoint>
    </endpoints>
  </server>
</infinispan>`;
}

// The stock stacks use multicast, which would leave the machine.
function jgroupsXml({ own, all }: { own: number; all: number[] }): string {
  return `<jgroups><stack name="loopback">
    <TCP bind_addr="127.0.0.1" bind_port="${own}" port_range="0" diag.enabled="false"/>
    <TCPPING initial_hosts="${all.map((port) => `127.0.0.1[${port}]`).join(",")}" port_range="0"/>
    <pbcast.NAKACK2 use_mcast_xmit="false"/>
    <UNICAST3/>
    <pbcast.STABLE/>
    <pbcast.GMS join_timeout="3000"/>
    <FRAG4/>
  </stack></jgroups>`;
}
