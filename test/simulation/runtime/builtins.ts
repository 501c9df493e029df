// What the product gets in the place of node:crypto, node:readline and node:timers/promises.
import { loop } from "./loop.ts";

export { createCipheriv, createDecipheriv, createHash, createHmac, hash, hkdfSync, timingSafeEqual } from "node:crypto";

export function randomBytes(length) {
  return Buffer.allocUnsafe(length).map(() => loop.random.below(256));
}

export function randomUUID() {
  return randomBytes(16)
    .toString("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** The stand-in for a watch yields whole lines already. */
export function createInterface({ input }) {
  return input;
}

export function setImmediate() {
  return new Promise((resolve) => loop.after(0, resolve));
}
