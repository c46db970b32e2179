/** `covary compare`. */

import { MODELS } from "../inference/compose/catalogue.ts";
import { requirementsOf } from "../inference/prediction/estimators.ts";
import { LIMITS } from "../lib/limits.ts";
import { type Cluster, compare, type Comparison, holdsTrainingRows, key } from "../mod.ts";
import { standingCells } from "../workflows/compare/standings.ts";
import { aligned, choice, type Command, count, listOf, number, text, toggle, UsageError } from "./arguments.ts";
import { cluster, onCluster } from "./cluster.ts";
import { openTable } from "./files.ts";
import { COLUMN_FLAGS, columnsOf, device, gaps, json, READ_FLAGS, readOptions, seed } from "./flags.ts";
import { interruptibly, rescue } from "./interruption.ts";
import { isAutomatic, MODEL_FLAGS, modelFrom } from "./model.ts";
import { privacyLine, writeModel } from "./model_file.ts";
import { checkOutputs, writeAtomically } from "./outputs.ts";
import { besideFiles, printable, tell, warn } from "./terminal.ts";

const FLAGS = {
  ...COLUMN_FLAGS,
  likelihood: MODEL_FLAGS.likelihood,
  classes: MODEL_FLAGS.classes,
  models: listOf("A,B", "The models to try. Default: those that suit the data", choice(Object.keys(MODELS), "")),
  budget: number("SECONDS", "The time for all of it. Default: 300", "a number above 0", (seconds) => seconds > 0),
  folds: count("K", "The most folds that a model is scored on. Default: 5", { least: 2, most: LIMITS.folds }),
  forward: toggle("The rows are in time order: test only on later rows"),
  gaps,
  seed,
  device,
  cluster,
  out: text("MODEL", "Write the winner to this file"),
  report: text("FILE.html", "Write a report with the table, and the winner's charts"),
  json,
  ...READ_FLAGS,
};

export const COMPARE: Command<typeof FLAGS> = {
  summary: "Cross-validate the models that suit a table, and fit the best.",
  operands: ["DATA"],
  flags: FLAGS,
  async run([path], values) {
    const columns = columnsOf("compare", values);
    await checkOutputs({ "--out": values.out, "--report": values.report }, [path]);
    const gaps = values.gaps ?? (values.models?.some((model) => !isAutomatic({ model })) ? undefined : "fill");
    const data = await openTable(path, { ...columns, ...readOptions(values), gaps });
    const { budget, folds, forward, likelihood, classes } = values;
    const stepwise = values.models?.find((model) => requirementsOf(modelFrom({ model })).order === "consecutive");
    if (forward && data.dropped > 0 && stepwise) {
      throw new UsageError(`${stepwise} cannot skip time steps: fill the gaps, or leave it out`);
    }

    const chosen = values.models?.map((model) => [model, modelFrom({ likelihood, classes, model }, data)]);
    const run = (cluster?: Cluster, signal?: AbortSignal): Promise<Comparison> =>
      compare(data, {
        ...chosen
          ? { models: Object.fromEntries(chosen) }
          : { likelihood: modelFrom({ likelihood, classes }, data).likelihood },
        ...{ budget, folds, forward, cluster, signal, device: values.device, key: key(values.seed ?? 0) },
        onFit: (name, fold) => tell(fold ? `Fold ${fold}: ${name}` : `All rows: ${name}`),
      });
    // Without a cluster there is nothing to cancel, and Ctrl-C just ends the process.
    const { standings, fitted } = await onCluster(
      values.cluster,
      (cluster) => cluster ? interruptibly((signal) => run(cluster, signal)) : run(),
    );
    try {
      if (values.out !== undefined) await writeModel(values.out, fitted);
    } catch (error) {
      tell(await rescue(`${values.out}.rescued`, fitted, (place) => `The winner is saved in ${place}.`));
      throw error;
    }
    warn(fitted.warnings);

    const isSaved = values.out !== undefined;
    const file = isSaved && { holdsTrainingRows: holdsTrainingRows(fitted) };
    const summary = { winner: standings[0].name, rows: fitted.rows, dropped: data.dropped, ...file, standings };
    const table = printable(aligned(standingCells(standings))) + (isSaved ? privacyLine(fitted) : "");
    await besideFiles(async (print) => {
      await print(values.json ? `${JSON.stringify(summary)}\n` : table);
      if (values.report === undefined) return;
      const { report } = await import("../plot.ts");
      await writeAtomically(values.report, await report(fitted, { train: data, standings, device: values.device }));
    });
  },
};
