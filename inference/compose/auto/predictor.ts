/** The predictor of a trained `auto`: it asks the GP and the members, and answers under the calibration for each row's group. */

import { restored, unscaled } from "../../../kernels/hyperparameter.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { once } from "../../../lib/once.ts";
import { normal } from "../../../lib/random/draws.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import { checkMoments } from "../../../lib/statistics/mixtures.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { add, div, minimum, mul, sub, where } from "../../../lib/tensor/elementwise.ts";
import { setRows, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, lift, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape } from "../../../lib/tensor/views.ts";
import { checkLayout } from "../../methods/additive/additive.ts";
import { type Ranked, ranked } from "../../methods/additive/design.ts";
import { solverMeans, solverMoments } from "../../methods/additive/moments/moments.ts";
import {
  additiveHyperparameters,
  exampleMoments,
  hostInputs,
  solverMarginals,
  solverPredictors,
} from "../../methods/additive/posterior.ts";
import { noiseOfPoints, pointsAt, rankedPoints } from "../../methods/additive/prior.ts";
import { linearSlope, targetsFrom } from "../../methods/additive/target.ts";
import type { Estimators, Predictor } from "../../model/contracts.ts";
import { hyperparametersIn } from "../../model/hyperparameters.ts";
import { choiceLines, type Fitted } from "../../model/model.ts";
import { standardRows } from "../../model/units.ts";
import type { Marginals } from "../../process/process.ts";
import { type Answers, answersOf, type Predictions } from "./answers.ts";
import { type Extrapolation, extrapolationOf, shrinkageOf, withinRange } from "./extrapolation.ts";
import { areNewGroups, byGroup, forNewGroups } from "./groups.ts";
import { exampleScores, membersIn, scoresAt, weightsIn } from "./members/catalogue.ts";
import { predictorsAt } from "./members/laplace.ts";
import { twoPartsAt } from "./members/log_linear.ts";
import type { Query } from "./members/member.ts";
import { type Auto, inTargetUnits, noiseValues, noiseVariances } from "./model.ts";
import { isPositive, positiveDraws } from "./positive.ts";

/** What the solvers see of the constant x. */
function solverPoints({ layout, hyperparameters, units }: Auto, x: Tensor): Tensor {
  return units ? standardRows(units, x) : pointsAt(layout, hyperparameters, x);
}

/** What members are asked about some rows. */
function queryOf({ layout, hyperparameters, regression, classifier }: Auto, rows: Ranked, of: Estimators): Query {
  const points = once(() => rankedPoints(layout, hyperparameters, rows));
  const { x, ranks } = rows;
  return {
    layout,
    hyperparameters,
    x,
    ranks,
    points,
    transform: regression?.transform,
    shares: classifier?.shares,
    of,
  };
}

/** The same for the rows of x. */
function queryAt(model: Auto, x: Tensor, of: Estimators): Query {
  return queryOf(model, ranked(model.layout.inputs, x), of);
}

/** The model under each of its calibrations: for rows of known groups, and for those of new ones. */
function calibrationsOf(model: Auto): Auto[] {
  return model.newGroups ? [model, forNewGroups(model)] : [model];
}

/** The variance of each row's noise, with any that is `known` in the target's units. */
function noiseAtRows(model: Auto, points: Tensor, known?: Tensor): Float64Array {
  const learned = noiseValues(model, points);
  if (model.knownNoise === undefined) return learned;
  const factor = linearSlope(model.regression!.transform) ** 2;
  return learned.map((own, row) => own + (known ? factor * known.data![row] : model.knownNoise!));
}

/** The nearest rows within the data's range to those of `query`, and the GP's means there, given its `means` at those. */
async function anchorsOf(
  model: Auto,
  query: Query,
  means: Float64Array,
  options: DeviceOptions,
): Promise<{ inRange: Query; anchors: Float64Array }> {
  const { solvers, units } = model;
  const { x, outside } = withinRange(model, query.x);
  if (outside.length === 0) return { inRange: query, anchors: means };
  const moved = queryAt(model, takeRows(x, outside), query.of);
  const solved = await solverMeans(solvers, units ? standardRows(units, moved.x) : moved.points(), options);
  const { offset: [offset], scale: [scale] } = units?.y ?? unscaled(1);
  const anchors = means.slice();
  outside.forEach((row, at) => anchors[row] = offset + scale * solved[at]);
  const ranks = constant(query.ranks.data!.slice(), query.ranks.shape);
  setRows(ranks.data!, outside, moved.ranks.data!);
  return { inRange: queryOf(model, { x, ranks }, query.of), anchors };
}

/** What the GP and the members say of the constant x, under each calibration. */
export async function predictionsAt(
  { model }: Fitted<Auto>,
  x: Tensor,
  { of, options, known }: { of: Estimators; options: DeviceOptions; known?: Tensor },
): Promise<{ each: Predictions[]; report: Report }> {
  const { solvers, units } = model;
  const query = queryAt(model, x, of);
  const points = query.points();
  const { values, report } = await solverMoments(solvers, units ? standardRows(units, x) : points, options);
  const latent = units ? inTargetUnits(units, values) : values;
  const noise = noiseAtRows(model, points, known);
  const { inRange, anchors } = await anchorsOf(model, query, latent.mean, options);
  const each: Predictions[] = [];
  for (const { stack, regression } of calibrationsOf(model)) {
    const scores = stack ? await scoresAt(stack, inRange, options) : [];
    const parts = regression?.twoPart && await twoPartsAt(regression.twoPart, query, options);
    each.push({ x, points, latent, noise, scores, anchors, parts });
  }
  return { each, report };
}

/** The answers at some rows, each under the calibration for its group. */
export function answersByGroup(model: Auto, each: readonly Predictions[]): Answers {
  const [known, unknown] = calibrationsOf(model).map((own, k) => answersOf(own, each[k]));
  return unknown ? { ...known, ...byGroup(known, unknown, areNewGroups(model, each[0].x)) } : known;
}

/** The GP's marginals of a transformed target at x. */
function latentMarginals(model: Auto, x: Tensor): Marginals {
  const { solvers, units } = model;
  const { mean, variance } = solverMarginals(solvers, solverPoints(model, x));
  return units ? { mean: restored(mean, units.y), variance: mul(units.y.scale[0] ** 2, variance) } : { mean, variance };
}

/** What the members add to the GP's mean at x. */
function membersShift(model: Auto, x: Tensor, of: Estimators): Operand {
  const { stack } = model;
  if (!stack) return 0;
  const query = queryAt(model, withinRange(model, x).x, of);
  const { mean: anchors } = latentMarginals(model, query.x);
  const shifts = membersIn(stack).map((member, k) =>
    mul(stack.weights[k + 1], sub(reshape(member.scores(stack, query), [-1]), anchors))
  );
  const { leastVariance } = stack;
  const share = leastVariance ? minimum(div(latentMarginals(model, x).variance, leastVariance), 1) : 1;
  return mul(share, add(0, ...shifts));
}

/** What moves the GP's mean at x to the predicted one: the members, and the shrinkage beyond the training targets. */
function shiftOfMean(model: Auto, x: Tensor, extrapolation: Extrapolation, of: Estimators): Tensor {
  const { shift, mean, variance } = compileNow(() => {
    const shift = lift(membersShift(model, x, of));
    const latent = latentMarginals(model, x);
    const noise = noiseVariances(model, queryAt(model, x, of).points());
    return { shift, mean: add(latent.mean, shift), variance: add(latent.variance, noise, model.knownNoise ?? 0) };
  })();
  const prediction = { mean: mean.data!, variance: variance.data! };
  return sub(shift, constant(shrinkageOf(model.regression!.transform, prediction, extrapolation), mean.shape));
}

/** From the solvers' draws [count, n] at x to the caller's. */
function drawsOf(model: Auto, x: Tensor, each: readonly Tensor[], key: Key, of: Estimators): Tensor {
  const { regression, units } = model;
  if (!regression) return each.length === 1 ? each[0] : concat(each.map((drawn) => expandDims(drawn, -1)), -1);
  const latent = units ? restored(each[0], units.y) : each[0];
  const extrapolation = extrapolationOf(model, x);
  const { inflation } = extrapolation;
  const departure = mul(normal(key, [latent.shape[0], 1]), constant(inflation.map(Math.sqrt), [x.shape[0]]));
  const shift = shiftOfMean(model, x, extrapolation, of);
  if (!isPositive(regression)) {
    return targetsFrom(regression.transform, add(latent, departure, regression.shift, shift));
  }
  const { mean, variance } = latentMarginals(model, x);
  const marginals = { mean: add(mean, shift), variance: add(variance, constant(inflation, [x.shape[0]])) };
  return positiveDraws(regression.transform, marginals, add(sub(latent, mean), departure));
}

/** Throws if the stored model could give no answer of the right shape at x. */
function validate(model: Auto, x: Tensor, of: Estimators): void {
  const [rows] = x.shape;
  const query = queryAt(model, x, of);
  const points = query.points();
  const latent = exampleMoments(model.solvers, solverPoints(model, x));
  noiseVariances(model, points);
  noiseOfPoints(model.layout, model.hyperparameters, points);
  const none = new Float64Array(rows);
  const each = calibrationsOf(model).map(({ stack, regression: { twoPart } = {} }): Predictions => {
    if (twoPart) reshape(predictorsAt(twoPart, query), [rows, 2]);
    const scores = stack ? exampleScores(stack, query) : [];
    const parts = twoPart && { logOdds: none, logSizes: none };
    return { x, points, latent, noise: latent.variance, scores, anchors: latent.mean, parts };
  });
  const { observation, ...moments } = answersByGroup(model, each);
  const { classes } = model.likelihood;
  if (observation.probabilities?.length !== (classes && classes.length * rows)) {
    throw new RangeError("its classes are not those that it predicts");
  }
  checkMoments(observation, rows);
  checkMoments(moments, latent.mean.length);
  checkMoments({ mean: points.data!, variance: points.data! }, points.data!.length);
  checkLayout(model.layout, x);
}

export function autoPredictor(fitted: Fitted<Auto>, of: Estimators): Predictor {
  const { model } = fitted;
  const { solvers, units, regression, stack } = model;
  return {
    async distributions(x, options, known) {
      const { each, report } = await predictionsAt(fitted, x, { of, options, known });
      const { warnings, ...distributions } = answersByGroup(model, each);
      return { ...distributions, report: { ...report, warnings: [...report.warnings, ...warnings] } };
    },
    draws(key, count, sampler) {
      const each = solverPredictors(fitted, solvers, of).map((solver, c) =>
        solver.draws(child(key, c), count, sampler)
      );
      return (x) => {
        const points = solverPoints(model, hostInputs(x));
        const latent = each.map((drawn) => drawn(points));
        const under = (own: Auto): Tensor => drawsOf(own, x, latent, child(key, each.length), of);
        if (!model.newGroups || !regression) return under(model);
        return where(tensor(areNewGroups(model, x).map(Number)), under(forNewGroups(model)), under(model));
      };
    },
    validate: (x) => validate(model, x, of),
    trainingInputs: () => model.trainingInputs,
    hyperparameters: async () => ({
      ...stack && { weights: weightsIn(stack).map(([, weight]) => weight) },
      ...regression && { "target.power": [regression.transform.power] },
      ...units ? await hyperparametersIn(solvers[0], units) : additiveHyperparameters(model),
    }),
    describe: () => choiceLines(fitted),
  };
}
