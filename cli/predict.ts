/** `covary predict`. */

import { HALF_WIDTH } from "../inference/scores.ts";
import { completeRows, numbersOf } from "../lib/table/columns.ts";
import { writeRows } from "../lib/table/csv.ts";
import { takeRows } from "../lib/tensor/rows.ts";
import { predict } from "../mod.ts";
import type { Command } from "./arguments.ts";
import { about, openModel, openTable } from "./files.ts";
import { device, missing } from "./flags.ts";
import { print, tell } from "./terminal.ts";

const FLAGS = { device, missing };

export const PREDICT: Command<typeof FLAGS> = {
  summary: "Print a table with each row's prediction: mean, sd, and the 95% interval of a new observation.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], { device, missing }) {
    const [fitted, table] = [await openModel(modelPath), await openTable(path)];
    const x = await about(path, () => numbersOf(table, fitted.columns?.features ?? table.names, missing));
    const complete = completeRows(x);
    const answers: (string | number)[][] = table.rows.map(() => ["", "", "", ""]);
    if (complete.length > 0) {
      const { mean, observationVariance, warnings } = await predict(fitted, takeRows(x, complete), { device });
      tell(...warnings.map((warning) => `warning: ${warning}`));
      complete.forEach((row, i) => {
        const sd = Math.sqrt(observationVariance[i]);
        answers[row] = [mean[i], sd, mean[i] - HALF_WIDTH * sd, mean[i] + HALF_WIDTH * sd];
      });
    }
    const gaps = table.rows.length - complete.length;
    if (gaps > 0) tell(`${path}: ${gaps} of ${table.rows.length} rows have a missing input, and so no prediction`);
    const rows = table.rows.map((row, i) => [...row, ...answers[i]]);
    await print(writeRows([[...table.names, "mean", "sd", "lower", "upper"], ...rows]));
  },
};
