/** The predictor of a distilled model. */

import { rationalQuadratic } from "../../../kernels/rational_quadratic.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { selectBackend } from "../../../lib/backend/select.ts";
import { child } from "../../../lib/random/key.ts";
import { checkMoments } from "../../../lib/statistics/mixtures.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { inputNames } from "../../../lib/table/schema.ts";
import { add, mul } from "../../../lib/tensor/elementwise.ts";
import { sameShape, sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape } from "../../../lib/tensor/views.ts";
import { checkTrees } from "../../../lib/trees/tree.ts";
import { schemaOf } from "../../model/columns.ts";
import type { Estimator, Predictor } from "../../model/contracts.ts";
import { choiceLines, type Fitted } from "../../model/model.ts";
import { gp } from "../../process/process.ts";
import { answersOf, extrapolationOf } from "./answers.ts";
import { type Distilled, locationCount } from "./model.ts";
import { addTrees, coordinatesIn, headsAt, smoothHeads, sumsAt } from "./student.ts";
import { isCurve, lengthOf } from "./terms.ts";

const ON_THE_CPU = "A distilled model is evaluated in float64 on the CPU.";

function distanceWarnings(fitted: Fitted, distant: readonly number[]): string[] {
  if (distant.length === 0) return [];
  const names = schemaOf(fitted).features.flatMap(inputNames);
  const listed = distant.map((column) => names[column]).join(", ");
  return [`Some rows lie far beyond the training data in ${listed}: their predictions are extrapolations.`];
}

/** Draws that have the model's marginals. Their correlation is that of its typical basis function. */
function drawsOf(model: Distilled): Predictor["draws"] {
  const { student, functions = 1 } = model;
  return (key, count, sampler) => {
    const prior = gp(rationalQuadratic({ lengthscale: (2 * median(student.precisions.data!)) ** -0.5, alpha: 1 }));
    const each = Array.from({ length: functions }, (_, k) => sampler.process(prior, child(key, k), count));
    return (x) => {
      if (!x.data) throw new TypeError("This model prepares its inputs on the host: pass x as numbers");
      const sums = sumsAt(student, x);
      const heads = compileNow(() => smoothHeads(student, sums))();
      addTrees(heads, student, x);
      const { mean, variance } = answersOf(model, heads, extrapolationOf(model, x).widening);
      const shape = [x.shape[0], functions];
      const unit = concat(each.map((drawn) => expandDims(drawn(coordinatesIn(student, sums)), -1)), -1);
      const values = add(constant(mean, shape), mul(constant(variance.map(Math.sqrt), shape), unit));
      return functions > 1 ? values : reshape(values, [count, -1]);
    };
  };
}

function validate(model: Distilled, x: Tensor): void {
  const { student, numbers, functions, likelihood: { classes } } = model;
  const { terms, table, trees } = student;
  const [rows, columns] = x.shape;
  const locations = locationCount(classes?.length);
  for (const term of terms) {
    if (term.column + (isCurve(term) ? 1 : term.width) > columns) throw new RangeError("it reads a column too many");
  }
  const knots = terms.reduce((total, term) => total + lengthOf(term), 0);
  if (!sameShape(table.shape, [knots, student.inducing.shape[1] + student.weights.shape[1]])) {
    throw new RangeError("its table is not that of its terms");
  }
  const sums = sumsAt(student, x);
  const { shape } = smoothHeads(student, sums);
  if (!numbers === !classes || shape[1] !== locations + (numbers ? 1 : 0) + (functions ? 2 * functions : 1)) {
    throw new RangeError("its heads are not those that it predicts");
  }
  if (trees) checkTrees(trees, terms.length);
  if (trees && trees.intercepts.length !== locations) throw new RangeError("its trees are not those of its heads");
  const heads = constant(new Float64Array(sizeOf(shape)), shape);
  const { observation } = answersOf(model, heads, extrapolationOf(model, x).widening);
  checkMoments(observation, rows);
  checkMoments({ mean: sums.data!, variance: sums.data! }, sums.data!.length);
  if (Number.isNaN(observation.cdf(0, observation.mean[0]))) throw new RangeError("its quantiles are not numbers");
}

export function distilledPredictor(fitted: Fitted<Distilled>): Predictor {
  const { model } = fitted;
  return {
    async distributions(x, options, known) {
      const { device, precision } = await selectBackend(options);
      const { heads, report } = await headsAt(model.student, x);
      const { widening, distant } = extrapolationOf(model, x);
      const isMoved = device !== report.device || precision !== report.precision;
      const warnings = [...distanceWarnings(fitted, distant), ...isMoved ? [ON_THE_CPU] : []];
      return { ...answersOf(model, heads, widening, known), report: { ...report, warnings } };
    },
    draws: drawsOf(model),
    validate: (x) => validate(model, x),
    hyperparameters: () => Promise.resolve({}),
    describe: () => choiceLines(fitted),
  };
}

export const DISTILLED_ESTIMATOR: Estimator<Distilled> = {
  fit() {
    throw new TypeError("An exported model cannot be trained: fit the model that it came from, and export that again");
  },
  predictor: distilledPredictor,
};
