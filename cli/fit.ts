/** `covary fit`. */

import { type Dataset, subset } from "../inference/data.ts";
import { choose } from "../lib/random/key.ts";
import { completeRows, findColumn, numbersOf } from "../lib/table/columns.ts";
import type { Table } from "../lib/table/csv.ts";
import { DeviceLostError, fit, type Fitted, key, save, score, split } from "../mod.ts";
import { aligned, choice, type Command, count, number, text, UsageError, type Values } from "./arguments.ts";
import { about, checkWritable, openTable, type TableModel, writeAtomically } from "./files.ts";
import { device, json, missing, seed } from "./flags.ts";
import { MODEL_FLAGS, modelFrom } from "./model.ts";
import { print, printable, progressBar, tell } from "./terminal.ts";

const FLAGS = {
  target: text("COL", "The column to predict: its name, or its number from 1. Required"),
  features: text("A,B", "The input columns. Default: all the others"),
  ...MODEL_FLAGS,
  epochs: count("E", "Passes over the data, or the most iterations of L-BFGS", 0),
  batch: count("B", "Rows in a minibatch. Default: 1024"),
  "learning-rate": number("R", "Adam's learning rate", "a number above 0", (rate) => rate > 0),
  schedule: choice(["steps", "cosine", "constant"], "How the learning rate falls"),
  seed,
  device,
  test: text("FILE", "Score the model on this table"),
  holdout: number(
    "SHARE",
    "Keep this share of the rows out of training, and score on them",
    "a number between 0 and 1",
    (share) => share > 0 && share < 1,
  ),
  missing,
  out: text("MODEL", "Write the model to this file"),
  json,
};

type Columns = NonNullable<TableModel["columns"]>;

export const FIT: Command<typeof FLAGS> = {
  summary: "Fit a model to a table.",
  operands: ["DATA"],
  flags: FLAGS,
  async run([path], values) {
    if (values.target === undefined) throw new UsageError("fit needs --target COL, the column to predict");
    if (values.test && values.holdout) throw new UsageError("--test and --holdout both give test data: choose one");
    modelFrom(values, 1); // bad flags are refused before a large file is read
    if (values.out !== undefined) await checkWritable(values.out, [path, values.test ?? path]);

    const table = await openTable(path);
    const columns = await about(path, () => chooseColumns(table, values));
    const { data, dropped } = await datasetOf(path, table, columns, values.missing);
    const [splitting, training] = split(key(values.seed ?? 0));
    let [train, test]: [Dataset, Dataset?] = values.holdout ? holdOut(data, values.holdout, splitting) : [data];
    if (values.test) test = (await datasetOf(values.test, await openTable(values.test), columns, values.missing)).data;

    const keep = async (fitted: Fitted): Promise<void> => {
      if (values.out !== undefined) await writeAtomically(values.out, save({ ...fitted, columns } as TableModel));
    };
    const { epochs, batch, schedule, device, "learning-rate": learningRate } = values;
    const [bar, started] = [progressBar(), performance.now()];
    const options = { epochs, batch, schedule, learningRate, device, key: training, onProgress: bar.update };
    const fitted = await fit(modelFrom(values, train.y.shape[0]), train, options).finally(bar.clear).catch(
      async (error) => {
        if (error instanceof DeviceLostError) await keep(error.fitted);
        throw error;
      },
    );
    const seconds = Math.round(performance.now() - started) / 1000;
    await keep(fitted);
    if (fitted.ending === "diverged") throw new Error(fitted.warnings.join("\n"));
    tell(...fitted.warnings.map((warning) => `warning: ${warning}`));

    const { kind: model, rows, steps } = fitted;
    const summary = { model, device: fitted.device, rows, dropped, features: columns.features, steps, seconds };
    const scores = test && await score(fitted, test, { device });
    if (values.json) return print(JSON.stringify({ ...summary, test: scores }) + "\n");
    const tested = Object.entries(scores ?? {}).map(([name, value]) => [`test ${name}`, value.toPrecision(4)]);
    await print(
      printable(
        aligned([...Object.entries(summary).map(([name, value]) => [name, [value].flat().join(", ")]), ...tested]),
      ),
    );
  },
};

function chooseColumns(table: Table, values: Values<typeof FLAGS>): Columns {
  const resolve = (given: string): string => {
    const numbered = /^\d+$/.test(given) && !table.names.includes(given) ? table.names[Number(given) - 1] : undefined;
    return table.names[findColumn(table, numbered ?? given)];
  };
  const target = resolve(values.target!);
  const features = values.features?.split(",").map((name) => resolve(name.trim())) ??
    table.names.filter((name) => name !== target);
  if (features.includes(target)) throw new UsageError(`${target} is the target, so it cannot be among the --features`);
  if (features.length === 0) throw new RangeError("There is no column besides the target: add at least one input");
  return { features, target };
}

function datasetOf(
  path: string,
  table: Table,
  columns: Columns,
  sentinel?: string,
): Promise<{ data: Dataset; dropped: number }> {
  return about(path, () => {
    const [x, y] = [columns.features, [columns.target]].map((names) => numbersOf(table, names, sentinel));
    const kept = completeRows(x, y);
    if (kept.length === 0) {
      throw new RangeError("No row has a value in every column used: add rows, or choose --features");
    }
    const dropped = table.rows.length - kept.length;
    if (dropped > 0) tell(`${path}: left out ${dropped} of ${table.rows.length} rows, for missing values`);
    return { data: subset({ x, y }, kept), dropped };
  });
}

function holdOut(data: Dataset, share: number, splitting: ReturnType<typeof key>): [Dataset, Dataset] {
  const rows = data.y.shape[0];
  if (rows < 2) throw new RangeError("One row cannot be split for --holdout: add rows, or leave the flag out");
  const [order, held] = [choose(splitting, rows, rows), Math.min(rows - 1, Math.max(1, Math.round(share * rows)))];
  return [subset(data, order.subarray(held).sort()), subset(data, order.subarray(0, held).sort())];
}
