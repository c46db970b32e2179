/** Whether the arrays of a stored model fit together. Building its formulas, which computes nothing, shows that. */

import { drawsFrom } from "../../lib/random/draws.ts";
import { key } from "../../lib/random/key.ts";
import { tensor, zeros } from "../../lib/tensor/create.ts";
import { showShape, sizeOf } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../lib/tensor/views.ts";
import { expectedScore, noiseOf, rulesOf } from "../likelihoods/catalogue.ts";
import { layoutFor, methodOf } from "../methods/catalogue.ts";
import { factsOf } from "../methods/display.ts";
import { argumentsOf, beliefOf, componentsOf } from "../model/belief.ts";
import { filled, fillingIn } from "../model/filling.ts";
import { hyperparameterValues } from "../model/hyperparameters.ts";
import type { Fitted } from "../model/model.ts";
import { partInputs } from "../model/outputs.ts";

const ROWS = 3;

function checkSize(what: string, { shape }: Tensor, size: number): void {
  if (sizeOf(shape) !== size) throw new RangeError(`${what} has the shape ${showShape(shape)}, for ${size} numbers`);
}

/** Those of a model that has no parts and is no mixture of models. */
function checkOrdinary({ model, units }: Fitted, given: Tensor): void {
  const { likelihood, channels = 1 } = model;
  const belief = beliefOf(methodOf(model), model);
  const [x, found] = argumentsOf(belief, units, given);
  const { noise = noiseOf(likelihood, { x }), ...latent } = belief.marginals(belief.state, x, found);
  const { mean, variance, weights, second } = latent;
  const { perClass, logProbabilities } = rulesOf(likelihood);
  const classes = logProbabilities ? likelihood.classes!.length : 1;
  checkSize("its mean", mean, x.shape[0] * (belief.components ?? 1) * channels * (perClass ? classes : 1));
  for (const other of [variance, weights, noise, second?.mean]) if (other) broadcastTo(other, mean.shape);
  // A simulation runs on the host, where its marginals do not show what it needs.
  if (belief.simulate) checkSize("a draw", belief.draw!(belief.state, x, key(0), 1), x.shape[0]);

  const row = zeros(perClass ? [classes, ROWS] : [ROWS]);
  const atRows = { mean: row, variance: row };
  const score = expectedScore(
    likelihood,
    { ...atRows, noise: noise && row, second: second && atRows },
    zeros([ROWS]),
    drawsFrom(key(0)),
  );
  checkSize("its log likelihood", score, ROWS);
  if (logProbabilities) checkSize("its table of classes", logProbabilities(likelihood, atRows), classes * ROWS);
  hyperparameterValues(model, units);
}

function checkWrapped({ model }: Fitted, x: Tensor): void {
  const { wrapper, belief: beliefOfModel } = methodOf(model);
  const belief = beliefOfModel!(model);
  const points = wrapper!.pointsOf(model, x);
  const { mean, variance } = belief.marginals(belief.state, points, belief.find?.(points));
  checkSize("its variance", variance, x.shape[0]);
  const latent = { mean: new Float64Array(sizeOf(mean.shape)), variance: new Float64Array(x.shape[0]).fill(1) };
  wrapper!.checkAnswers(model, x, points, latent);
}

function checkPart(part: Fitted, x: Tensor): void {
  const method = methodOf(part.model);
  const { x: inputs, y: targets } = part.units;
  if (targets.scale.length !== 1) throw new RangeError(`a model of one target has ${targets.scale.length} units`);
  if (part.model.likelihood.classes && (targets.offset[0] !== 0 || targets.scale[0] !== 1)) {
    throw new RangeError("its classes have units");
  }
  if (method.wrapper) return checkWrapped(part, x);
  if (x.shape[1] !== inputs.scale.length) throw new RangeError("its parts do not take its inputs");
  checkOrdinary(componentsOf(method, part)?.at(-1) ?? part, x);
}

function checkWhole(fitted: Fitted): void {
  const { model, units, parts } = fitted;
  factsOf(fitted);
  const x = filled(fillingIn(fitted), tensor(new Array(ROWS).fill(units.x.offset)));
  if (!parts) return checkPart(fitted, x);
  const inputs = partInputs(layoutFor(model), fitted, x);
  parts.forEach((part, p) => checkPart(part, inputs[p]));
  const answers = parts.reduce((total, { model }, p) => total + inputs[p].shape[0] * (model.channels ?? 1), 0);
  if (answers !== ROWS * units.y.scale.length) throw new RangeError("its parts do not give its outputs");
}

/** Refuses a validated model from which no prediction of the right shape can be built. */
export function checkShapes(fitted: Fitted): void {
  try {
    checkWhole(fitted);
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw cause;
    throw new TypeError(`a part that its predictions need is missing or of the wrong type: ${cause.message}`, {
      cause,
    });
  }
}
