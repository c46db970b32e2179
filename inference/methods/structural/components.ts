/** A series as the sum of its trend, seasons, features and autoregressive terms, in the data's units. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import { DATES } from "./events.ts";
import { effectsAt } from "./fixed_effects.ts";
import { type Rows, rowsAt } from "./history.ts";
import { AUTOREGRESSION, FEATURES, outlineOf, systemAt, TREND } from "./kernel.ts";
import type { SeriesModel } from "./model.ts";
import { queryOf, smoothedAt } from "./posterior.ts";
import { fallbackMoments } from "./predictive.ts";
import { CYCLE, SEASON } from "./seasons.ts";
import { transformAt, withEffect } from "./support.ts";
import { zeroProbabilities, ZEROS } from "./zeros.ts";

export interface Component extends Moments {
  readonly name: string;
}

/** All that there can be, in the order that they are added up. */
export const COMPONENTS: readonly string[] = [
  ...[TREND, "year", "month", "week", "day", SEASON, CYCLE],
  ...[DATES, FEATURES, AUTOREGRESSION, ZEROS],
];

/**
 * The components at the posterior mode. Under Box-Cox they do not add, so each is given the change that it makes to
 * those before it, with a variance by the delta method.
 */
async function processComponents(loops: Loops, model: SeriesModel, rows: Rows): Promise<Component[]> {
  const { structure, mode, modeScale, effects, support } = model.process!;
  const owners = outlineOf(structure).components;
  const names = COMPONENTS.filter((name) => owners.includes(name) || effects.some((effect) => effect.name === name));
  const marks = names.map((name) => owners.map((owner) => Number(owner === name)));
  const system = systemAt(structure, [mode.data!]);
  const [power] = system.power.data!;
  // Each row is asked for once for each component.
  const repeats = new Int32Array(rows.time.length * names.length).map((_, at) => Math.floor(at / names.length));
  const query = queryOf(model, rowsAt(rows, repeats));
  const terms = await smoothedAt(loops, query, system, (at) => marks[at % names.length]);

  const process = new Float64Array(rows.time.length);
  const total = new Float64Array(rows.time.length);
  return names.map((name, place) => {
    const included = effectsAt(effects.filter((effect) => names.indexOf(effect.name) <= place), model.calendar, rows);
    const [mean, variance] = [total.slice(), total.slice()];
    included.forEach((effect, row) => {
      const at = row * names.length + place;
      process[row] += terms.mean.data![at];
      const transform = transformAt(
        withEffect(support, effect),
        power,
        process[row],
      );
      const y = transform.inverse(process[row]);
      mean[row] = y - total[row];
      variance[row] = modeScale * (terms.variance.data![at] - system.noise.data![0]) *
        Math.exp(-2 * transform.logJacobian(y));
      total[row] = y;
    });
    return { name, mean, variance };
  });
}

/** The components at `rows`, given that they are not zeros. Without a process there is only the trend. */
export async function componentsAt(loops: Loops, model: SeriesModel, rows: Rows): Promise<Component[]> {
  if (!model.process) return [{ name: TREND, ...fallbackMoments(model, rows, 0) }];
  const { index: _, ...fresh } = rows;
  return await processComponents(loops, model, fresh);
}

/** `components` that add up to `mean` less what any zeros take from it. The trend makes up the difference. */
export function addingUpTo(
  mean: Float64Array,
  components: readonly Component[],
  model: SeriesModel,
  rows: Rows,
): Component[] {
  const [trend, ...others] = components;
  const rest = mean.map((total, row) => others.reduce((left, other) => left - other.mean[row], total));
  const all = [{ ...trend, mean: rest }, ...others];
  if (model.zeros.closures.length + model.zeros.inflatedRows === 0) return all;
  const taken = zeroProbabilities(model.zeros, model.calendar, rows).map((p, row) => -p * mean[row]);
  return [...all, { name: ZEROS, mean: taken, variance: taken.map(() => 0) }];
}
