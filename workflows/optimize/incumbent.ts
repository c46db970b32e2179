/** The incumbent: the best trial so far, or the Pareto front. */

import { paretoFront } from "./acquisition/pareto.ts";
import { type History, historyOf, subsample, trainingSetsOf } from "./history.ts";
import { isFeasible, lossesOf, objectiveCount, valueOf } from "./metrics.ts";
import { pointOf, type Row } from "./space/domain.ts";
import type { AnyStudy } from "./study.ts";
import { type Learned, noisyMetrics } from "./surrogate/learning.ts";
import { warpedSurrogate } from "./surrogate/warped.ts";

/** The indices of the trials that were measured within their limits, from the lowest `score`. */
export function rankedTrials(
  { metrics, losses }: History,
  scores: ArrayLike<number> = losses.map(([loss]) => loss),
): number[] {
  return [...losses.keys()].filter((i) => isFeasible(metrics, losses[i])).sort((a, b) => scores[a] - scores[b]);
}

/** The trials to search near: the front, or the few with the lowest `scores`, or all if none is feasible. */
export function incumbentRows(history: History, scores?: ArrayLike<number>): readonly Row[] {
  const { metrics, rows, losses, tuning } = history;
  const objectives = objectiveCount(metrics);
  const ranked = rankedTrials(history, objectives > 1 ? undefined : scores);
  if (ranked.length === 0) return rows;
  if (objectives === 1) return ranked.slice(0, tuning.multistart.candidates.incumbents).map((i) => rows[i]);
  return paretoFront(ranked.map((i) => losses[i].slice(0, objectives))).map((at) => rows[ranked[at]]);
}

/** The best trial, or the front. A noisy metric counts as its posterior mean, and must meet its limits both ways. */
export function incumbentsOf(history: History, learned: Learned): Pick<AnyStudy, "best" | "front"> {
  const { domain, metrics, tuning } = history;
  const noisy = noisyMetrics(history, learned);
  const kept = subsample(history.losses.map(([loss]) => loss), noisy.includes(true) ? tuning.incumbent.rows : Infinity);
  const rows = kept.map((i) => history.rows[i]);
  const losses = kept.map((i) => history.losses[i]);
  const byMetric = trainingSetsOf({ ...history, rows, losses }).map((set, k) => {
    if (!noisy[k]) return set.losses;
    const { transform, conditioned } = warpedSurrogate(set, learned.settings[k]);
    return conditioned([]).means.map(transform.inverse);
  });
  const estimates = rows.map((_, i) => byMetric.map((values) => values[i]));

  const feasible = [...rows.keys()].filter((i) => isFeasible(metrics, losses[i]) && isFeasible(metrics, estimates[i]));
  const objectives = objectiveCount(metrics);
  const nondominated = paretoFront(feasible.map((i) => estimates[i].slice(0, objectives))).map((at) => feasible[at]);
  const front = nondominated.map((i) => ({
    x: pointOf(domain, rows[i]),
    y: valueOf(metrics, losses[i]),
    ...noisy.includes(true) && { expected: valueOf(metrics, estimates[i]) },
  }));
  if (objectives > 1) return { front };
  return front.length > 0 ? { best: front[0] } : {};
}

/**
 * The index of the trial that was measured best, if the surrogate passes it over for noise that nothing has confirmed.
 * A rough function looks noisy too, and one repeat of that trial would tell them apart.
 */
export function trialToRepeat(current: AnyStudy): number | undefined {
  const { best } = current;
  const history = historyOf(current);
  if (best?.expected === undefined || history.noisy.some((known) => known !== undefined)) return undefined;
  const [lowest] = rankedTrials(history);
  return history.losses[lowest][0] < lossesOf(history.metrics, best.y)[0] ? lowest : undefined;
}
