import { lookup } from "node:dns";
import { BlockList, isIP, type LookupFunction } from "node:net";
import { Failure } from "./failure.ts";

/** Link-local ranges, where clouds serve instance credentials, and the IPv6 address that AWS uses for the same. */
export const DEFAULT_DENIED_RANGES = ["169.254.0.0/16", "fe80::/10", "fd00:ec2::/32"];

/** Which addresses a target or storage URL may lead to. Deny wins; an empty allow list allows the rest. */
export class AddressPolicy {
  readonly #allowed: BlockList | undefined;
  readonly #denied: BlockList;

  constructor({ allow = [], deny = DEFAULT_DENIED_RANGES }: { allow?: string[]; deny?: string[] } = {}) {
    this.#allowed = allow.length > 0 ? toBlockList(allow) : undefined;
    this.#denied = toBlockList(deny);
  }

  allows(address: string): boolean {
    const bare = address.replace(/%.*$/, "");
    const family = familyOf(bare);
    return !this.#denied.check(bare, family) && (this.#allowed?.check(bare, family) ?? true);
  }

  /** Node skips `lookup` for an address written as such, so call this too before connecting. */
  checkLiteral(url: URL): void {
    const host = url.hostname.replace(/^\[|\]$/g, "");
    if (isIP(host) && !this.allows(host)) throw refusal(host, host);
  }

  /** For a socket's `lookup` option: the address that is checked is the one connected to. */
  readonly lookup: LookupFunction = (host, options, callback) => {
    lookup(host, { ...options, all: true }, (error, found) => {
      if (error) return callback(error, []);
      const allowed = found.filter(({ address }) => this.allows(address));
      const [first] = allowed;
      if (!first) return callback(refusal(host, found[0]?.address ?? host), []);
      return options.all ? callback(null, allowed) : callback(null, first.address, first.family);
    });
  };
}

function refusal(host: string, address: string): Failure {
  const subject = host === address ? address : `${host} resolves to ${address}, which`;
  return new Failure(
    "Forbidden",
    `${subject} is outside the addresses that this installation may reach. ` +
      "Use another URL, or ask the installer to change --allow-address and --deny-address.",
  );
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 6 ? "ipv6" : "ipv4";
}

function toBlockList(ranges: string[]): BlockList {
  const list = new BlockList();
  for (const range of ranges) {
    const [, address = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
    const width = isIP(address) === 6 ? 128 : 32;
    if (!isIP(address) || Number(bits ?? 0) > width) {
      throw new Failure("InvalidSpec", `"${range}" is not an address range. Write it like 10.0.0.0/8 or fd00::/8.`);
    }
    list.addSubnet(address, Number(bits ?? width), familyOf(address));
  }
  return list;
}
