/** Keeps the first matching request back until `release` is called. */
export function holdRequest(proxy, match) {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
  proxy.addRule({ ...match, times: 1, hold: () => Promise.resolve(reached.resolve()).then(() => released.promise) });
  return { reached: reached.promise, release: released.resolve };
}
