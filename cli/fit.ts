/** `covary fit`. */

import { existsSync, realpathSync } from "node:fs";
import { rowsOfData } from "../inference/model/data.ts";
import { groupsOf, holdout, timesOf } from "../inference/model/folds.ts";
import { requirementsOf } from "../inference/prediction/estimators.ts";
import type { Test } from "../inference/prediction/verdict.ts";
import { scoreStream } from "../inference/update.ts";
import { LIMITS } from "../lib/limits.ts";
import type { Key } from "../lib/random/key.ts";
import { numberColumn } from "../lib/table/schema.ts";
import {
  DeviceLostError,
  fit,
  type FitOptions,
  type Fitted,
  holdsTrainingRows,
  key,
  score,
  ShardError,
  split,
} from "../mod.ts";
import { type FileShards, readShards, type TableData, type TableOptions } from "../table.ts";
import {
  choice,
  type Command,
  count,
  number,
  rare,
  text,
  toggle,
  UsageError,
  type Values,
  yesOrNo,
} from "./arguments.ts";
import { cluster, onCluster } from "./cluster.ts";
import { openTable } from "./files.ts";
import { COLUMN_FLAGS, columnsOf, device, gaps, json, RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { CheckpointFile, interruptibly } from "./interruption.ts";
import { isAutomatic, MODEL_FLAGS, modelFrom, modelHelp } from "./model.ts";
import { privacyLine, privacyNotices, writeModel } from "./model_file.ts";
import { OPTION_FLAGS } from "./options.ts";
import { checkOutputs, writeAtomically } from "./outputs.ts";
import { summaryJson, summaryOf, summaryText } from "./summary.ts";
import { Interrupted, print, progressBar, tell, warn } from "./terminal.ts";
import { checkThresholdFits, THRESHOLD_FLAGS, thresholdFromFlags } from "./threshold.ts";

const share = (help: string): ReturnType<typeof number> =>
  number("SHARE", help, "a number between 0 and 1", (value) => value > 0 && value < 1);

/** The flags that decide the model, which a resumed fit must share with the interrupted one. */
const DECIDING = {
  ...COLUMN_FLAGS,
  gaps,
  ...MODEL_FLAGS,
  optimizer: rare(choice(["adam", "natural", "lbfgs"], "Default: the model's own")),
  epochs: count("E", "Passes over the data, or the most iterations of L-BFGS", { least: 0 }),
  batch: count("B", "Rows in a minibatch. Default: 1024, or the model's own"),
  "learning-rate": number("R", "Adam's learning rate", "a number above 0", (rate) => rate > 0),
  schedule: rare(choice(["steps", "cosine", "constant"], "How the learning rate falls")),
  restarts: count("N", "Further runs from scattered hyperparameters", { least: 0, most: LIMITS.restarts }),
  validation: share("Keep this share of the training rows aside, and stop when they stop improving"),
  regularize: yesOrNo("Weak priors, averaged error bars and early stopping. Default: yes"),
  search: rare(yesOrNo("Whether to search widely for where hyperparameters start. Default: yes")),
  check: rare(yesOrNo("Whether to check the fit on rows that it has not seen. Default: yes")),
  holdout: share("Keep this share of the rows out of training, and score on them"),
  seed,
};

const FLAGS = {
  ...DECIDING,
  device,
  shards: toggle("Train from disk, and not from memory. A DATA with * or ? in it, or --cluster, implies this"),
  cluster,
  test: text("FILE", "Score the model on this table"),
  ...THRESHOLD_FLAGS,
  out: text("MODEL", "Write the model to this file"),
  report: text("FILE.html", "Write a report with charts"),
  resume: toggle("Go on from the checkpoint that Ctrl-C or a failure left"),
  json,
  ...RARE_READ_FLAGS,
  ...OPTION_FLAGS,
};

type Given = Values<typeof FLAGS>;

export const FIT: Command<typeof FLAGS> = {
  summary: "Fit a model to a table. DATA may be - for standard input.",
  operands: ["DATA"],
  flags: FLAGS,
  examples: [
    "fit houses.csv --target price --holdout 0.2 --report report.html",
    "fit houses.csv --target price --out houses.safetensors",
    "fit houses.csv --target price --budget 60",
    "fit visits.csv --target count --model svgp --inducing 500 --likelihood poisson",
    "fit --model deep --help    (adds that model's own flags)",
  ],
  moreHelp: modelHelp,
  async run([path], values) {
    const columns = columnsOf("fit", values);
    if (values.test && values.holdout) throw new UsageError("--test and --holdout both give test data: choose one");
    if (values.threshold !== undefined && !values.test && !values.holdout) {
      throw new UsageError("Here --threshold is for the test's scores: add --test or --holdout, or give it to predict");
    }

    const { order } = requirementsOf(modelFrom(values)); // bad flags are refused before a large file is read
    const sequential = order === "consecutive";
    if (sequential && values.report !== undefined && !values.test && !values.holdout) {
      throw new UsageError("A report on this model needs the rows that follow its own: pass --test or --holdout");
    }
    const shards = await shardsAt(path, { ...columns, ...readOptions(values) }, values);
    const deciding = Object.entries(values).filter(([flag]) => flag in DECIDING || flag in OPTION_FLAGS);
    const checkpoint = new CheckpointFile(values.out, Object.fromEntries(deciding));
    await checkOutputs(
      { "--out": values.out, "--report": values.report, "the checkpoint": values.out && checkpoint.path },
      [...shards?.parts.map((part) => part.path) ?? [path], values.test],
    );
    const automatic = isAutomatic(values) && !shards && (values.model !== undefined || !values.target!.includes(","));
    const gaps = values.gaps ?? (automatic ? "fill" : undefined);
    const table = shards?.head ?? await openTable(path, { ...columns, ...readOptions(values), gaps });
    const data = values.fidelity === undefined ? table : withLastInput(table, values.fidelity);
    if (sequential && data.dropped > 0) throw new RangeError(`${path}: Time steps cannot be left out: fill the gaps`);
    checkThresholdFits(data, values, !shards);
    const [splitting, training, validating] = split(key(values.seed ?? 0), 3);
    const streams = order === "time" && data.schema.targets.length === 1;
    const [seen, heldOut] = divide(data, values.holdout, streams || sequential ? undefined : splitting);
    const [train, validation] = divide(seen, values.validation, sequential ? undefined : validating);
    const test = values.test ? await openTable(values.test, { schema: data.schema, ...readOptions(values) }) : heldOut;

    const started = performance.now();
    const fitted = await onCluster(
      values.cluster,
      (cluster) =>
        interruptibly((signal) =>
          trained(values, shards ?? train, checkpoint, { validation, key: training, cluster, signal })
        ),
    );
    const seconds = Math.round(performance.now() - started) / 1000;
    const write = (out: string): Promise<void> => writeModel(out, { ...fitted, flags: undefined } as Fitted);
    if (fitted.ending === "diverged") {
      if (values.out !== undefined && !existsSync(values.out)) {
        await write(values.out);
        tell(...privacyNotices(fitted));
      }
      throw new Error(fitted.warnings.join("\n"));
    }

    let tested: Test | undefined;
    try {
      if (values.out !== undefined) await write(values.out);
      warn(fitted.warnings);
      tell(...shards?.notices ?? []);
      if (test && streams) {
        tell("Each test row is scored as a stream would be: predicted after those before it are learned.");
      }
      const threshold = thresholdFromFlags(fitted.model.likelihood.classes, values);
      const scoring = { device: values.device, threshold: values.threshold, positive: values.positive };
      if (test) {
        const scores = await (streams ? scoreStream(fitted, test) : score(fitted, test, scoring));
        tested = { scores, threshold, rows: test.x.shape[0] };
      }
      if (values.report !== undefined) {
        const { report } = await import("../plot.ts");
        await writeAtomically(values.report, await report(fitted, { train, test, ...scoring }));
      }
    } catch (error) {
      tell(await checkpoint.keep(fitted));
      throw error;
    }
    checkpoint.discard();

    const { dropped, notices } = shards ?? data;
    const summary = await summaryOf(fitted, { dropped, seconds });
    const isSaved = values.out !== undefined;
    if (values.json) {
      const file = isSaved && { holdsTrainingRows: holdsTrainingRows(fitted) };
      return await print(summaryJson(fitted, { ...summary, ...file, notices }, tested));
    }
    await print(summaryText(fitted, summary, tested) + (isSaved ? privacyLine(fitted) : ""));
  },
};

/** The files, if they are to be trained on from disk. */
async function shardsAt(path: string, options: TableOptions, values: Given): Promise<FileShards | undefined> {
  if (!values.shards && values.cluster === undefined && (!/[*?]/.test(path) || existsSync(path))) return undefined;
  if (path === "-") throw new UsageError("Shards are files: save the input first");
  if (values.holdout || values.validation) {
    throw new UsageError("Shards cannot be split here: keep some rows in a file of their own, for --test");
  }
  if ((values.group ?? values.time) !== undefined) {
    throw new UsageError("Shards cannot be split: leave out --group and --time");
  }
  const shards = await readShards(path, options);
  const test = values.test !== undefined && existsSync(values.test) && realpathSync(values.test);
  if (shards.parts.some((part) => realpathSync(part.path) === test)) {
    throw new UsageError(
      `${values.test} is one of the shards, so it would be trained on: move it, or narrow the pattern`,
    );
  }
  return shards;
}

/** The table with the input `name` moved to the end. */
function withLastInput(table: TableData, name: string): TableData {
  const { features } = table.schema;
  const { data, shape } = table.x;
  const column = numberColumn(table.schema, name);
  if (column === undefined) {
    throw new RangeError(`--fidelity ${name} is no input of numbers: name one, with higher numbers for better runs`);
  }
  const at = features.findIndex((own) => own.name === name);
  const width = shape[1];
  const moved = data.map((_, place) =>
    data[place % width === width - 1 ? place - width + 1 + column : place + Number(place % width >= column)]
  );
  return {
    ...table,
    x: { shape, data: moved },
    schema: { ...table.schema, features: [...features.toSpliced(at, 1), features[at]] },
  };
}

/** The rest of the rows, and a `share` of them: as its groups and times allow, or without a key the last. */
function divide(data: TableData, share: number | undefined, splitting?: Key): [TableData, TableData?] {
  const [rows] = data.x.shape;
  if (share === undefined) return [data];
  if (rows < 2) throw new RangeError("One row cannot be split: add rows, or hold none out");
  const { train, test } = holdout(
    rows,
    share,
    splitting,
    splitting && { groups: groupsOf(data), times: timesOf(data) },
  );
  return [rowsOfData(data, train), rowsOfData(data, test)];
}

/** Trains. Whatever cuts it short leaves a checkpoint. */
async function trained(
  values: Given,
  train: TableData | FileShards,
  checkpoint: CheckpointFile,
  given: Pick<FitOptions, "validation" | "key" | "cluster" | "signal">,
): Promise<Fitted> {
  const onDisk = "head" in train;
  const model = values.resume ? await checkpoint.open() : modelFrom(values, onDisk ? train.head : train, onDisk);
  const { optimizer, epochs, batch, schedule, restarts, "learning-rate": learningRate } = values;
  const { regularize, search, check, gaps, device, resume } = values;
  const bar = progressBar();
  try {
    const fitted = await fit(model, train, {
      ...{ optimizer, epochs, batch, schedule, restarts, learningRate },
      ...{ regularize, search, check, gaps, device, resume },
      ...given,
      onProgress: ({ step, steps, objective }) => bar.update(step, steps, ` objective ${objective.toFixed(4)}`),
    }).finally(bar.clear);
    if (fitted.ending === "aborted") throw new Interrupted(await checkpoint.keep(fitted));
    return fitted;
  } catch (error) {
    const resumable = error instanceof DeviceLostError || error instanceof ShardError;
    if (resumable && error.fitted) tell(await checkpoint.keep(error.fitted));
    throw error;
  }
}
