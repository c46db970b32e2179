/**
 * Classes and counts, by Laplace's approximation (Zilber and Katzfuss 2021). Newton's method finds the mode of the
 * functions under the Vecchia prior. Each target is then replaced by the Gaussian observation that has the same slope
 * and curvature there, and those are conditioned on like any others.
 */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { conjugateSolve, type Operator } from "../../../../lib/optimize/conjugate.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { arange, tensor, zeros } from "../../../../lib/tensor/create.ts";
import {
  add,
  div,
  equal,
  less,
  maximum,
  mul,
  neg,
  sqrt,
  square,
  sub,
  where,
} from "../../../../lib/tensor/elementwise.ts";
import { grad } from "../../../../lib/tensor/grad.ts";
import { gather, scatterAdd } from "../../../../lib/tensor/indexing.ts";
import { argmax, max, mean, sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { loopOver, mapOver } from "../../../../lib/tensor/scan.ts";
import { chainSolve, chainTimes } from "../../../../lib/tensor/sparse.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { marginalScore, rulesOf, supportOf } from "../../../likelihoods/catalogue.ts";
import { type Draws, type Likelihood, logExpectation } from "../../../likelihoods/likelihood.ts";
import { type Dataset, subset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { meanAt } from "../../../process/means.ts";
import type { Marginals } from "../../../process/process.ts";
import {
  type Factor,
  factorOver,
  lastOf,
  type Local,
  overConditionals,
  predictedBy,
  type Sites,
} from "./conditionals.ts";
import { arrange } from "./geometry.ts";

/** Added to the prior's variance at each row, relative to it, since rows without noise may repeat. */
export const NUGGET = 1e-6;
/** No row's log likelihood is taken to bend less than this. */
const LEAST_CURVATURE = 1e-6;
const NEWTON_STEPS = 40;
/** Newton's method ends when a step gains less than this for each row. */
const NEWTON_GAIN = 1e-9;
/** Each step is solved only roughly, and taken at the best of some lengths. */
const [STEP_TOLERANCE, STEP_ITERATIONS] = [1e-2, 200];
const LENGTHS = [0, ...Array.from({ length: 10 }, (_, i) => 2 ** -i)];
/** The number of random vectors that estimate the diagonal of the Hessian, which scales each solve. */
const PROBES = 16;

/** `model`, once its likelihood is known to have one peak in the function. */
export function checkLaplace<M extends GpModel>(model: M): M {
  const { likelihood } = model;
  const { noise, logDensity, heavyTailed } = rulesOf(likelihood);
  if (noise || (logDensity && !heavyTailed && !("link" in likelihood && likelihood.link === "step"))) return model;
  throw new TypeError(
    `The model ${model.kind} needs a likelihood with one smooth peak: for ${likelihood.kind}, use svgp`,
  );
}

function functionCount({ likelihood }: GpModel): number {
  return rulesOf(likelihood).perClass ? likelihood.classes!.length : 1;
}

/** The log likelihood of the functions f [n, c]. */
function totalLikelihood({ likelihood }: GpModel, f: Tensor, y: Tensor): Tensor {
  const { logDensity, perClass } = rulesOf(likelihood);
  return sum(logDensity!(likelihood, perClass ? transpose(f) : reshape(f, [-1]), y));
}

/** The slope of the log likelihood at f, the product with minus its Hessian, and the diagonal of that. */
function expansionAt(model: GpModel, f: Tensor, y: Tensor): { slope: Tensor; bend: Operator; curvature: Tensor } {
  const slopeAt = grad((at: Tensor) => totalLikelihood(model, at, y));
  const coupled: Operator = (v) => neg(grad((at: Tensor) => sum(mul(slopeAt(at), v)))(f));
  const units = Array.from({ length: f.shape[1] }, (_, c) => equal(arange(f.shape[1]), c));
  const curvature = maximum(add(0, ...units.map((unit) => mul(unit, coupled(unit)))), LEAST_CURVATURE);
  return { slope: slopeAt(f), curvature, bend: units.length > 1 ? coupled : (v) => mul(curvature, v) };
}

/** The mode [n, c], from `first`. It is sought in v, where f = mean + B⁻¹ D v and v is standard normal. */
function modeFrom(model: GpModel, { x, y }: Dataset, factor: Factor, first: Tensor | undefined): Tensor {
  const [rows] = y.shape;
  const shape = [rows, functionCount(model)];
  const prior = broadcastTo(expandDims(meanAt(model.mean, x), 1), shape);
  const colour: Operator = (v) => chainSolve(factor, mul(factor.deviations, v));
  const colourBack: Operator = (g) => mul(factor.deviations, chainSolve(factor, g, true));
  const probes = normal(key(0), [rows, PROBES]);

  const newton = ({ f, v }: Record<"f" | "v" | "gain", Tensor>): [Record<"f" | "v" | "gain", Tensor>, []] => {
    const { slope, bend, curvature } = expansionAt(model, f, y);
    const probed = colourBack(mul(expandDims(sqrt(mean(curvature, 1)), 1), probes));
    const scale = div(1, sqrt(add(1, expandDims(mean(square(probed), 1), 1))));
    const hessian: Operator = (column) => {
      const u = mul(scale, reshape(column, shape));
      return reshape(mul(scale, add(u, colourBack(bend(colour(u))))), column.shape);
    };
    const uphill = reshape(mul(scale, sub(colourBack(slope), v)), [-1, 1]);
    const [{ solution }] = conjugateSolve(hessian, uphill, STEP_TOLERANCE, STEP_ITERATIONS);
    const move = mul(scale, reshape(solution, shape));
    const change = colour(move);
    const heightAt = (length: Tensor): Tensor =>
      sub(totalLikelihood(model, add(f, mul(length, change)), y), mul(0.5, sum(square(add(v, mul(length, move))))));
    const heights = mapOver(heightAt, tensor(LENGTHS));
    const finite = where(less(-Infinity, heights), heights, -Infinity);
    const length = gather(tensor(LENGTHS), argmax(finite));
    const gain = reshape(sub(max(finite), slice(finite, 0, 1)), []);
    return [{ f: add(f, mul(length, change)), v: add(v, mul(length, move)), gain }, []];
  };
  const start = first
    ? { f: first, v: div(chainTimes(factor, sub(first, prior)), factor.deviations) }
    : { f: prior, v: zeros(shape) };
  const settled = ({ gain }: { gain: Tensor }): Tensor => less(gain, NEWTON_GAIN * rows);
  return loopOver(newton, { ...start, gain: lift(0) }, arange(NEWTON_STEPS), { settled })[0].f;
}

/** `model` with the sites of its present hyperparameters. */
export async function withSites<M extends Local>(model: M, data: Dataset, host: DeviceOptions): Promise<M> {
  const arrangement = arrange(model.geometry!, data.x);
  const ranked = subset(data, arrangement.order);
  const nugget = mul(NUGGET, COVARIANCE.diagonal(model.kernel, ranked.x));
  const neighbors = model.effort?.neighbors ?? model.neighbors;
  const { value: factor } = await materialize(factorOver(model.kernel, arrangement, ranked.x, nugget, neighbors), host);
  const first = model.sites &&
    concat(model.sites.map(({ mode }) => expandDims(takeRows(mode, arrangement.order), 1)), 1);
  const order = constant(Float64Array.from(arrangement.order), data.y.shape);
  const mode = scatterAdd(modeFrom(model, ranked, factor, first), order, data.y.shape[0]);
  const { slope, curvature } = expansionAt(model, mode, data.y);
  const whole = { mode, targets: add(mode, div(slope, curvature)), noise: div(1, curvature) };
  const sites = Array.from(
    { length: mode.shape[1] },
    (_, c) => mapTensors(whole, (all) => reshape(slice(all, c, c + 1, 1), [-1])),
  );
  return { ...model, sites: (await materialize(sites, host)).value };
}

/** The marginals of each function, as the likelihood takes them. */
export function stacked({ likelihood }: GpModel, each: readonly Marginals[]): Marginals {
  if (!rulesOf(likelihood).perClass) return each[0];
  const over = (name: keyof Marginals): Tensor => concat(each.map((marginals) => expandDims(marginals[name], 0)));
  return { mean: over("mean"), variance: over("variance") };
}

/** log ∫ p(y | f) N(f | before) df. The nodes lie where the row's site puts f, since a count's peak can be sharp. */
function peakedScore(likelihood: Likelihood, before: Marginals, site: Sites, y: Tensor): Tensor {
  const share = div(before.variance, add(before.variance, site.noise));
  const after = {
    mean: add(before.mean, mul(share, sub(site.targets, before.mean))),
    variance: mul(share, site.noise),
  };
  return logExpectation(after, (f) =>
    add(
      rulesOf(likelihood).logDensity!(likelihood, f, y),
      sub(normalLogDensity(f, before.mean, before.variance), normalLogDensity(f, after.mean, after.variance)),
    ));
}

/** The least variance of a function given its neighbours. */
const LEAST_VARIANCE = 1e-10;

/** The approximate log evidence: each target's true density, given the sites of its earlier neighbours. */
export function laplaceEvidence(model: Local, { x, y }: Dataset, draws: Draws): Tensor {
  const { likelihood, sites } = model;
  return overConditionals(model, x, (rows) => {
    const each = sites!.map((ofFunction) => {
      const { mean, variance } = predictedBy(model, x, ofFunction, rows, 1);
      return { mean, variance: maximum(sub(variance, 1), LEAST_VARIANCE) };
    });
    const target = gather(y, lastOf(rows));
    if (supportOf(likelihood) === "class") return marginalScore(likelihood, stacked(model, each), target, draws);
    return peakedScore(likelihood, each[0], mapTensors(sites![0], (all) => gather(all, lastOf(rows))), target);
  });
}
