/**
 * Exporting the default model of one split, in a process of its own: export_job.ts TRAIN TEST TARGET ROWS TURNS MODEL_FILE.
 * The model is fitted and exported unless their files are there. It prints JSON.
 */

import { existsSync } from "node:fs";
import Papa from "papaparse";
import { modelFrom } from "../../cli/model.ts";
import { distill, fit, type Fitted, load, predict, quantiles, save, score } from "../../mod.ts";
import { type Matrix, readTable, type TableData } from "../../table.ts";

/** The exported model beside the full one. Errors are RMSEs or log losses. */
export interface Exported {
  readonly bytes: number;
  readonly rows: number;
  readonly errorRatio: number;
  readonly estimatedRatio: number;
  readonly coverage?: number;
  readonly fullCoverage?: number;
  readonly exportSeconds?: number;
  /** For many rows, which come as columns of numbers and text. */
  readonly seconds: number;
}

const [trainPath, testPath, target, rows, turns, modelPath] = Deno.args;

async function errorsOf(fitted: Fitted, test: TableData): Promise<{ error: number; coverage?: number }> {
  if (fitted.model.likelihood.classes) return { error: (await score(fitted, test)).nll };
  const { data: y } = test.y as Matrix;
  const { observationMean } = await predict(fitted, test.x);
  const [lower, upper] = await quantiles(fitted, test.x, [0.025, 0.975]);
  return {
    error: Math.sqrt(y.reduce((total, value, row) => total + (value - observationMean[row]) ** 2, 0) / y.length),
    coverage: y.filter((value, row) => lower[row] <= value && value <= upper[row]).length / y.length,
  };
}

async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** The test rows, repeated, as a data frame would hold them. */
function manyRows({ schema }: Fitted): Record<string, unknown[]> {
  const { data } = Papa.parse<Record<string, string>>(Deno.readTextFileSync(testPath), {
    header: true,
    skipEmptyLines: true,
  });
  return Object.fromEntries(schema!.features.map(({ name }) => {
    const texts = data.map((row) => row[name]);
    const isNumeric = texts.every((text) => text === "NA" || !Number.isNaN(Number(text)));
    const cells = isNumeric ? texts.map(parseFloat) : texts;
    return [name, Array.from({ length: Number(rows) }, (_, row) => cells[row % cells.length])];
  }));
}

if (!existsSync(modelPath)) {
  const train = await readTable(trainPath, { target, gaps: "fill" });
  Deno.writeFileSync(modelPath, save(await fit(modelFrom({}, train), train)));
}
const fitted = load(Deno.readFileSync(modelPath));
const test = await readTable(testPath, { schema: fitted.schema });
const smallPath = `${modelPath}.exported`;
const exportAnew = async (): Promise<void> => Deno.writeFileSync(smallPath, save(await distill(fitted)));
const exportSeconds = existsSync(smallPath) ? undefined : await secondsOf(exportAnew);
const bytes = Deno.readFileSync(smallPath);
const small = load(bytes);
const [full, own] = [await errorsOf(fitted, test), await errorsOf(small, test)];
const many = manyRows(small);
let seconds = Infinity;
for (let turn = 0; turn < Number(turns); turn++) {
  seconds = Math.min(
    seconds,
    await secondsOf(() => predict(small, many)),
  );
}
const found: Exported = {
  bytes: bytes.length,
  rows: test.x.shape[0],
  errorRatio: own.error / full.error,
  estimatedRatio: small.distillation!.errorRatio,
  coverage: own.coverage,
  fullCoverage: full.coverage,
  exportSeconds,
  seconds,
};
console.log(JSON.stringify(found));
