/** The default fit and prediction of one split, in a process of its own: job.ts TRAIN TEST TARGET KIND. It prints JSON. */

import { modelFrom } from "../../cli/model.ts";
import { checkedDistributions } from "../../inference/prediction/estimators.ts";
import { classScores } from "../../lib/statistics/classification.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { fit } from "../../mod.ts";
import { type Matrix, readTable } from "../../table.ts";
import type { Figures } from "./targets.ts";

const [trainPath, testPath, target, kind] = Deno.args;
const train = await readTable(trainPath, { target, gaps: "fill" });
const test = await readTable(testPath, { schema: train.schema });
if (test.dropped > 0) throw new Error(`${test.dropped} test rows were not answered`);

const start = performance.now();
const fitted = await fit(modelFrom({}, train), train);
const { observation } = await checkedDistributions(fitted, test.x, {}, "predict");
const { classes } = fitted.model.likelihood;
const bounds = kind === "classes" ? [] : [0.025, 0.975].map((p) => quantileOf(observation, p));
const seconds = (performance.now() - start) / 1000;

const targets = Array.from(((test.y as Matrix).data ?? test.y) as ArrayLike<number | string>);
const average = (of: (row: number) => number): number =>
  observation.mean.reduce((total, _, row) => total + of(row), 0) / targets.length;
const probabilityOf = (row: number, k: number): number => observation.probabilities![row * classes!.length + k];

function classFigures(): Omit<Figures, "seconds"> {
  if (!classes) throw new Error(`The target of ${trainPath} was not taken as classes`);
  const y = Float64Array.from(targets, (label) => classes.indexOf(label));
  return {
    error: average((row) => -Math.log(probabilityOf(row, y[row]))),
    auc: classScores(observation.probabilities!, y, classes).auc,
  };
}

/** A model may take a few distinct numbers as classes. It is then scored by the numbers that they stand for. */
function numberFigures(): Omit<Figures, "seconds"> {
  const y = targets.map(Number);
  const values = classes?.map(Number);
  const meanOf = (row: number): number =>
    values?.reduce((total, value, k) => total + value * probabilityOf(row, k), 0) ?? observation.mean[row];
  const [lower, upper] = bounds.map((bound) => values ? bound.map((k) => values[k]) : bound);
  const missOf = (row: number): number => Math.max(0, lower[row] - y[row], y[row] - upper[row]);
  return {
    error: Math.sqrt(average((row) => (y[row] - meanOf(row)) ** 2)),
    interval: average((row) => upper[row] - lower[row] + 40 * missOf(row)),
    coverage: average((row) => Number(missOf(row) === 0)),
  };
}

console.log(
  JSON.stringify({ seconds, rows: targets.length, ...kind === "classes" ? classFigures() : numberFigures() }),
);
