import { randomInt } from "node:crypto";
import { createServer } from "node:net";

// Below the range that systems hand to outgoing connections, so that a port stays free while its server restarts.
const FIRST_PORT = 12_000;
const LAST_PORT = 32_000;
const ATTEMPTS = 4;

/** Calls `start` with a free port for each name, and again with others if another process took one first. */
export async function onFreePorts<Name extends string, T>(
  names: Name[],
  start: (ports: Record<Name, number>) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const ports = await freePorts(names.length);
    try {
      return await start(Object.fromEntries(names.map((name, i) => [name, ports[i]])) as Record<Name, number>);
    } catch (error) {
      if (attempt === ATTEMPTS || !/already in use|BindException|No available port/i.test(String(error))) throw error;
    }
  }
}

async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  while (ports.size < count) {
    const port = randomInt(FIRST_PORT, LAST_PORT);
    if (await isFree(port)) ports.add(port);
  }
  return [...ports];
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const probe = createServer();
    probe.on("error", (error: NodeJS.ErrnoException) => (error.code === "EADDRINUSE" ? resolve(false) : reject(error)));
    probe.listen(port, "127.0.0.1", () => probe.close(() => resolve(true)));
  });
}
