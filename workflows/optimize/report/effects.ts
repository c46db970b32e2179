/** What the surrogate says of each input. */

import { predict } from "../../../inference/predict.ts";
import { type Row, rowOf, settled } from "../space/domain.ts";
import { featuresOf } from "../space/encoding.ts";
import { isAllowed } from "../metrics.ts";
import { historyOf, samplesOf } from "../history.ts";
import { type Axis, snapped, valueAt } from "../space/space.ts";
import { learnedFrom } from "../incumbent.ts";
import type { AnyStudy } from "../study.ts";
import { beliefFrom } from "../surrogate/warped.ts";

/** An outcome's median and 95% interval, without noise, at some values of one input. */
export interface Effect {
  readonly axis: Axis;
  /** The input's value at the point that the others are held at. */
  readonly held: number;
  readonly curve: readonly { readonly at: number; readonly middle: number; readonly ends: readonly number[] }[];
}

const GRID = 60;
const Z = 1.96;

function gridOf(axis: Axis): number[] {
  const { levels, low, step } = axis;
  if (axis.choices || levels <= GRID) {
    return Array.from({ length: levels }, (_, level) => snapped(axis, low + level * step));
  }
  return [...new Set(Array.from({ length: GRID + 1 }, (_, i) => snapped(axis, valueAt(axis, i / GRID))))];
}

/** The effects on goal k, about the trial that is best in it. Inputs that share a constraint make up for the one that moves. */
export async function effectsOn(current: AnyStudy, k: number): Promise<Effect[]> {
  const history = historyOf(current);
  const { domain, goals, rows, losses } = history;
  const { process, warp, levels } = beliefFrom(
    samplesOf(history)[k],
    learnedFrom(history, current.learned).settings[k],
  );
  const allowed = [...rows.keys()].filter((i) => isAllowed(goals, losses[i]));
  const [leader] = (allowed.length > 0 ? allowed : [...rows.keys()]).sort((a, b) => levels[a] - levels[b]);
  const centre = current.best ? rowOf(domain, current.best.x) : rows[leader];
  const outcome = (level: number): number => goals[k].sign * warp.backward(level);

  const effects: Effect[] = [];
  for (const [j, axis] of domain.axes.entries()) {
    const varied: Row[] = gridOf(axis).map((value) => settled(domain, centre.with(j, value), j)).filter((row) =>
      row !== undefined
    );
    if (varied.length < 2) continue;
    const { mean, variance } = await predict(process, featuresOf(domain, varied), { device: "cpu" });
    const curve = varied.map((row, i) => ({
      at: row[j],
      middle: outcome(mean[i]),
      ends: [-Z, Z].map((z) => outcome(mean[i] + z * Math.sqrt(variance[i]))),
    }));
    effects.push({ axis, held: centre[j], curve });
  }
  return effects;
}
