import { isDeepStrictEqual } from "node:util";
import { kinds } from "../../../src/api/kinds.ts";
import { MiB } from "../../../src/base/size.ts";
import { ApiFailure } from "../../../src/kube/client.ts";
import { jsonPatch, mergePatch } from "./patches.ts";

const KINDS = new Map(kinds.map((kind) => [kind.plural, kind]));
const PATH =
  /^\/(?:api|apis\/[^/]+)\/[^/]+(?:\/namespaces\/([^/]+)(?=\/))?\/([^/?]+)(?:\/([^/?]+))?(\/status)?(?:\?(.*))?$/;

export function routeOf(path) {
  const [, namespace = "", plural, name, status, query] = PATH.exec(path);
  return { namespace, plural, name, isStatus: status !== undefined, query };
}

/** A Kubernetes API server in memory, with Lifeboat's CRDs. An object is never changed, only replaced. */
export class ApiServer {
  /** Every change so far: `{plural, before, now}`. The resourceVersion of each is its position, counted from 1. */
  changes = [];
  listeners = new Set();
  #collections = new Map();
  #texts = new Map();
  #now;

  constructor(now) {
    this.#now = now;
  }

  get(plural, namespace, name) {
    return this.#collection(plural).get(`${namespace}/${name}`);
  }

  list(plural, namespace) {
    const all = [...this.#collection(plural).values()];
    return namespace ? all.filter(({ metadata }) => metadata.namespace === namespace) : all;
  }

  /** An object is sent many times: as a reply, to watchers and to readers. */
  textOf(object) {
    if (!this.#texts.has(object)) this.#texts.set(object, JSON.stringify(object));
    return this.#texts.get(object);
  }

  /** Answers one request, or throws an ApiFailure. */
  handle(method, route, body, contentType) {
    const { plural, namespace, name, query } = route;
    if (method === "POST") return this.create(plural, namespace, body);
    if (name === undefined) {
      if (method !== "GET") throw new Error(`The stand-in cannot ${method} a collection.`);
      const items = this.list(plural, namespace).filter(selectorOf(query)).sort(byName);
      return { items, metadata: { resourceVersion: String(this.changes.length) } };
    }
    const before = this.get(plural, namespace, name);
    if (!before) throw new ApiFailure(404, `${plural} "${name}" not found`);
    if (method === "GET") return before;
    if (method === "DELETE") return this.delete(plural, before, body?.preconditions);
    if (method === "PUT") return this.update(plural, before, body, route);
    const patched = contentType === "application/json-patch+json" ? jsonPatch(before, body) : mergePatch(before, body);
    if (!patched) throw new ApiFailure(422, "the server rejected our request due to an error in our request");
    return this.update(plural, before, patched, route);
  }

  create(plural, namespace, body) {
    const serial = this.changes.length + 1;
    const name = body.metadata.name ?? `${body.metadata.generateName}${serial}`;
    if (namespace && this.get("namespaces", "", namespace)?.metadata.deletionTimestamp) {
      throw new ApiFailure(403, `unable to create new content in namespace ${namespace}: it is being terminated`);
    }
    if (this.get(plural, namespace, name)) throw new ApiFailure(409, `${plural} "${name}" already exists`);
    const metadata = { ...body.metadata, name, namespace, uid: `uid-${serial}`, creationTimestamp: this.#timestamp() };
    const kind = KINDS.get(plural);
    if (!kind) return this.#commit(plural, undefined, { ...body, metadata });
    return this.#commit(plural, undefined, {
      apiVersion: kind.apiVersion,
      kind: kind.kind,
      metadata: { ...metadata, generation: 1 },
      spec: valid(kind.spec, body.spec),
      status: { observedGeneration: -1 },
    });
  }

  update(plural, before, wanted, { isStatus = false } = {}) {
    const { uid, resourceVersion, labels, annotations, finalizers, ownerReferences } = wanted.metadata;
    if (resourceVersion && resourceVersion !== before.metadata.resourceVersion) throw conflict(before);
    if (uid && uid !== before.metadata.uid) throw new ApiFailure(422, "metadata.uid: field is immutable");
    const kind = KINDS.get(plural);
    if (isStatus) {
      const status = kind ? valid(kind.status, wanted.status) : wanted.status;
      return isDeepStrictEqual(status, before.status) ? before : this.#commit(plural, before, { ...before, status });
    }

    const isEnding = before.metadata.deletionTimestamp !== undefined;
    if (isEnding && finalizers?.some((name) => !before.metadata.finalizers.includes(name))) {
      throw new ApiFailure(422, "no new finalizers can be added if the object is being deleted");
    }
    const editable = { labels, annotations, ownerReferences, finalizers: finalizers?.length ? finalizers : undefined };
    const now = { ...wanted, metadata: { ...before.metadata, ...editable }, status: before.status };
    if (kind && wanted.spec !== before.spec) {
      now.spec = valid(kind.spec, wanted.spec);
      if (!isDeepStrictEqual(now.spec, before.spec)) now.metadata.generation++;
    }
    if (isEnding && !editable.finalizers) return this.#remove(plural, before);
    return JSON.stringify(now) === JSON.stringify(before) ? before : this.#commit(plural, before, now);
  }

  delete(plural, before, preconditions = {}) {
    const { metadata } = before;
    if (Object.entries(preconditions).some(([key, value]) => metadata[key] !== value)) throw conflict(before);
    // Nothing here finishes off a namespace.
    if (!metadata.finalizers && plural !== "namespaces") return this.#remove(plural, before);
    if (metadata.deletionTimestamp) return before;
    const ending = { deletionTimestamp: this.#timestamp(), generation: metadata.generation && metadata.generation + 1 };
    return this.#commit(plural, before, { ...before, metadata: { ...metadata, ...ending } });
  }

  /** Calls back with each line of a watch, beginning with those that are past. Returns a function that ends it. */
  watch({ plural, namespace, query }, onLine) {
    const isSelected = selectorOf(query);
    const isSeen = (object) => object && (!namespace || object.metadata.namespace === namespace) && isSelected(object);
    const listener = (change) => {
      if (change.plural !== plural) return;
      const [was, is] = [isSeen(change.before), isSeen(change.now)];
      if (!was && !is) return;
      const object = change.now ?? withVersion(change.before, change.version);
      onLine(`{"type":"${is ? (was ? "MODIFIED" : "ADDED") : "DELETED"}","object":${this.textOf(object)}}\n`);
    };
    this.changes.slice(Number(new URLSearchParams(query).get("resourceVersion"))).forEach(listener);
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  #commit(plural, before, wanted) {
    const sizeBytes = Object.values(wanted.data ?? {}).reduce((sum, text) => sum + text.length, 0);
    if (sizeBytes > MiB) throw new ApiFailure(422, `Too long: may not be more than ${MiB} bytes`);
    const now = withVersion(wanted, this.changes.length + 1);
    this.#collection(plural).set(`${now.metadata.namespace}/${now.metadata.name}`, now);
    this.#announce(plural, before, now);
    return now;
  }

  #remove(plural, before) {
    this.#collection(plural).delete(`${before.metadata.namespace}/${before.metadata.name}`);
    this.#announce(plural, before, undefined);
    return before;
  }

  #announce(plural, before, now) {
    const change = { plural, before, now, version: this.changes.length + 1 };
    this.changes.push(change);
    for (const listener of this.listeners) listener(change);
  }

  #collection(plural) {
    if (!this.#collections.has(plural)) this.#collections.set(plural, new Map());
    return this.#collections.get(plural);
  }

  #timestamp() {
    return `${new Date(this.#now()).toISOString().slice(0, 19)}Z`;
  }
}

function withVersion(object, version) {
  return { ...object, metadata: { ...object.metadata, resourceVersion: String(version) } };
}

/** The CRDs are generated from these schemas, so they refuse and fill in the same. */
function valid(schema, value) {
  const { data, error } = schema.safeParse(value);
  if (error) throw new ApiFailure(422, error.message);
  return data;
}

function byName(a, b) {
  return a.metadata.name < b.metadata.name ? -1 : 1;
}

function conflict({ metadata }) {
  return new ApiFailure(409, `Operation cannot be fulfilled on "${metadata.name}": the object has been modified`);
}

function selectorOf(query) {
  const terms = query?.includes("labelSelector") ? new URLSearchParams(query).get("labelSelector").split(",") : [];
  const wanted = terms.map((term) => term.split("="));
  return ({ metadata: { labels = {} } }) =>
    wanted.every(([key, value]) => (value === undefined ? key in labels : labels[key] === value));
}
