/** Series whose level and smoothness change abruptly, at places that they share (Li 2019). */

import { onColumns } from "../../../../kernels/columns.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { compileConstants, materialize } from "../../../../lib/backend/evaluate.ts";
import { matrixOf } from "../../../../lib/dense.ts";
import { lbfgsMinimum } from "../../../../lib/optimize/lbfgs.ts";
import type { Probe } from "../../../../lib/optimize/objective.ts";
import { dot, tabulated } from "../../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { quickStream, type Stream } from "../../../../lib/random/host.ts";
import { child, type Key } from "../../../../lib/random/key.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, neg } from "../../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../../lib/tensor/grad.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { positive, real } from "../../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { type Dataset, type Inputs, toInputs } from "../../../model/data.ts";
import { checkFamily, checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { STACKED_OUTPUTS } from "../../../model/outputs.ts";
import { denseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import {
  type Chain,
  keptModels,
  type Sampled,
  sampledFields,
  type SampledOptions,
  sampledOptions,
  type State,
} from "../../../training/chains.ts";
import { flattened } from "../../../training/flattened.ts";
import type { Problem } from "../../../training/problem.ts";
import { mostDrawsFor, sampling } from "../../../training/sampling.ts";
import { NO_SEARCH } from "../../../training/search.ts";
import { byChains } from "../../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { evidenceOf, leftOutSeries, levelKernel, nearestTo, type Pieces, piecewisePosterior } from "./algebra.ts";
import { changePointChains } from "./change_points.ts";
import { anchorsOf, moveCoefficients, moveLabels, type Partition, type Setting } from "./sweep.ts";

/** Options of {@linkcode piecewise}. `kernel` is `rbf()`, and is the prior of the pieces' levels. */
export interface PiecewiseOptions extends ModelOptions, SampledOptions {
  /** How many pieces, or several counts to choose from by the likelihood of the data and the labels. Default: 3. */
  readonly pieces?: number | readonly number[];
  /**
   * `"contiguous"` pieces are stretches of the axis, between sampled change points. `"sparse-coded"` is the paper's model,
   * in which a piece's rows may lie anywhere. Default: the first, unless one of the next three options is given.
   */
  readonly partition?: "contiguous" | "sparse-coded";
  /** How alike the rows are, N × N. Default: their correlation across three series or more, and else over windows of five. */
  readonly similarity?: Inputs;
  /** Whether each coefficient of the labels' regression has a separate precision, as by default, or each piece one. */
  readonly sparsity?: "coefficient" | "piece";
  /** Whether chains start from equal stretches of the axis, as by default, or from labels at random. */
  readonly start?: "equal" | "random";
}

export interface Piecewise
  extends Pieces, Sampled, Required<Pick<PiecewiseOptions, "partition" | "sparsity" | "start">> {
  readonly pieces: readonly number[];
  readonly similarity?: Tensor;
}

const MAX_ROWS = 400;
const MOST_DRAWS = { contiguous: 2500, "sparse-coded": 300 } as const;
const WINDOW = 2;
const SPARSE_CODING = ["similarity", "sparsity", "start"] as const;

const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  pieces: option.oneOrMore("How many, or counts to choose from", 3, option.count("", 1, { most: 100 })),
  partition: option.choice("Stretches of the axis, as by default, or the paper's labels", undefined, [
    "contiguous",
    "sparse-coded",
  ]),
  similarity: option.custom<Inputs | undefined>("How alike the rows are", undefined),
  sparsity: option.choice("What has a separate precision", "coefficient", ["coefficient", "piece"]),
  start: option.choice("The pieces that chains start from", "equal", ["equal", "random"]),
  ...sampledOptions({ chains: 3, warmup: 60 }),
} satisfies Declared<PiecewiseOptions>;

/** For regimes along one input. For several series, wrap it in `coregional`. `piecesOf` gives the regimes. */
export function piecewise(options: PiecewiseOptions = {}): GpModel {
  const settings = option.resolve("piecewise", options, OPTIONS);
  const { pieces, similarity, sparsity, start } = settings;
  const isCoded = SPARSE_CODING.some((name) => options[name] !== undefined);
  const { partition = isCoded ? "sparse-coded" : "contiguous" } = settings;
  if (partition === "contiguous") option.refuse("piecewise", options, SPARSE_CODING, "with contiguous pieces");
  const base = checkFamily(checkGaussian(baseModel("piecewise", settings)), "rbf");
  if (base.mean.kind !== "constant") {
    throw new TypeError("The pieces' levels are the mean: pass one number, or leave it out");
  }
  return {
    ...base,
    ...similarity && { similarity: toInputs(similarity, "similarity") },
    pieces: [pieces].flat(),
    partition,
    sparsity,
    start,
    ...sampledFields(settings),
  } as Piecewise;
}

/** The input and the series, from rows that hold one series each. */
function seriesOf(
  { marks: D = 1, similarity }: Piecewise,
  { x: { data, shape: [rows, columns] }, y }: Dataset,
): Pieces["series"] {
  const n = rows / D;
  if (D > 1 && !(Number.isInteger(n) && y.data!.every((_, row) => data![row * columns + 1 + row % D] === 1))) {
    throw new RangeError(
      "A piecewise model needs every series at every row: fill the gaps, or use coregional(exact())",
    );
  }
  if (
    similarity &&
    !(similarity.shape.every((length) => length === n) &&
      similarity.data?.every((value, at, Q) => value === Q[at % n * n + Math.floor(at / n)]))
  ) {
    throw new RangeError(`similarity must be a symmetric matrix of ${n} rows: pass one number for each pair of rows`);
  }
  const x = new Float64Array(n).map((_, i) => data![i * D * columns]);
  const gaps = x.toSorted().map((at, i, sorted) => at - sorted[i - 1] || Infinity);
  return { x: constant(x, [n, 1]), y: constant(y.data!, [n, D]), spacing: Math.min(1, ...gaps) };
}

/** The rows in the order of the input. */
const inOrder = ({ data }: Tensor): number[] => [...data!.keys()].sort((a, b) => data![a] - data![b]);

/** Labels for `count` equal runs of `order`. */
function runsOf(order: readonly number[], count: number): Int32Array {
  const labels = new Int32Array(order.length);
  order.forEach((row, rank) => labels[row] = Math.floor(rank * count / order.length));
  return labels;
}

function withPieces(model: Piecewise, wanted: number): Piecewise {
  const { x } = model.series!;
  const count = Math.min(wanted, model.partition === "contiguous" ? new Set(x.data).size : x.shape[0]);
  const labels = runsOf(inOrder(model.series!.x), count);
  return {
    ...model,
    labels: real(constant(Float64Array.from(labels), [labels.length])),
    anchors: real(constant(new Float64Array(count).map((_, k) => labels.indexOf(k)), [count])),
    pieceVariance: { ...positive(full([count], 0.5), 1e-6), unit: "variance" },
  };
}

/** Pearson's correlation between rows. With few series, a row is known by the window around it. */
function correlations({ x, y: { data, shape: [n, D] } }: NonNullable<Pieces["series"]>): Float64Array {
  const order = inOrder(x);
  const reach = D < 3 ? WINDOW : 0;
  const profiles = [] as Float64Array[];
  order.forEach((row, rank) => {
    const window = new Float64Array((2 * reach + 1) * D).map((_, at) =>
      data![order[Math.max(0, Math.min(n - 1, rank - reach + Math.floor(at / D)))] * D + at % D]
    );
    const centre = window.reduce((a, b) => a + b) / window.length;
    const centred = window.map((value) => value - centre);
    const length = Math.sqrt(dot(centred, centred));
    profiles[row] = centred.map((value) => length > 1e-12 ? value / length : 0);
  });
  return matrixOf(n, (i, j) => i === j ? 1 : dot(profiles[i], profiles[j]));
}

/** During warm-up, the hyperparameters take this number of steps up the marginal likelihood at a time. */
const TUNING_STEPS = 9;
/** They do so once in this number of sweeps. */
const TUNING_INTERVAL = 10;

function chainsOf(problem: Pick<Problem<Piecewise>, "model" | "units">): Promise<Chain> {
  return problem.model.partition === "contiguous" ? changePointChains(problem) : sparseCodedChains(problem);
}

async function sparseCodedChains(problem: Pick<Problem<Piecewise>, "model" | "units">): Promise<Chain> {
  const model = problem.model;
  const { x, y, spacing } = model.series!;
  const [K] = model.anchors!.value.shape;
  const [n, D] = y.shape;
  const similarity = model.similarity?.data ?? correlations(model.series!);
  const { start, modelAt, logPrior, stateAt } = await flattened(problem, /^(?!labels|anchors)/);
  const at = (vector: Tensor, labels: Tensor, anchors: Tensor): Piecewise => ({
    ...(start.length > 0 ? modelAt(vector) : model) as Piecewise,
    labels: real(labels),
    anchors: real(anchors),
  });
  const CPU = { device: "cpu" } as const;
  const slopes = compileConstants(
    valueAndGrad((vector: Tensor, ...rest: [Tensor, Tensor]) =>
      neg(add(evidenceOf(at(vector, ...rest)), logPrior(vector)))
    ),
    CPU,
  );
  const read = compileConstants((...given: Parameters<typeof at>) => {
    const current = at(...given);
    const { lengthscale, variance } = levelKernel(current);
    const parameters = [
      lengthscale,
      variance,
      current.pieceVariance!,
      (current.likelihood as Noisy).noiseVariance,
      current.mean.level!,
    ];
    return [evidenceOf(current), ...parameters.map(({ value }) => value)];
  }, CPU);
  const size = model.sparsity === "piece" ? n : 1;

  return async function* (key: Key, warmup: number): AsyncGenerator<State> {
    const next = quickStream(key);
    const vectorOf = (values: ArrayLike<number>): Tensor => constant(Float64Array.from(values), [values.length]);
    const partition = startOf(model, next, K);
    const placed = (): [Tensor, Tensor] => [vectorOf(partition.labels), vectorOf(anchorsOf(partition))];
    const probe = async (point: Float64Array): Promise<Probe> => {
      const { value, gradient } = await slopes(vectorOf(point), ...placed());
      return { point, value: value.data![0], gradient: gradient.data! };
    };
    for (let sweep = 0, point = start;; sweep++) {
      if (sweep < warmup && sweep % TUNING_INTERVAL === TUNING_INTERVAL - 1 && start.length > 0) {
        ({ point } = await lbfgsMinimum(probe, await probe(point), TUNING_STEPS));
      }
      const [[evidence], [lengthscale], [levelVariance], pieceVariance, [noise], [level]] =
        (await read(vectorOf([...point, 0].slice(0, Math.max(1, point.length))), ...placed())).map(({ data }) => data!);
      yield {
        logDensity: evidence,
        monitored: {
          "mean size of a row's piece": partition.labels.reduce((total, label, _, all) =>
            total + all.filter((other) =>
              other === label
            ).length, 0) / n,
        },
        values: async () => ({
          ...point.length > 0 && await stateAt(point, evidence).values(),
          labels: partition.labels,
          anchors: anchorsOf(partition),
        }),
      };
      const setting: Setting = {
        ...{ x: x.data!, spacing, similarity, lengthscale, levelVariance, pieceVariance, noise },
        y: Array.from({ length: D }, (_, d) =>
          x.data!.map((_, i) => y.data![i * D + d] - level)),
        precision: { shape: size, rate: size / 1000, shared: size > 1 },
      };
      moveLabels(next, setting, partition);
      await moveCoefficients(next, setting, partition);
    }
  };
}

function startOf({ series, start }: Piecewise, next: Stream, count: number): Partition {
  const n = series!.x.shape[0];
  const each = Array.from({ length: count });
  return {
    labels: runsOf(inOrder(start === "equal" ? series!.x : constant(new Float64Array(n).map(next), [n])), count),
    coefficients: each.map(() => new Float64Array(n).map(() => 0.1 * (next() - 0.5))),
    precisions: each.map(() => new Float64Array(n).fill(1000)),
    levels: new Float64Array(count),
  };
}

/** The logarithm of what the prior of K pieces sums to. The paper's labels cost log K each, as under a flat prior. */
function logNormalizer({ partition, series, anchors }: Piecewise): number {
  const [K] = anchors!.value.shape;
  if (partition !== "contiguous") return series!.x.shape[0] * Math.log(K);
  // The products of the sizes of K pieces of n places add up to the binomial coefficient of n + K − 1 and 2K − 1.
  const n = new Set(series!.x.data).size;
  return tabulated(2 * K - 1, (i) => Math.log((n + K - 1 - i) / (i + 1))).reduce((a, b) => a + b);
}

/** The model with the count of pieces that is the likeliest at the end of a warm-up. */
async function chosen({ units, key, ...problem }: Problem<Piecewise>): Promise<Piecewise> {
  const given = problem.model;
  let best = { model: given, logDensity: -Infinity };
  for (const count of given.pieces) {
    const { value: model } = await materialize(withPieces(given, count), { device: "cpu" });
    let left = model.lengths.warmup;
    for await (
      const state of (await chainsOf({ model, units }))(child(key, count), left)
    ) {
      if (left-- > 0) continue;
      const logDensity = state.logDensity - logNormalizer(model);
      if (logDensity > best.logDensity) best = { model, logDensity };
      break;
    }
  }
  return best.model;
}

const KEEPING_ROWS = keepingRows<Piecewise>((model, data) =>
  withPieces({ ...model, series: seriesOf(model, data) }, model.pieces[0])
);

export const PIECEWISE: ModelKind<Piecewise> = {
  name: "piecewise",
  summary: "Series that change abruptly at shared places (Li 2019). For regimes along one input, up to 400 rows.",
  options: OPTIONS,
  create: piecewise,
  estimator: () =>
    byChains<Piecewise>({
      ...KEEPING_ROWS,
      async *procedure(problem) {
        const sized = { ...problem, model: problem.model.pieces.length > 1 ? await chosen(problem) : problem.model };
        const mostDraws = mostDrawsFor(sized.model.series!.x.shape[0], MOST_DRAWS[sized.model.partition]);
        yield* sampling(sized, await chainsOf(sized), { mostDraws });
      },
      needsFloat64: SAMPLED_IN_TURN,
      takes: { gaussianOnly: true, layouts: { ...STACKED_OUTPUTS, coregional: "marked" }, sharedUnits: true },
      maxRows: ({ marks = 1 }) => MAX_ROWS * marks,
      forInputs(model, columns) {
        if (columns - (model.marks ?? 0) === 1 && model.kernel.kind === "rbf") {
          return { ...model, kernel: onColumns(model.kernel, [0]) };
        }
        throw new RangeError(
          "A piecewise model takes the values of series along one input: for anything else, use experts or exact",
        );
      },
      warmStart: NO_SEARCH,
      start: (model, data) => ({ ...KEEPING_ROWS.start(model, data), series: seriesOf(model, data) }),
      objective: evidenceOf,
      posterior: {
        ...denseLeaveOneOut<Piecewise>(leftOutSeries, keptModels, Infinity),
        latent: piecewisePosterior,
        localParameters: (model, x) => ({ piece: { values: gather(model.labels!.value, nearestTo(model, x)) } }),
      },
    }),
};
