export class ArangoError extends Error {
  status: number;
  errorNum: number;

  constructor(status: number, errorNum: number, message: string) {
    super(message);
    this.status = status;
    this.errorNum = errorNum;
  }
}

/** Refuses a body with an unknown field, or one of the wrong type. A type that ends in "!" is required. */
export function checkFields(body, types: Record<string, string>) {
  for (const name of new Set([...Object.keys(body ?? {}), ...Object.keys(types)])) {
    const isAbsent = body?.[name] === undefined && !types[name].endsWith("!");
    if (!isAbsent && typeof body?.[name] !== types[name]?.replace("!", "")) {
      throw new ArangoError(400, 10, `bad parameter ${name}`);
    }
  }
  return body ?? {};
}
