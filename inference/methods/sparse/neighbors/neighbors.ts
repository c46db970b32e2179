/** Localised, amortised inference over nearest neighbours (Liu and Liu 2020). */

import { columnTensor, unscaled } from "../../../../kernels/hyperparameter.ts";
import { matern32 } from "../../../../kernels/matern.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { evaluate, materialize } from "../../../../lib/backend/evaluate.ts";
import { network, scaledOutputs } from "../../../../lib/nn/network.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, type Key, split } from "../../../../lib/random/key.ts";
import { nearestRows } from "../../../../lib/spatial/nearest.ts";
import { arange, zeros } from "../../../../lib/tensor/create.ts";
import { add, mul, sqrt } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../../../../lib/tensor/views.ts";
import { expectedScore, noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkOneFunction, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions, widthsOption } from "../../../model/options.ts";
import { scalingOf, standardTable } from "../../../model/units.ts";
import { priorOf, roundingScale } from "../../../process/process.ts";
import { EARLY_STOPPING } from "../../../training/holdout.ts";
import { byGradients } from "../../../training/trainers.ts";
import { isSame } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { extension, type Field, type Graph, localTerms, marginalsAround } from "./field.ts";

/** Options of {@linkcode neighbors}. `kernel` is `matern32()` by default. */
export interface NeighborsOptions extends ModelOptions {
  /** How many rows make a neighbourhood, with its centre. Default: 10. */
  readonly neighbors?: number;
  /** Whether networks give the posterior, as by default, or every row has free parameters. */
  readonly amortized?: boolean;
  /** The widths of the networks' hidden layers. Default: `[20, 10]`. */
  readonly hidden?: readonly number[];
  /** The least standard deviation that the posterior has at a training row, in standardised units. Default: 0.01. */
  readonly delta?: number;
  /** Added to the prior's variance at each point, relative to it. Default: 0.01, or less if that variance is large. */
  readonly jitter?: number;
}

export interface Neighbors extends Field, Required<Pick<NeighborsOptions, "neighbors" | "amortized" | "hidden">> {
  /** Whether the caller left the jitter to the model. */
  readonly defaultJitter?: boolean;
}

/** A row's cost grows with the fourth power of the neighbours. */
const MAX_NEIGHBORS = 64;
/** Past this many columns a search visits most rows. */
const INDEXED_COLUMNS = 12;
/** The limit of rows² × columns then. */
const MAX_SEARCH = 1e11;
/** Rows are named by numbers in tensors, which float32 must hold exactly. */
const MAX_ROWS = 2 ** 24;

const USUAL_JITTER = 0.01;

const SPECIFIC_OPTIONS = {
  neighbors: option.count("How many rows make a neighbourhood", 10, { most: MAX_NEIGHBORS }),
  amortized: option.yesOrNo("Whether networks give the posterior", true),
  hidden: widthsOption("The widths of their hidden layers", [20, 10]),
  delta: option.positive("The posterior's least standard deviation", 0.01),
  jitter: option.amount(
    "Added to the prior's variance, relative to it. Default: 0.01, or less if that variance is large",
    undefined,
  ),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32()),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<NeighborsOptions>;

/** For fine structure that inducing points smooth away, as in dense spatial data. A fitted one holds its data. */
export function neighbors(options: NeighborsOptions = {}): GpModel {
  const settings = option.resolve("neighbors", options, OPTIONS);
  const jitter = settings.jitter === undefined && { jitter: USUAL_JITTER, defaultJitter: true };
  return checkOneFunction({
    ...baseModel("neighbors", settings),
    ...option.among(settings, SPECIFIC_OPTIONS),
    ...jitter,
  });
}

/** Points in the units that nearness is measured in. They are kept, and their index with them, as long as x is. */
const measured = new WeakMap<Float64Array, { readonly metric: Tensor; readonly points: Tensor }>();

function nearest({ x, metric }: Pick<Graph, "x" | "metric">, queries: Tensor, count: number): Tensor {
  const scaling = { ...unscaled(x.shape[1]), scale: x.shape[1] > 1 ? [...metric.data!] : [1] };
  if (measured.get(x.data!)?.metric !== metric) {
    measured.set(x.data!, { metric, points: standardTable(x, scaling, false) });
  }
  return nearestRows(measured.get(x.data!)!.points, standardTable(queries, scaling, false), count);
}

/** Nearness is measured in the kernel's starting lengthscales, if it has one a column. */
function metricOf({ kernel }: GpModel, columns: number): Tensor {
  const lengths = (kernel as Partial<Stationary>).lengthscale?.value.data;
  return columnTensor(lengths?.length === columns ? [...lengths] : unscaled(columns).scale);
}

function graphOf(model: Neighbors, { x, y }: Dataset): Graph {
  if (!x.data || !y.data) throw new TypeError("Neighbours cannot be found in computed data: pass x and y as numbers");
  const count = Math.min(model.neighbors, x.shape[0]);
  const metric = model.graph?.metric ?? metricOf(model, x.shape[1]);
  const neighbors = nearest({ x, metric }, x, count);
  // Among equal rows, a row itself may have come later, or not at all.
  for (let row = 0; row < x.shape[0]; row++) {
    const around = neighbors.data!.subarray(row * count, (row + 1) * count);
    around[(around.indexOf(row) + count) % count] = around[0];
    around[0] = row;
  }
  return { x, signal: standardTable(y, scalingOf(y), false), neighbors, metric };
}

/** A draw of q at the training rows, extended to the new points, each of which adds an independent part. */
function draw(field: Field, x: Tensor, key: Key, count: number, around?: Tensor): Tensor {
  const { mean, variance, weights, rows: { entries, columns } } = extension(field, x, around!);
  const [shared, independent, added] = split(key, 3);
  const [epsilon, xi] = [shared, independent].map((part) => normal(part, [field.graph!.x.shape[0], count]));
  const values = add(
    sum(mul(expandDims(entries, -1), gather(epsilon, columns)), -2),
    mul(field.delta, gather(xi, around!)),
  );
  const carried = transpose(sum(mul(expandDims(weights, -1), values), -2));
  return add(mean, carried, mul(sqrt(variance), normal(added, [count, x.shape[0]])));
}

/** A smooth function has a prior variance far above the targets'. The usual share of that would drown them. */
async function withSuitedJitter(model: Neighbors, { x }: Dataset): Promise<Neighbors> {
  if (!model.defaultJitter) return model;
  const { data: [variance] } = await evaluate(roundingScale(priorOf(model), x), { device: "cpu" });
  return { ...model, jitter: USUAL_JITTER / Math.max(1, variance) };
}

function latentPosterior(model: Neighbors): LatentPosterior<Field> {
  const { x, neighbors: { shape: [, count] } } = model.graph!;
  return {
    state: model,
    breadth: count ** 2 * Math.max(count, x.shape[1], ...model.hidden),
    find: (queries) => nearest(model.graph!, queries, count),
    marginals: (field, x, around) => marginalsAround(field, x, around!),
    draw,
  };
}

export const NEIGHBORS: ModelKind<Neighbors> = {
  name: "neighbors",
  summary: "Each row's posterior from its nearest neighbours (Liu and Liu 2020). For fine detail in dense data.",
  options: OPTIONS,
  create: neighbors,
  estimator: ({ amortized }) =>
    byGradients<Neighbors>({
      optimizer: "adam",
      minibatches: true,
      holdout: amortized ? EARLY_STOPPING : undefined,
      warmStart: { transfers: "all" },
      regularize: withSuitedJitter,
      adam: amortized
        ? { batch: 64, learningRate: 0.01, schedule: "cosine" }
        : { batch: 256, schedule: "cosine", steps: 4000 },
      maxRows: (_, columns) => columns > INDEXED_COLUMNS ? Math.floor(Math.sqrt(MAX_SEARCH / columns)) : MAX_ROWS,
      forInputs(model, _, key) {
        const graphNetwork = (i: number) =>
          scaledOutputs(network([2, ...model.hidden, 1], { activation: "relu", key: child(key, i) }), 0.1);
        return model.amortized ? { ...model, networks: { mean: graphNetwork(0), rows: graphNetwork(1) } } : model;
      },
      async prepare({ free, ...rest }, data) {
        const model = free && isSame(rest.graph!.x, data.x) ? { ...rest, free } : rest; // other rows start afresh
        return (await materialize(model, { device: "cpu" })).value; // the metric is read from its numbers
      },
      start(model, data) {
        const graph = graphOf(model, data);
        if (model.free && !isSame(model.graph!.x, data.x)) {
          throw new RangeError(
            "This model has parameters for each of its training rows: pass those rows, in their order",
          );
        }
        if (model.amortized || model.free) return { ...model, graph };
        const [rows, count] = graph.neighbors.shape;
        const raw = constant(new Float64Array(rows * count).map((_, at) => at % count === 0 ? -2 : 0), [rows, count]);
        return { ...model, graph, free: { mean: real(zeros([rows])), rows: real(raw) } };
      },
      /** Its prior is the Vecchia approximation, averaged over orderings, so it need not be a bound on the evidence. */
      objective(model, batch, { rows, draws, indices = arange(batch.y.shape[0]) }) {
        if (rows !== model.graph!.x.shape[0]) {
          throw new RangeError("A minibatch does not hold its rows' neighbours: pass all the data, and leave out rows");
        }
        const order = draws([indices.shape[0], model.graph!.neighbors.shape[1]]);
        const { cross, entropy, ...marginals } = localTerms(model, indices, order);
        const fit = expectedScore(
          model.likelihood,
          { ...marginals, noise: noiseOf(model.likelihood, batch) },
          batch.y,
          draws,
        );
        return mul(rows, mean(add(fit, cross, entropy)));
      },
      posterior: { latent: latentPosterior },
    }),
};
