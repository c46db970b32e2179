/** Which trials are the best. */

import { pointOf } from "./space/domain.ts";
import { learnFailures } from "./surrogate/feasibility.ts";
import { isAllowed, lossesOf, valueOf } from "./metrics.ts";
import { type History, historyOf, samplesOf, thinned } from "./history.ts";
import { frontOf } from "./acquisition/pareto.ts";
import type { AnyStudy } from "./study.ts";
import { beliefFrom, learn, noiseIn } from "./surrogate/warped.ts";

export type Learned = NonNullable<AnyStudy["learned"]>;

/** Hyperparameters are learned anew at every trial up to so many, and then whenever the trials have grown by so much. */
const RELEARNING = { always: 40, growth: 1.04 };
/** With nothing else to go by, noise is believed in from so many trials, and this share of the levels' variance. */
const APPARENT = { trials: 6, noise: 1e-3 };
const MOST_JUDGED = 2048;

/** The hyperparameters for each of the history's samples: the `earlier` ones, unless they are out of date. */
export function learnedFrom(history: History, earlier?: Learned): Learned {
  const trials = history.rows.length + history.failed.length;
  const isRecent = earlier?.trials === trials ||
    (trials > RELEARNING.always && trials < RELEARNING.growth * (earlier?.trials ?? 0));
  const fails = history.failed.length > 0;
  if (earlier && isRecent && fails === Boolean(earlier.failures)) return earlier;
  return { trials, settings: samplesOf(history).map(learn), ...fails && { failures: learnFailures(history) } };
}

/** Whether each goal is noisy, as far as can be told. */
export function noisyGoals({ rows, noisy }: History, { settings }: Learned): boolean[] {
  return noisy.map((known, k) => known ?? (rows.length >= APPARENT.trials && noiseIn(settings[k]) > APPARENT.noise));
}

/** The best trial, or the front. A noisy outcome counts as the model estimates it, and must meet its limits both ways. */
export function standingOf(whole: History, learned: Learned): Pick<AnyStudy, "best" | "front"> {
  const { domain, goals } = whole;
  const noisy = noisyGoals(whole, learned);
  const judged = thinned(whole.losses.map(([loss]) => loss), noisy.includes(true) ? MOST_JUDGED : Infinity);
  const rows = judged.map((i) => whole.rows[i]);
  const losses = judged.map((i) => whole.losses[i]);
  const samples = samplesOf({ ...whole, rows, losses });
  const beliefs = goals.map((_, k) => noisy[k] ? beliefFrom(samples[k], learned.settings[k]) : undefined);
  const estimates = losses.map((own, i) =>
    beliefs.map((belief, k) => belief?.warp.backward(belief.levels[i]) ?? own[k])
  );

  const allowed = [...rows.keys()].filter((i) => isAllowed(goals, losses[i]) && isAllowed(goals, estimates[i]));
  const objectives = goals.filter(({ isObjective }) => isObjective).length;
  const front = frontOf(allowed.map((i) => estimates[i].slice(0, objectives))).map((at) => allowed[at]).map((i) => ({
    x: pointOf(domain, rows[i]),
    y: valueOf(goals, losses[i]),
    ...noisy.includes(true) && { expected: valueOf(goals, estimates[i]) },
  }));
  if (objectives > 1) return { front };
  return front.length > 0 ? { best: front[0] } : {};
}

/**
 * The place of the trial that was measured best, if the model passes it over for a noise that nothing has confirmed.
 * A rough function looks noisy too, and one repeat of that trial would tell them apart.
 */
export function disputedTrial(current: AnyStudy): number | undefined {
  const { best } = current;
  const history = historyOf(current);
  if (best?.expected === undefined || history.noisy.some((known) => known !== undefined)) return undefined;
  const { goals, losses } = history;
  const [luckiest] = [...losses.keys()].filter((i) => isAllowed(goals, losses[i])).sort((a, b) =>
    losses[a][0] - losses[b][0]
  );
  return losses[luckiest][0] < lossesOf(goals, best.y)[0] ? luckiest : undefined;
}
