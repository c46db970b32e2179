/** Whether `compare` picks a better model than `exact` or `svgp` among those that are set by hand, on rows that neither has seen. */

import * as c from "../../mod.ts";
import { candidatesFor } from "../../workflows/auto/candidates.ts";
import { standingCells } from "../../workflows/compare/standings.ts";
import { dataSet } from "../data.ts";
import { average, distance, type Experiment, randomSplit, type Reproductions } from "./reproduction.ts";

const BUDGET = 300;

/** With `better` it must beat that plain model. Otherwise it must not trail by two standard errors. */
function choice(file: string, target: string, better: boolean): Experiment {
  return async (options) => {
    const [train, test] = randomSplit(await dataSet(file, { target }), 0.8);
    const [[rows, columns], started] = [train.x.shape, performance.now()];
    const { auto: _, ...models } = candidatesFor({ rows, columns, outputs: 1 }, c.gaussian());
    const { standings, fitted } = await c.compare(train, { ...options, models, budget: BUDGET });
    const seconds = (performance.now() - started) / 1000;
    const [usual] = Object.values(models);
    const theirs = await c.logDensities(await c.fit(usual, train, options), test, options);
    const gains = (await c.logDensities(fitted, test, options)).map((own, i) => own - theirs[i]);
    const gain = average(gains);
    const error = distance(gains, gains.map(() => gain)) / Math.sqrt(gains.length);
    return {
      figures: [
        { name: "gain in NLL over the plain model", ours: gain, least: better ? 1e-4 : -Math.max(1e-3, 2 * error) },
        { name: "seconds", ours: seconds, most: 1.1 * BUDGET },
      ],
      details: { error, table: standingCells(standings).map((row) => row.join(" | ")) },
    };
  };
}

export const CHOICE: Reproductions = {
  compare: {
    pol: choice("pol.csv.gz", "y", true),
    kin8nm: choice("kin8nm.csv", "y", true),
    mcycle: choice("mcycle.csv", "accel", true),
    concrete: choice("concrete.csv", "strength", false),
    wine: choice("wine_red.csv", "quality", false),
  },
};
