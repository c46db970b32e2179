/** A rough GP: the Laplacian kernel on the inputs' ranks, which is near the prior of a sum of trees (Linero 2017). */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { sumOf } from "../../../../kernels/combine.ts";
import { constantKernel } from "../../../../kernels/constant.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { laplacian } from "../../../../kernels/laplacian.ts";
import { compileConstants, materialize } from "../../../../lib/backend/evaluate.ts";
import { lbfgsMinimum } from "../../../../lib/optimize/lbfgs.ts";
import { backingAway } from "../../../../lib/optimize/objective.ts";
import { dot, moved, tabulated } from "../../../../lib/optimize/vectors.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import { tensor } from "../../../../lib/tensor/create.ts";
import { add, exp, mul } from "../../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../../lib/tensor/grad.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { rowRange, takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { reshape, slice } from "../../../../lib/tensor/views.ts";
import { type Blocks, someBlocks } from "../../../methods/additive/blocks.ts";
import { coordinatesUnder, ranked } from "../../../methods/additive/design.ts";
import { indicatorGain } from "../../../methods/additive/indicators.ts";
import { solverMeans } from "../../../methods/additive/moments/moments.ts";
import { presentIn } from "../../../methods/additive/objectives.ts";
import { correctedMeans } from "../../../methods/additive/optimism.ts";
import { solverMarginals } from "../../../methods/additive/posterior.ts";
import type { Layout } from "../../../methods/additive/prior.ts";
import { solvedByNeighbors, solvedExactly } from "../../../methods/additive/solvers.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { maskedLogDensity } from "../../../process/masking.ts";
import { toMean } from "../../../process/means.ts";
import { fromProbabilities, type Member, type Task } from "./member.ts";

const ROUGH = TUNING.rough;

type Prior = { readonly kernel: Kernel } & Readonly<Record<"lengthscale" | "noise", Tensor>>;

/** The lengthscales' level, the variance and the noise come before one number for each input. */
const SHARED = 3;

/** Where some training rows lie. */
function placesOf({ inputs }: Layout, x: Tensor): Tensor {
  return coordinatesUnder("rank", inputs, ranked(inputs, x));
}

/** The prior at `point`, whose hyperprior is standard normal. */
function priorAt({ inputs, owners }: Layout, point: Tensor): Prior {
  const { lengthscale: lengths, variance, noise, leastNoise } = ROUGH;
  const logOf = ({ median, deviation }: Record<"median" | "deviation", number>, at: number): Tensor =>
    add(Math.log(median), mul(deviation, reshape(slice(point, at, at + 1), [])));
  const own = mul(lengths.scatter, slice(point, SHARED, SHARED + inputs.length));
  const lengthscale = gather(mul(inputs.length, exp(add(logOf(lengths, 0), own))), tensor(owners.coordinates));
  return {
    kernel: sumOf(laplacian({ lengthscale, variance: exp(logOf(variance, 1)) }), constantKernel({ variance: 1 })),
    lengthscale,
    noise: add(leastNoise, exp(logOf(noise, 2))),
  };
}

/** Some of the additive GP's local blocks, which show the finest detail, and some of random rows, which show the rest. */
function blocksFor({ learned: { blocks }, targets, budget: { effort } }: Task): Blocks {
  const { size } = blocks;
  if (blocks.rows.length === size) return blocks;
  const countFor = (rows: number): number => Math.ceil(rows * effort ** ROUGH.effortExponent / size);
  const random = size * Math.min(countFor(ROUGH.randomRows), Math.floor(targets.length / size));
  const local = someBlocks(blocks, countFor(ROUGH.localRows));
  return { rows: Int32Array.from([...local.rows, ...new Array(random).keys()]), size };
}

/** The prior whose evidence on blocks of rows is greatest. */
async function learnedPrior(task: Task, targets: Tensor, known: Tensor): Promise<Prior> {
  const { problem, duplicates, options: { blas } } = task;
  const host = { device: "cpu", blas } as const;
  const blocks = blocksFor(task);
  const present = presentIn(blocks, (row) => problem.shares !== undefined || !duplicates.has(row));
  const some = blocks.rows.map((row) => Math.max(0, row));
  const rows = {
    x: placesOf(problem, takeRows(problem.x, some)),
    targets: takeRows(targets, some),
    known: takeRows(known, some),
  };
  const batch = mapTensors(rows, ({ data, shape }) => constant(data!, [...present.shape, ...shape.slice(1)]));
  const evidence = (point: Tensor): Tensor => {
    const { kernel, noise } = priorAt(problem, point);
    return sum(maskedLogDensity(batch.targets, COVARIANCE.matrix(kernel, batch.x), add(noise, batch.known), present));
  };
  const slopes = compileConstants((point: Tensor) => valueAndGrad(evidence)(point), host);
  const objective = backingAway(async (point) => {
    const { value, gradient } = await slopes(constant(point, [point.length]));
    return { point, value: 0.5 * dot(point, point) - value.data![0], gradient: moved(point, -1, gradient.data!) };
  });
  const start = await objective(new Float64Array(SHARED + problem.inputs.length));
  const hasConverged = (values: readonly number[]): boolean =>
    values.at(-3)! - values.at(-1)! < ROUGH.tolerance * some.length;
  const { point } = await lbfgsMinimum(objective, start, Math.min(ROUGH.steps, task.budget.steps), hasConverged);
  return (await materialize(priorAt(problem, constant(point, [point.length])), host)).value;
}

export const ROUGH_GP: Member = {
  field: "rough",
  label: "rough GP",
  async fit(task) {
    const { problem, problem: { inputs, shares }, budget, count, foldOf, options: { blas } } = task;
    const [all] = problem.x.shape;
    if (all < ROUGH.leastRows || foldOf) return undefined; // it leaves out single rows
    const growth = budget.effort ** ROUGH.effortExponent;
    if (problem.owners.coordinates.length > ROUGH.mostCoordinates * growth) return undefined;
    const rows = Math.min(all, Math.max(count, Math.round(ROUGH.mostRows * budget.effort)));
    const targets = shares ? problem.targets : constant(task.targets, [all, 1]);
    const isExact = rows <= budget.exactRows;
    if (!isExact && targets.shape[1] > ROUGH.mostNeighborFunctions) return undefined;
    const known = constant(problem.knownNoise ?? new Float64Array(all), [all]);
    const { kernel, lengthscale, noise } = await learnedPrior(task, targets, known);

    const last = (table: Tensor): Tensor => rowRange(table, all - rows, all);
    const regression = {
      kernel,
      x: placesOf(problem, last(problem.x)),
      targets: last(targets),
      noiseVariance: constant(last(known).data!.map((own) => own + noise.data![0]), [rows]),
    };
    const neighborhood = {
      geometry: { weights: [...lengthscale.data!.map((length) => 1 / length)] },
      neighbors: Math.round(ROUGH.neighbors * growth),
      means: new Array(targets.shape[1]).fill(toMean(0)),
    };
    const host = { device: "cpu", blas } as const;
    const { solvers, leftOut } = isExact
      ? await solvedExactly(regression, count, host)
      : await solvedByNeighbors(regression, neighborhood, count, host);
    // Akaike's criterion charges for the hyperparameters, which have seen these rows.
    const optimism = shares ? 1 : 1 + ROUGH.effectiveShare * (SHARED + inputs.length) / all;
    const observed = targets.data!.subarray(-leftOut.mean.length);
    return { stored: { rough: solvers }, scores: correctedMeans(observed, leftOut.mean, optimism) };
  },
  scores: ({ rough }, query) => solverMarginals(rough!, coordinatesUnder("rank", query.layout.inputs, query)).mean,
  predict: ({ rough }, query, options) =>
    solverMeans(rough!, coordinatesUnder("rank", query.layout.inputs, query), options),
  logProbabilities(scores, shares) {
    const gain = indicatorGain(shares);
    const centred = shares.length === 2
      ? interleave([moved(new Float64Array(scores.length), -1, scores), scores])
      : scores;
    const probabilities = tabulated(centred.length, (at) => shares[at % shares.length] + centred[at] / gain);
    return fromProbabilities(probabilities, shares.length, ROUGH.smoothing);
  },
};
