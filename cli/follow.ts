/** `covary follow`. */

import process from "node:process";
import { STREAMING, type Streaming } from "../inference/methods/sparse/streaming/streaming.ts";
import { schemaOf } from "../inference/model/columns.ts";
import { normalQuantile } from "../lib/statistics/distributions.ts";
import { inputBatches } from "../lib/table/inputs.ts";
import { tableOf } from "../lib/table/read.ts";
import { type Batch, type Sheet, splitSheet } from "../lib/table/sheet.ts";
import { writeRows } from "../lib/table/write.ts";
import { fit, type Fitted, follow, key, predict } from "../mod.ts";
import { type Command, text, UsageError, type Values } from "./arguments.ts";
import { about, openModel, tellAbout } from "./files.ts";
import { READ_FLAGS, readOptions, seed } from "./flags.ts";
import { MODEL_FLAGS, modelFrom } from "./model.ts";
import { privacyNotices, writeModel } from "./model_file.ts";
import { optionFlags } from "./options.ts";
import { checkOutputs } from "./outputs.ts";
import { headerWith, openRows, PREDICTION_COLUMNS } from "./rows.ts";
import { besideFiles, type Print, print, tell } from "./terminal.ts";

/** The flags that describe a new model. */
const NEW = {
  target: text("COL", "The column to predict, for a new model that warms up on the first window of rows"),
  features: text("A,B", "The input columns. Default: all the others that are usable"),
  kernel: MODEL_FLAGS.kernel,
  isotropic: MODEL_FLAGS.isotropic,
  seed,
  ...optionFlags(STREAMING.options),
};

const FLAGS = {
  from: text("MODEL", "Go on with this streaming model"),
  out: text("MODEL", "Write the model here when the stream ends, or at Ctrl-C"),
  ...NEW,
  ...READ_FLAGS,
};

const cellsOf = ({ names }: Sheet, batch: Batch, row: number): string[] => names.map((_, j) => batch.cell(row, j));
const BLANK = PREDICTION_COLUMNS.map(() => "");

export const FOLLOW: Command<typeof FLAGS> = {
  summary: "Predict each row of a stream as it arrives, and then learn its target. DATA may be - for standard input.",
  operands: ["DATA"],
  flags: FLAGS,
  run([path], values): Promise<void> {
    const work = (print: Print): Promise<void> => followStream(path, values, print);
    return values.out === undefined ? work(print) : besideFiles(work);
  },
};

async function followStream(path: string, values: Values<typeof FLAGS>, print: Print): Promise<void> {
  const earlier = await earlierModel(values);
  await checkOutputs({ "--out": values.out }, [path]);
  const opening = { ...readOptions(values), target: values.target, schema: earlier && schemaOf(earlier) };
  const whole = await openRows(path, opening, true);
  await print(headerWith(whole.names, PREDICTION_COLUMNS));
  let [fitted, sheet] = earlier ? [earlier, whole] : await warmUp(path, whole, values, print);

  const keep = async (): Promise<void> => {
    if (values.out === undefined) return;
    await writeModel(values.out, fitted);
    tell(...privacyNotices(fitted));
  };
  const interrupt = (): Promise<never> =>
    keep().catch((error) => tell(`error: ${error.message}`)).then(() => process.exit(130));
  const signals = process.platform === "win32" ? ["SIGINT"] : ["SIGINT", "SIGTERM"];
  for (const signal of signals) process.on(signal, interrupt);
  try {
    const schema = schemaOf(fitted);
    const batches = inputBatches(sheet, schema, readOptions(values), schema.targets);
    for (let next; !(next = await about(path, () => batches.next())).done;) {
      const { batch, x: { data, shape: [rows, width] } } = next.value;
      for (let row = 0, cells; row < rows; row++) {
        [cells, fitted] = await step(fitted, data.subarray(row * width, (row + 1) * width));
        await print(writeRows([[...cellsOf(sheet, batch, row), ...cells]]));
      }
    }
    tellAbout(path, sheet.notices);
  } finally {
    await keep(); // a bad row costs nothing that was learned before it
    for (const signal of signals) process.off(signal, interrupt);
  }
}

/** The model that `--from` names. Without it, this checks the flags for a new one. */
async function earlierModel(values: Values<typeof FLAGS>): Promise<Fitted | undefined> {
  if (values.from === undefined) {
    if (values.target === undefined) throw new UsageError("follow needs --target COL for a new model, or --from MODEL");
    return void modelFrom({ ...values, model: STREAMING.name });
  }
  const fixed = Object.keys(values).find((flag) => flag in NEW);
  if (fixed) throw new UsageError(`The model in --from settles --${fixed}: leave one of them out`);
  const fitted = await openModel(values.from);
  if (fitted.kind === STREAMING.name && !fitted.parts) return fitted;
  throw new Error(`${values.from}: This model cannot follow a stream: fit one target with --model streaming`);
}

/** A model of the first window of rows, which are printed with no prediction, and the rest of the sheet. */
async function warmUp(
  path: string,
  sheet: Sheet,
  values: Values<typeof FLAGS>,
  print: Print,
): Promise<[Fitted, Sheet]> {
  const model = modelFrom({ ...values, model: STREAMING.name }) as Streaming;
  const echo = (batch: Batch): Promise<void> =>
    print(writeRows(Array.from({ length: batch.rows }, (_, row) => [...cellsOf(sheet, batch, row), ...BLANK])));
  const [first, rest] = await about(path, () => splitSheet(sheet, model.settings.window, echo));
  const columns = { target: values.target, features: values.features?.split(",") };
  const data = await about(path, () => tableOf(first, { ...columns, ...readOptions(values) }));
  tellAbout(path, sheet.notices.splice(0));
  return [await fit(model, data, { key: key(values.seed ?? 0) }), rest];
}

/** The new cells of a row of inputs that ends in its target, and the model after it. Without a target, nothing is learned. */
async function step(fitted: Fitted, row: Float64Array): Promise<[(string | number)[], Fitted]> {
  const x = row.subarray(0, -1);
  const y = row.at(-1)!;
  if (x.includes(NaN) && !fitted.filling) return [BLANK, fitted];
  const predicted = Number.isNaN(y) ? { ...await predict(fitted, [x]), fitted } : await follow(fitted, { x, y });
  const [mean] = predicted.mean;
  const sd = Math.sqrt(predicted.observationVariance[0]);
  const reach = normalQuantile(0.975) * sd;
  return [[mean, sd, mean - reach, mean + reach], predicted.fitted];
}
