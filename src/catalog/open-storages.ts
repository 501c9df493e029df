import type { Repository } from "../archive/repository.ts";
import { openStorage, type Tenant } from "../tenant/tenant.ts";

/** Opens each of a tenant's storages once, so that a name means one place for as long as a piece of work lasts. */
export class OpenStorages implements Disposable {
  readonly tenant: Tenant;
  readonly #byName = new Map<string, Repository>();
  readonly #lifetime = new DisposableStack();

  constructor(tenant: Tenant) {
    this.tenant = tenant;
  }

  async get(name: string, signal: AbortSignal): Promise<Repository> {
    const repository = this.#byName.get(name) ?? this.#lifetime.use(await openStorage(this.tenant, name, signal));
    this.#byName.set(name, repository);
    return repository;
  }

  [Symbol.dispose](): void {
    this.#lifetime.dispose();
  }
}
