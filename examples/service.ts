/**
 * Serves a model over HTTP. POST one JSON record, or a list of them, to /predict. GET / describes the columns.
 *
 *     deno run --allow-read --allow-net=127.0.0.1 examples/service.ts MODEL [PORT] [HOST]
 */

import { type Fitted, isClassifier, load, predict, quantiles } from "@covary/gp";

const MOST_BYTES = 2 ** 20;
const MOST_RECORDS = 10_000;

/** A request that cannot be answered, through the client's fault. */
class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The body, which is counted as it arrives: its declared length may be missing, or untrue. */
async function bodyOf({ body }: Request): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > MOST_BYTES) {
      throw new Refusal(413, `The body is over the limit of ${MOST_BYTES} bytes: send fewer records`);
    }
    text += decoder.decode(chunk, { stream: true });
  }
  return text + decoder.decode();
}

function recordsIn(body: string): object[] {
  let value: unknown;
  try {
    value = JSON.parse(body);
  } catch (error) {
    throw new Refusal(400, `The body is not JSON: ${(error as Error).message}`);
  }
  const records = Array.isArray(value) ? value : [value];
  if (records.length > MOST_RECORDS) {
    throw new Refusal(413, `${records.length} records are over the limit of ${MOST_RECORDS}: send fewer`);
  }
  const isRecord = (record: unknown): boolean =>
    typeof record === "object" && record !== null && !Array.isArray(record);
  if (records.length > 0 && records.every(isRecord)) return records;
  throw new Refusal(400, "Send one JSON object, or a list of them, with a key for each input");
}

/** One answer for each record, in order. */
async function predictionsAt(fitted: Fitted, records: object[]): Promise<object> {
  if (isClassifier(fitted)) {
    const { labels, classes, probabilities, warnings } = await predict(fitted, records);
    const predictions = labels.map((label, row) => ({
      label,
      probabilities: Object.fromEntries(classes.map((name, k) => [name, probabilities[row * classes.length + k]])),
    }));
    return { predictions, warnings };
  }
  const { observationMean, observationVariance, warnings } = await predict(fitted, records);
  const [lower, upper] = await quantiles(fitted, records, [0.025, 0.975]);
  const answerAt = (at: number): object => ({
    mean: observationMean[at],
    sd: Math.sqrt(observationVariance[at]),
    lower: lower[at],
    upper: upper[at],
  });
  const { targets } = fitted.schema!;
  const byTarget = (row: number): object =>
    Object.fromEntries(targets.map(({ name }, p) => [name, answerAt(row * targets.length + p)]));
  return { predictions: records.map((_, row) => targets.length > 1 ? byTarget(row) : answerAt(row)), warnings };
}

async function answerTo(request: Request, fitted: Fitted): Promise<object> {
  const route = `${request.method} ${new URL(request.url).pathname}`;
  if (route === "GET /") {
    const { features, targets } = fitted.schema!;
    return { inputs: features.map(({ name, kind }) => ({ name, kind })), targets: targets.map(({ name }) => name) };
  }
  if (route !== "POST /predict") throw new Refusal(404, "There is no such route: use GET / or POST /predict");
  const records = recordsIn(await bodyOf(request));
  try {
    return await predictionsAt(fitted, records);
  } catch (error) {
    // Covary refuses a missing column or a wrong value with a RangeError that names it.
    throw error instanceof RangeError ? new Refusal(400, error.message) : error;
  }
}

/** Starts the service. It has no authentication, so it listens on this machine alone unless it is told otherwise. */
export function serve(fitted: Fitted, port = 8000, hostname = "127.0.0.1"): Deno.HttpServer<Deno.NetAddr> {
  if (!fitted.schema) throw new TypeError("The model knows no columns by name: fit it to a table or to records");
  return Deno.serve({ port, hostname }, async (request) => {
    try {
      return Response.json(await answerTo(request, fitted));
    } catch (error) {
      if (error instanceof Refusal) return Response.json({ error: error.message }, { status: error.status });
      console.error(error);
      return Response.json({ error: "The prediction failed" }, { status: 500 });
    }
  });
}

if (import.meta.main) {
  const [path, port = "8000", hostname] = Deno.args;
  if (path === undefined || !/^\d+$/.test(port)) {
    console.error("Usage: service.ts MODEL [PORT] [HOST]");
    Deno.exit(2);
  }
  serve(load(await Deno.readFile(path)), Number(port), hostname);
}
