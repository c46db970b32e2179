/** The default fit and prediction of one split, in a process of its own: job.ts TRAIN TEST TARGET. It prints JSON. */

import { modelFrom } from "../../cli/model.ts";
import { checkedDistributions } from "../../inference/prediction/estimators.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { fit } from "../../mod.ts";
import { type Matrix, readTable } from "../../table.ts";
import type { Figures } from "./main.ts";

const [trainPath, testPath, target] = Deno.args;
const train = await readTable(trainPath, { target, gaps: "fill" });
const test = await readTable(testPath, { schema: train.schema });
if (test.dropped > 0) throw new Error(`${test.dropped} test rows were not answered`);

const start = performance.now();
const fitted = await fit(modelFrom({}, train), train);
const { observation } = await checkedDistributions(fitted, test.x, {}, "predict");
const { classes } = fitted.model.likelihood;
const [lower, upper] = classes ? [] : [0.025, 0.975].map((p) => quantileOf(observation, p));
const seconds = (performance.now() - start) / 1000;

const y = ((test.y as Matrix).data ?? test.y) as ArrayLike<number>;
const average = (of: (row: number) => number): number =>
  observation.mean.reduce((total, _, row) => total + of(row), 0) / y.length;
const missOf = (row: number): number => Math.max(0, lower[row] - y[row], y[row] - upper[row]);
const figures: Figures = classes
  ? {
    seconds,
    error: average((row) => -Math.log(observation.probabilities![row * classes.length + classes.indexOf(y[row])])),
  }
  : {
    seconds,
    error: Math.sqrt(average((row) => (y[row] - observation.mean[row]) ** 2)),
    interval: average((row) => upper[row] - lower[row] + 40 * missOf(row)),
    coverage: average((row) => Number(missOf(row) === 0)),
  };
console.log(JSON.stringify(figures));
