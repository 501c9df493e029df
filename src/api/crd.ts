import * as z from "zod";
import { GROUP, type Kind, VERSION } from "./resource.ts";

export interface OpenApiSchema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  required?: string[];
  properties?: Record<string, OpenApiSchema>;
  items?: OpenApiSchema;
  additionalProperties?: OpenApiSchema | boolean;
  [keyword: string]: unknown;
}

export function crdOf(kind: Kind): { metadata: { name: string }; [field: string]: unknown } {
  const schema: OpenApiSchema = {
    type: "object",
    description: kind.description,
    required: ["spec"],
    properties: {
      apiVersion: { type: "string", description: "The API group and version." },
      kind: { type: "string", description: "The kind of resource." },
      metadata: { type: "object" },
      spec: { ...openApiOf(kind.spec), description: "What is asked for." },
      // Without this default, kstatus takes an object that the operator has not seen yet for healthy.
      status: {
        ...openApiOf(kind.status),
        description: "What Lifeboat has seen and done.",
        default: { observedGeneration: -1 },
      },
    },
  };
  const columns = [
    ...kind.columns,
    { name: "Age", jsonPath: ".metadata.creationTimestamp", type: "date", wide: false },
  ];
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${kind.plural}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: "Namespaced",
      names: {
        kind: kind.kind,
        listKind: `${kind.kind}List`,
        plural: kind.plural,
        singular: kind.kind.toLowerCase(),
        shortNames: [kind.shortName],
        categories: ["lifeboat"],
      },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: columns.map(({ wide, type = "string", ...column }) => ({
            ...column,
            type,
            ...(wide && { priority: 1 }),
          })),
          schema: { openAPIV3Schema: schema },
        },
      ],
    },
  };
}

export function openApiOf(schema: z.ZodType): OpenApiSchema {
  return structural(z.toJSONSchema(schema, { target: "openapi-3.0", io: "input" }) as OpenApiSchema);
}

/** Drops what a CRD's structural schema may not hold, or does not need. */
function structural(schema: OpenApiSchema): OpenApiSchema {
  const { properties, items, additionalProperties, propertyNames: _, ...rest } = schema;
  if (rest.format === "date-time") delete rest.pattern;
  if (rest.minimum === Number.MIN_SAFE_INTEGER) delete rest.minimum;
  if (rest.maximum === Number.MAX_SAFE_INTEGER) delete rest.maximum;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => [name, structural(field)]);
  return {
    ...rest,
    ...(properties && { properties: Object.fromEntries(fields) }),
    ...(items && { items: structural(items) }),
    ...(!properties &&
      typeof additionalProperties === "object" && { additionalProperties: structural(additionalProperties) }),
  };
}
