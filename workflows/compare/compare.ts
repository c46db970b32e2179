/** Choosing a model by a race of cross-validations. */

import { supportOf } from "../../inference/likelihoods/catalogue.ts";
import type { Likelihood } from "../../inference/likelihoods/likelihood.ts";
import { checkDataFields, type Data, rowsOfData, settle, toInputs } from "../../inference/model/data.ts";
import { type Fold, foldsOf, groupFolds, groupsOf, timeFolds, timesOf } from "../../inference/model/folds.ts";
import { type Fitted, isFitted, type Model } from "../../inference/model/model.ts";
import { checkCluster, type Cluster } from "../../inference/model/shards.ts";
import { likelihoodByType, likelihoodFor, readData } from "../../inference/model/targets.ts";
import { displayable } from "../../inference/prediction/display.ts";
import { requirementsOf } from "../../inference/prediction/estimators.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkChoice, checkCount, checkOptions, checkPositive } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { type Key, key, split } from "../../lib/random/key.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { candidatesFor } from "../auto/candidates.ts";
import { sizeOfData } from "../auto/defaults.ts";
import { type Entrant, gapOf, ranked, type Standing, standingOf } from "./standings.ts";
import { clock, fitUntil } from "./timed.ts";
import { runTrial, type Trial } from "./trial.ts";

/** Options of {@linkcode compare}. */
export interface CompareOptions extends DeviceOptions {
  /** The models by name. The first wins unless another is better by a standard error. Default: those that suit the data. */
  readonly models?: Readonly<Record<string, Model>>;
  /** The likelihood of the default models. Default: Gaussian for numbers, and Bernoulli or softmax for text. */
  readonly likelihood?: Likelihood;
  /** The seconds that all of it may take, with the winner's last fit. Default: 300. */
  readonly budget?: number;
  /** The most folds that a model is scored on. Default: 5. */
  readonly folds?: number;
  /** Whether the rows are in time order, so that each fold tests on rows after those it trains on. Default: false. */
  readonly forward?: boolean;
  /** Chooses the folds, and seeds training. Default: `key(0)`. */
  readonly key?: Key;
  /** Workers to run each fold's fits at once. The last fit is made here. */
  readonly cluster?: Cluster;
  /** Called before each fit, with the fold's number from 1. The winner's last fit has none. */
  readonly onFit?: (name: string, fold?: number) => void;
  /** Ends the comparison, which then rejects. */
  readonly signal?: AbortSignal;
}

/** What {@linkcode compare} gives. */
export interface Comparison {
  /** A row for each model, with the winner's first. */
  readonly standings: readonly Standing[];
  /** The winner, trained on all the rows. */
  readonly fitted: Fitted;
}

type Runner = Entrant & { readonly model: Model };

/** The share of the budget that is kept for the last fit. */
const LAST_FIT = 0.25;
/** The share of the rest that the first fold may take. */
const FIRST_FOLD = 0.5;
/** A model leaves when it trails by so many standard errors. */
const TRAILING = 2.5;
/** While time is short, at most so many go on. */
const FINALISTS = 3;

const isDiscrete = (likelihood: Likelihood): boolean => ["class", "count"].includes(supportOf(likelihood));

/** A fold may lack a class, so the model is given those of all the rows. */
function entered(name: string, model: Model, data: Data, forward: boolean): Runner {
  const runner = { name, model, trials: [] };
  if (requirementsOf(model).order === "consecutive" && !forward) {
    return { ...runner, failure: "It needs rows in time order: compare forward" };
  }
  try {
    if (model.outputs) return runner;
    // Every fold must know all the classes. Whether the model takes gaps in the inputs is for its fits to say.
    const rows = { ...data, x: zeros([sizeOfData(data).rows, 1]) };
    return { ...runner, model: { ...model, likelihood: readData(likelihoodFor(model, data), rows, "compare")[1] } };
  } catch (error) {
    return { ...runner, failure: (error as Error).message };
  }
}

/** The folds that suit the table: by its time, latest first, or by its groups. Without a key they follow the rows' order. */
function foldsFor(data: Data, rows: number, count: number, key?: Key): Fold[] {
  const [times, groups] = [timesOf(data), groupsOf(data)];
  if (key && times) return timeFolds(times, count, key).reverse();
  return key && groups ? groupFolds([groups], count, key) : foldsOf(rows, count, key);
}

/** Those that go on to the next fold. One that was stopped early may yet catch up, so it is not dropped for trailing. */
function survivors(runners: readonly Runner[]): Runner[] {
  const order = ranked(runners.filter(({ failure }) => !failure));
  const cut = ({ trials }: Entrant): boolean => trials.at(-1)!.cut;
  return (order.some(cut) ? order.slice(0, FINALISTS) : order).filter((runner) => {
    const { value, error } = gapOf(runner, order[0]);
    return cut(runner) || value <= TRAILING * error;
  });
}

/** The winner as an ordinary model, which says if its time was short. */
function finished({ fitted: { checkpoint: _, ...fitted }, cut }: { fitted: Fitted; cut: boolean }): Fitted {
  const shortened = cut ? ["The budget shortened this model's training: a larger one may improve it."] : [];
  const ending = fitted.ending === "aborted" ? "stopped early" : fitted.ending;
  return displayable({ ...fitted, ending, warnings: [...fitted.warnings, ...shortened] });
}

/** Cross-validates several models on the same folds, drops the weak ones early, and trains the best on all the rows. */
export function compare(given: Data, options: CompareOptions = {}): Promise<Comparison> {
  return withLimits(options, () => compareOn(given, options));
}

async function compareOn(given: Data, options: CompareOptions): Promise<Comparison> {
  const started = clock();
  const names = ["models", "likelihood", "budget", "folds", "forward", "key", "cluster", "onFit", "signal"];
  checkOptions("compare", options, [...names, ...DEVICE_OPTIONS]);
  const {
    models,
    likelihood,
    budget = 300,
    folds = 5,
    forward = false,
    key: seed = key(0),
    cluster,
    onFit,
    signal,
    ...device
  } = options;
  checkPositive("budget", budget);
  if (cluster !== undefined) checkCluster("cluster", cluster);
  checkCount("folds", folds, 2, LIMITS.folds);
  checkChoice("forward", forward, [true, false]);
  if (models && likelihood) throw new TypeError("likelihood is for the default models: give it to each of yours");
  checkDataFields(given, "compare");
  if (given?.x === undefined || given.y === undefined) throw new TypeError("compare() needs its data as { x, y }");
  const data = await settle(given);
  const [dividing, training] = split(seed, 2);
  const [rows] = toInputs(data.x, "x", undefined, true).shape;
  if (rows < 3 * folds) {
    throw new RangeError(
      `${folds} folds need ${3 * folds} rows, and there are ${rows}: pass fewer folds, or use bayesian`,
    );
  }
  const candidates = models ??
    candidatesFor(sizeOfData(data), likelihood ?? likelihoodByType(data));
  const runners = Object.entries(candidates).map(([name, model]): Runner => {
    if (isFitted(model)) throw new TypeError(`${name} has seen data already, which would flatter it: pass a new model`);
    return entered(name, model, data, forward);
  });
  if (runners.length === 0) throw new RangeError("models is empty: name at least one, or leave it out");

  const record = (runner: Runner, trial: Trial | string): unknown =>
    typeof trial === "string" ? runner.failure = trial : runner.trials.push(trial);
  const left = (): number => started + (1 - LAST_FIT) * budget - clock();
  let alive = runners.filter(({ failure }) => !failure);
  if (new Set(alive.map(({ model }) => isDiscrete(model.likelihood))).size > 1) {
    throw new TypeError("Probabilities cannot be ranked against densities: give all the models one kind of likelihood");
  }
  for (const [k, fold] of foldsFor(data, rows, folds, forward ? undefined : dividing).entries()) {
    const latest = alive.flatMap(({ trials }) => trials.slice(-1));
    const turns = Math.ceil(alive.length / Math.max(1, await cluster?.workers() ?? 1));
    const overrun = latest.reduce((total, own) => total + own.overrun, 0) / alive.length;
    const seconds = (k === 0 ? FIRST_FOLD : 1) * left() / turns - overrun;
    // Another fold is worth its time only if it allows training at least as long, and there is a choice or time to spare.
    if (
      alive.length === 0 || latest.some((trial) => 0.8 * trial.seconds > seconds || (trial.cut && alive.length === 1))
    ) break;
    const shared = { train: rowsOfData(data, fold.train), test: rowsOfData(data, fold.test), seconds, key: training };
    if (cluster) {
      for (const { name } of alive) onFit?.(name, k + 1);
      const trials = await cluster.round({ ...shared, name: "trial" }, alive.map(({ model }) => ({ model })), signal);
      for (const [i, runner] of alive.entries()) {
        const trial = trials[i] as Trial | string | undefined; // none if every worker was lost before its turn
        record(runner, trial ?? await runTrial({ ...shared, model: runner.model }, device, signal));
      }
      signal?.throwIfAborted();
    } else {
      for (const runner of alive) {
        const late = k === 0 && left() < 0 && runners.some(({ trials }) => trials.length > 0);
        if (!late) onFit?.(runner.name, k + 1);
        record(
          runner,
          late
            ? "The budget ran out before its turn"
            : await runTrial({ ...shared, model: runner.model }, device, signal),
        );
      }
    }
    alive = survivors(alive);
  }

  // A winner whose last fit fails gives way to the next.
  for (let order; !(order = ranked(runners))[0].failure;) {
    const lead = alive.includes(runners[0]) && !runners[0].failure ? gapOf(runners[0], order[0]) : undefined;
    const winner = lead && lead.value <= lead.error ? runners[0] : order[0];
    onFit?.(winner.name);
    try {
      const deadline = started + budget - 1.5 * winner.trials.at(-1)!.overrun;
      const fitted = finished(await fitUntil(deadline, winner.model, data, { ...device, key: training, signal }));
      const others = order.filter((runner) => runner !== winner);
      return { standings: [winner, ...others].map((runner) => standingOf(runner, winner)), fitted };
    } catch (error) {
      signal?.throwIfAborted();
      winner.failure = `On all the rows: ${(error as Error).message}`;
    }
  }
  throw new Error(`No model could be fitted. ${runners.map(({ name, failure }) => `${name}: ${failure}`).join(". ")}`);
}
