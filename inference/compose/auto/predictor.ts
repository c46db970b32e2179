/** The predictions of a trained `auto`: its solver's, made cautious beyond the data, and calibrated. */

import { restored } from "../../../kernels/hyperparameter.ts";
import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import { normal } from "../../../lib/random/draws.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import { checkMoments } from "../../../lib/statistics/mixtures.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { add, mul, sub, where } from "../../../lib/tensor/elementwise.ts";
import { constant, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims } from "../../../lib/tensor/views.ts";
import { checkTrees } from "../../../lib/trees/boosting.ts";
import { checkLayout } from "../../methods/additive/additive.ts";
import {
  additiveHyperparameters,
  exampleMoments,
  hostInputs,
  solverMoments,
  solverPredictors,
} from "../../methods/additive/posterior.ts";
import { pointsAt } from "../../methods/additive/prior.ts";
import { posteriorAbout } from "../../methods/additive/solvers.ts";
import { targetScale, targetsFrom } from "../../methods/additive/target.ts";
import type { Estimators, Predictor } from "../../model/contracts.ts";
import type { Distributions } from "../../model/distributions.ts";
import { hyperparametersIn } from "../../model/hyperparameters.ts";
import { choiceLines, type Fitted } from "../../model/model.ts";
import { standardRows } from "../../model/units.ts";
import { calibratedRegression } from "../calibration/regression.ts";
import { boundWarnings, type Extrapolation, extrapolationOf, shrinkageOf } from "./extrapolation.ts";
import { areNewGroups, byGroup } from "./groups.ts";
import { type Auto, classesOf, functionMoments, inTargetUnits, noiseVariances } from "./model.ts";
import { membersOf, pooledClasses, treeMeans } from "./stacking.ts";
import { treeFeatures } from "./trees.ts";

/** What the solvers see of the constant x. */
function solverPoints({ layout, hyperparameters, units }: Auto, x: Tensor): Tensor {
  return units ? standardRows(units, x) : pointsAt(layout, hyperparameters, x);
}

/** The additive GP's points of x. They are those that were `solved` at, unless the solver takes x as it is. */
function additivePoints({ layout, hyperparameters, units }: Auto, x: Tensor, solved: Tensor): Tensor {
  return units ? pointsAt(layout, hyperparameters, x) : solved;
}

type Answers = Omit<Distributions, "report"> & { readonly warnings: readonly string[] };

/** The answers at x, each under the calibration for its group. */
function answersOf(model: Auto, x: Tensor, points: Tensor, given: Moments, noise: Float64Array): Answers {
  const known = calibratedAnswers(model, x, points, given, noise);
  if (!model.newGroups) return known;
  const unknown = calibratedAnswers(forNewGroups(model), x, points, given, noise);
  return { ...known, ...byGroup(known, unknown, areNewGroups(model, x)) };
}

function forNewGroups(model: Auto): Auto {
  const { regression, classifier, stack } = model.newGroups!;
  return { ...model, regression, classifier, stack };
}

function calibratedAnswers(model: Auto, x: Tensor, points: Tensor, given: Moments, noise: Float64Array): Answers {
  const { layout, hyperparameters, regression, classifier, stack, units } = model;
  const extrapolation = extrapolationOf(layout, hyperparameters, x, regression?.transform.power);
  let latent = units ? inTargetUnits(units, given) : given;
  if (regression && stack) {
    const { means, weights } = treeMeans(stack, layout, x, extrapolation);
    latent = { ...latent, mean: latent.mean.map((own, row) => own + weights[row] * (means[row] - own)) };
  }
  const { inflation, warnings } = extrapolation;
  const prediction = { points, mean: latent.mean, variance: moved(latent.variance, 1, noise) };
  if (regression) {
    const { transform, calibration } = regression;
    const shrinkage = shrinkageOf(transform, prediction, extrapolation);
    const mean = moved(latent.mean, -1, shrinkage);
    // The mean before shrinkage stays within two standard deviations.
    const extra = inflation.map((variance, row) => variance + (shrinkage[row] / 2) ** 2);
    return {
      ...functionMoments(regression, { mean, variance: moved(latent.variance, 1, inflation) }),
      observation: calibratedRegression(targetScale(transform), calibration, { ...prediction, mean }, extra),
      warnings: [...warnings, ...boundWarnings(transform, mean, extrapolation)],
    };
  }
  const functions = latent.mean.length / latent.variance.length;
  const variance = latent.mean.map((_, at) => latent.variance[Math.floor(at / functions)]);
  // Beyond the data, the regressions shrink towards the shares of the classes.
  const mean = latent.mean.map((value, at) => value / Math.sqrt(1 + inflation[Math.floor(at / functions)]));
  const alone = classesOf(classifier!, { ...prediction, mean });
  const observation = stack ? pooledClasses(stack, layout, { x, points, inflation }, classifier!.shares, alone) : alone;
  return { mean: latent.mean, variance, observation, warnings };
}

/** What the trees add to the GP's mean at x. */
function treeShift(model: Auto, x: Tensor, extrapolation: Extrapolation): Operand {
  const { layout, solvers, stack, units } = model;
  if (!stack) return 0;
  const points = solverPoints(model, x);
  const { state, marginals, find } = posteriorAbout(solvers);
  const { mean } = marginals(state, points, find?.(points));
  const { means, weights } = treeMeans(stack, layout, x, extrapolation);
  return mul(constant(weights, mean.shape), sub(constant(means, mean.shape), units ? restored(mean, units.y) : mean));
}

/** From the solvers' draws [count, n] at x to the caller's. */
function drawsOf(
  model: Auto,
  x: Tensor,
  each: readonly Tensor[],
  key: Key,
): Tensor {
  const { layout, hyperparameters, regression, units } = model;
  if (!regression) return each.length === 1 ? each[0] : concat(each.map((drawn) => expandDims(drawn, -1)), -1);
  const latent = units ? restored(each[0], units.y) : each[0];
  const extrapolation = extrapolationOf(layout, hyperparameters, x, regression.transform.power);
  const departure = mul(
    normal(key, [latent.shape[0], 1]),
    constant(extrapolation.inflation.map(Math.sqrt), [x.shape[0]]),
  );
  return targetsFrom(
    regression.transform,
    add(latent, departure, regression.shift, treeShift(model, x, extrapolation)),
  );
}

export function autoPredictor(fitted: Fitted<Auto>, of: Estimators): Predictor {
  const { model } = fitted;
  const { solvers, units, regression, stack } = model;
  return {
    async distributions(x, options) {
      const solved = solverPoints(model, x);
      const { values, report } = await solverMoments(fitted, solvers, solved, options);
      const points = additivePoints(model, x, solved);
      const { data: noise } = await evaluate(noiseVariances(model, points), { device: "cpu" });
      const { warnings, ...distributions } = answersOf(model, x, points, values, noise);
      return { ...distributions, report: { ...report, warnings: [...report.warnings, ...warnings] } };
    },
    draws(key, count, sampler) {
      const each = solverPredictors(fitted, solvers, of).map((solver, c) =>
        solver.draws(child(key, c), count, sampler)
      );
      return (x) => {
        const points = solverPoints(model, hostInputs(x));
        const latent = each.map((drawn) => drawn(points));
        const under = (own: Auto): Tensor => drawsOf(own, x, latent, child(key, each.length));
        if (!model.newGroups || !regression) return under(model);
        return where(tensor(areNewGroups(model, x).map(Number)), under(forNewGroups(model)), under(model));
      };
    },
    validate(x) {
      for (const own of [stack, model.newGroups?.stack]) {
        if (own?.trees) checkTrees(own.trees, treeFeatures(model.layout.inputs, x).length);
      }
      const solved = solverPoints(model, x);
      const latent = exampleMoments(solvers, solved);
      const points = additivePoints(model, x, solved);
      noiseVariances(model, points);
      const { observation, ...moments } = answersOf(model, x, points, latent, latent.variance);
      const { classes } = model.likelihood;
      if (observation.probabilities?.length !== (classes && classes.length * x.shape[0])) {
        throw new RangeError("its classes are not those that it predicts");
      }
      checkMoments(observation, x.shape[0]);
      checkMoments(moments, latent.mean.length);
      checkMoments({ mean: points.data!, variance: points.data! }, points.data!.length);
      checkLayout(model.layout, x);
    },
    hyperparameters: async () => ({
      ...stack && { weights: membersOf(stack).map(([, weight]) => weight) },
      ...regression && { "target.power": [regression.transform.power] },
      ...units ? await hyperparametersIn(solvers[0], units) : additiveHyperparameters(model),
    }),
    describe: () => choiceLines(fitted),
  };
}
