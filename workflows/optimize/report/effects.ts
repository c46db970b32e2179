/** What the surrogate says of each input. */

import { predict } from "../../../inference/predict.ts";
import { historyOf, trainingSetsOf } from "../history.ts";
import { rankedTrials } from "../incumbent.ts";
import { nearestFeasible, type Row, rowOf } from "../space/domain.ts";
import { encoded } from "../space/encoding.ts";
import { type Axis, fromUnit, nearestValue, valuesOf } from "../space/space.ts";
import type { AnyStudy } from "../study.ts";
import { learnedFrom } from "../surrogate/learning.ts";
import { warpedSurrogate } from "../surrogate/warped.ts";

/** An outcome's median and 95% interval, without noise, at some values of one input. */
export interface Effect {
  readonly axis: Axis;
  /** The input's value at the point that the others are held at. */
  readonly held: number;
  readonly curve: readonly { readonly at: number; readonly median: number; readonly ends: readonly number[] }[];
}

const GRID = 60;
const Z = 1.96;

function gridOf(axis: Axis): number[] {
  if (axis.choices || axis.levels <= GRID) return valuesOf(axis);
  return [...new Set(Array.from({ length: GRID + 1 }, (_, i) => nearestValue(axis, fromUnit(axis, i / GRID))))];
}

/** The effects on metric k, about the trial that is best in it. Inputs that share a constraint make up for the one that moves. */
export async function effectsOn(current: AnyStudy, k: number): Promise<Effect[]> {
  const history = historyOf(current);
  const { domain, metrics, rows } = history;
  const { settings } = learnedFrom(history, current.learned);
  const { transform, conditioned } = warpedSurrogate(trainingSetsOf(history)[k], settings[k]);
  const { posterior, means } = conditioned([]);
  const [lowest = means.indexOf(means.reduce((a, b) => Math.min(a, b)))] = rankedTrials(history, means);
  const centre = current.best ? rowOf(domain, current.best.x) : rows[lowest];
  const outcome = (target: number): number => metrics[k].sign * transform.inverse(target);

  const effects: Effect[] = [];
  for (const [j, axis] of domain.axes.entries()) {
    const varied: Row[] = gridOf(axis).map((value) => nearestFeasible(domain, centre.with(j, value), j)).filter((row) =>
      row !== undefined
    );
    if (varied.length < 2) continue;
    const { mean, variance } = await predict(posterior, encoded(domain, varied), { device: "cpu" });
    const curve = varied.map((row, i) => ({
      at: row[j],
      median: outcome(mean[i]),
      ends: [-Z, Z].map((z) => outcome(mean[i] + z * Math.sqrt(variance[i]))),
    }));
    effects.push({ axis, held: centre[j], curve });
  }
  return effects;
}
