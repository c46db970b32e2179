/** Whether the arrays of a stored posterior fit together. Building its formulas, which computes nothing, shows that. */

import { drawsFrom } from "../../lib/random/draws.ts";
import { key } from "../../lib/random/key.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { checkSize, sizeOf } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../lib/tensor/views.ts";
import { expectedScore, noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import { hyperparameterValues } from "../model/hyperparameters.ts";
import { argumentsOf } from "../model/latent_posterior.ts";
import type { FittedGp } from "../model/model.ts";
import { latentPosteriorOf, mixtureComponents, type PosteriorFormulas } from "./formulas.ts";

const ROWS = 3;

/** Those of a model that is no mixture of models. */
function checkOrdinary(formulas: PosteriorFormulas, { model, units }: FittedGp, given: Tensor): void {
  const { likelihood, channels = 1 } = model;
  const posterior = latentPosteriorOf(formulas, model);
  const [x, found] = argumentsOf(posterior, units, given);
  const { noise = noiseOf(likelihood, { x }), ...latent } = posterior.marginals(posterior.state, x, found);
  const { mean, variance, weights, second } = latent;
  const { perClass, logProbabilities } = rulesOf(likelihood);
  const classes = logProbabilities ? likelihood.classes!.length : 1;
  checkSize("its mean", mean, x.shape[0] * (posterior.components ?? 1) * channels * (perClass ? classes : 1));
  for (const other of [variance, weights, noise]) if (other) broadcastTo(other, mean.shape);
  const { extraFunctions } = likelihood;
  if (second) checkSize("its further functions", second.mean, (extraFunctions ?? 1) * sizeOf(mean.shape));

  const row = zeros(perClass ? [classes, ROWS] : [ROWS]);
  const atRows = { mean: row, variance: row };
  const further = zeros(extraFunctions ? [extraFunctions, ROWS] : [ROWS]);
  const score = expectedScore(
    likelihood,
    { ...atRows, noise: noise && row, second: second && { mean: further, variance: further } },
    zeros([ROWS]),
    drawsFrom(key(0)),
  );
  checkSize("its log likelihood", score, ROWS);
  if (logProbabilities) checkSize("its table of classes", logProbabilities(likelihood, atRows), classes * ROWS);
  hyperparameterValues(model, units);
}

/** Refuses a stored model whose posterior could give no answer of the right shape at x. */
export function validatePosterior(formulas: PosteriorFormulas, fitted: FittedGp, x: Tensor): void {
  const { x: inputs, y: targets } = fitted.units;
  if (targets.scale.length !== 1) throw new RangeError(`a model of one target has ${targets.scale.length} units`);
  if (fitted.model.likelihood.classes && (targets.offset[0] !== 0 || targets.scale[0] !== 1)) {
    throw new RangeError("its classes have units");
  }
  if (x.shape[1] !== inputs.scale.length) throw new RangeError("its parts do not take its inputs");
  checkOrdinary(formulas, mixtureComponents(formulas, fitted)?.at(-1) ?? fitted, x);
}
