/** Each cell of a lattice follows one of a few stationary kernels, and all stay correlated (Duan et al. 2018). */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { evaluate } from "../../../../lib/backend/evaluate.ts";
import type { Declared, Option } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { normal, uniform } from "../../../../lib/random/draws.ts";
import { quickStream } from "../../../../lib/random/host.ts";
import { type Key, split } from "../../../../lib/random/key.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { arange, full, zeros } from "../../../../lib/tensor/create.ts";
import { add, equal, less, log, maximum, mul, neg, sqrt, square, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { isParameter, type Parameter, positive, real } from "../../../../lib/tensor/parameter.ts";
import { argmax, logSumExp, sum } from "../../../../lib/tensor/reduce.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { leavesOf } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkFamily, checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import type { HoldsData } from "../../../posterior/leave_one_out.ts";
import { meanAt } from "../../../process/means.ts";
import { residualOf } from "../../../process/posterior.ts";
import { priorOf } from "../../../process/process.ts";
import {
  type Sampled,
  sampledFields,
  type SampledOptions,
  sampledOptions,
  type State,
  type Values,
} from "../../../training/chains.ts";
import type { MethodProblem, Stages } from "../../../training/problem.ts";
import { mostDrawsFor, sampling } from "../../../training/sampling.ts";
import { byChains } from "../../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { collapsedSampler } from "./collapsed.ts";
import { cellsOf, type Lattice, latticeOf } from "./lattice.ts";
import { amplitudesOf, parameterCount } from "./spectra.ts";
import { type Mixture, type Setting, startOf } from "./state.ts";
import { sweep, tune } from "./sweep.ts";

/** Options of {@linkcode mixedStationary}. `kernel` is `rbf()`, and it and the noise are what the priors are centred on. */
export interface MixedStationaryOptions extends ModelOptions, SampledOptions {
  /** The most kinds of region. Default: 5. */
  readonly regions?: number;
  /** The smaller, the fewer of them are used. Default: 0.5. */
  readonly concentration?: number;
  /** The regions' kernels. In the last two, the last input is time, along which they are exponential. Default: `"rbf"`. */
  readonly family?: "rbf" | "separable" | "nonseparable";
  /** The degree of a polynomial in each input that is added to the mean. Default: 0. */
  readonly degree?: 0 | 1 | 2;
  /** Whether the regions' processes are independent, as in the paper's baseline. Default: false. */
  readonly independent?: boolean;
  /** Whether parameters are drawn given imputed cells too, as in the paper, which mixes more slowly. Default: false. */
  readonly imputed?: boolean;
  /** Snaps rows to this number of cells along each input. Without it, they must lie on a lattice. */
  readonly cells?: number;
  /** The least share of empty cells that is added along each input, against wrapping around. Default: 0.25. */
  readonly padding?: number;
}

type Own = Omit<MixedStationaryOptions, keyof ModelOptions | keyof SampledOptions>;

export interface Mixed extends HoldsData, Sampled, Required<Omit<Own, "cells">>, Pick<Own, "cells"> {
  /** Whether the caller left the warm-up to the model. */
  readonly openWarmup?: boolean;
  readonly lattice?: Lattice;
  /** [regions], and [regions, d]. */
  readonly region?: Readonly<Record<"share" | "variance" | "lengthscale", Hyperparameter>>;
  /** [cells, regions]: every region's function, everywhere. */
  readonly fields?: Parameter;
  /** [cells]: the region of each, or −1 where there was no row. */
  readonly labels?: Parameter;
  readonly trend?: Parameter;
}

/** A fitted model holds about this many numbers at most, and keeps fewer states to fit. */
const MOST_NUMBERS = 8e6;

/** Up to this number of rows, the fields are integrated out. */
const MOST_COLLAPSED = 300;
const WARMUP = { collapsed: 100, spectral: 600 } as const;
const MOST_DRAWS = { collapsed: 1600, spectral: 1200 } as const;

const SPECIFIC_OPTIONS = {
  regions: option.count("The most kinds of region", 5, { most: 32 }),
  concentration: option.positive("The smaller, the fewer of them are used", 0.5),
  family: option.choice("The regions' kernels", "rbf", ["rbf", "separable", "nonseparable"]),
  degree: option.count("Of the trend", 0, { least: 0, most: 2 }) as Option<Mixed["degree"]>,
  independent: option.toggle("Make the regions independent"),
  imputed: option.toggle("Draw parameters given imputed cells too"),
  cells: option.count("Snap rows to this number of cells along each input", undefined, { least: 2, most: 10_000 }),
  padding: option.amount("The share of empty cells that is added along each input", 0.25),
};
const CHAIN_OPTIONS = sampledOptions({ chains: 2, warmup: WARMUP.spectral });
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...SPECIFIC_OPTIONS,
  ...CHAIN_OPTIONS,
  warmup: option.withDefault(
    CHAIN_OPTIONS.warmup,
    undefined,
    `${CHAIN_OPTIONS.warmup.help}. Default: 100 up to 300 rows, or else 600`,
  ),
} satisfies Declared<MixedStationaryOptions>;

/** For up to a million cells of a grid in space or time, with gaps. `localParameters` gives the map of regions. */
export function mixedStationary(options: MixedStationaryOptions = {}): GpModel {
  const settings = option.resolve("mixed-stationary", options, OPTIONS);
  const base = checkFamily(checkGaussian(baseModel("mixed-stationary", settings)), "rbf");
  if (base.mean.kind !== "constant") {
    throw new TypeError("This model learns its own trend: leave out mean, and set degree");
  }
  const { warmup = WARMUP.spectral } = settings;
  const openWarmup = settings.warmup === undefined;
  return {
    ...base,
    ...option.among(settings, SPECIFIC_OPTIONS),
    ...sampledFields({ ...settings, warmup }),
    openWarmup,
  } as Mixed;
}

/** The terms of the trend: [n, terms]. */
function termsAt({ degree }: Mixed, x: Tensor): Tensor {
  return concat([full([x.shape[0], 1], 1), ...[x, square(x)].slice(0, degree)], 1);
}

function onLattice(model: Mixed, data: Dataset): Mixed {
  const { x } = data;
  const lattice = latticeOf(x, model.padding, model.cells);
  const { regions } = model;
  const { variance, lengthscale } = model.kernel as Stationary;
  if (leavesOf(model, isParameter).some(({ prior }) => prior)) {
    throw new TypeError("This model has priors of its own: give the values that they are centred on instead");
  }
  const cells = sizeOf(lattice.shape);
  return {
    ...model,
    lattice,
    ...model.openWarmup &&
      { lengths: { ...model.lengths, warmup: WARMUP[isCollapsed({ ...model, data }) ? "collapsed" : "spectral"] } },
    components: Math.min(model.components, Math.max(4, Math.floor(MOST_NUMBERS / cells / (regions + 1)))),
    region: {
      share: { ...real(full([regions], 1 / regions)), unit: "none" },
      variance: { ...positive(broadcastTo(variance.value, [regions])), unit: "variance" },
      lengthscale: { ...positive(broadcastTo(lengthscale.value, [regions, x.shape[1]])), unit: "length" },
    },
    fields: real(zeros([cells, regions])),
    labels: real(full([cells], -1)),
    trend: real(zeros([termsAt(model, x).shape[1]])),
  };
}

const isCollapsed = ({ imputed, data }: Mixed): boolean => !imputed && data!.y.shape[0] <= MOST_COLLAPSED;

/** What the sampler needs of a model with its data. Rows that share a cell are averaged. */
export async function settingOf(model: Mixed): Promise<Setting & { noise: number }> {
  const { x, y } = model.data!;
  const lattice = model.lattice!;
  const kernel = model.kernel as Stationary;
  const { noiseVariance } = model.likelihood as Noisy;
  const tensors = [
    residualOf(priorOf(model), x, y),
    termsAt(model, x),
    kernel.variance.value,
    broadcastTo(kernel.lengthscale.value, [x.shape[1]]),
    noiseVariance.value,
  ];
  const [residuals, terms, [variance], lengths, [noise]] = (await evaluate(tensors, { device: "cpu" })).map((
    { data },
  ) => data);
  const members = new Map<number, number[]>();
  cellsOf(lattice, x).forEach((cell, row) => (members.get(cell) ?? members.set(cell, []).get(cell)!).push(row));
  const averaged = (value: (row: number) => number): Float64Array =>
    Float64Array.from(members.values(), (rows) => rows.reduce((total, row) => total + value(row), 0) / rows.length);
  const count = terms.length / y.shape[0];
  const inCells = [...lengths].map((length, j) => length / lattice.spacing[j]);
  // A coupling starts where it matters about as much as the two lengths that it joins.
  const all = [variance, ...inCells, ...inCells.map((length) => 2 * length ** 2 * inCells.at(-1)!)];
  const centres = Float64Array.from(all.slice(0, parameterCount(model.family, inCells.length)), Math.log);
  return {
    ...{
      shape: lattice.shape,
      family: model.family,
      concentration: model.concentration,
      imputed: model.imputed,
      noise,
      centres,
    },
    cells: Int32Array.from(members.keys()),
    y: averaged((row) => residuals[row]),
    terms: Array.from(
      { length: count },
      (_, t) => averaged((row) => t > 0 || !model.mean.level!.frozen ? terms[row * count + t] : 0),
    ),
    free: [...centres].map((_, j) => !(j === 0 ? kernel.variance : kernel.lengthscale).frozen),
    ...!noiseVariance.frozen && { noiseScale: noise },
  };
}

function valuesOf(
  { lattice, regions }: Mixed,
  { cells }: Setting,
  { components, labels, logShares, coefficients, noise }: Mixture,
): Values {
  const everywhere = new Float64Array(components[0].field.length).fill(-1);
  cells.forEach((cell, i) => everywhere[cell] = labels[i]);
  return {
    "region.share": logShares.map(Math.exp),
    "region.variance": components.map(({ logs }) => Math.exp(logs[0])),
    "region.lengthscale": components.flatMap(({ logs }) =>
      lattice!.spacing.map((spacing, j) => spacing * Math.exp(logs[1 + j]))
    ),
    "likelihood.noiseVariance": [noise],
    fields: new Float64Array(everywhere.length * regions).map((_, at) =>
      components[at % regions].field[Math.floor(at / regions)]
    ),
    labels: everywhere,
    trend: coefficients,
  };
}

async function* gibbs(problem: MethodProblem<Mixed>): Stages {
  const model = problem.model;
  const rows = problem.data.y.shape[0];
  const setting = await settingOf(model);
  const isSmall = isCollapsed(model);
  const collapsed = isSmall ? collapsedSampler(setting) : undefined;
  let clipped = 0;
  async function* chain(key: Key, warmup: number): AsyncGenerator<State> {
    const next = quickStream(key);
    const fresh = (): Mixture => startOf(model, setting);
    const mixture = await collapsed?.start(next, fresh, warmup) ?? fresh();
    for (let count = 0;; count++) {
      const logDensity = await collapsed?.sweep(next, mixture) ?? sweep(next, setting, mixture);
      const { components, labels, noise } = mixture;
      if (count < warmup) tune(mixture, count);
      const typical = (j: number): number =>
        labels.reduce((total, k) => total + components[k].logs[j], 0) / labels.length;
      yield {
        logDensity,
        monitored: { "noise variance": noise, "mean log variance": typical(0), "mean log lengthscale": typical(1) },
        values() {
          clipped = Math.max(clipped, amplitudesOf(model.family, setting.shape, components[labels[0]].logs).clipped);
          return valuesOf(model, setting, mixture);
        },
      };
    }
  }
  const warnings = (): string[] => [
    ...setting.cells.length < rows
      ? [
        `The ${rows} rows lie in ${setting.cells.length} cells. Those that share one were averaged, so the noise is an average's.`,
      ]
      : [],
    ...model.components < 10 ? [`Only ${model.components} states are kept, so the function's variance is rough.`] : [],
    ...clipped > 1e-3
      ? [`Up to ${(100 * clipped).toFixed(1)}% of a kernel's spectrum was negative, and was clipped.`]
      : [],
  ];
  yield* sampling(problem, chain, {
    thinning: 2,
    mostDraws: isSmall ? mostDrawsFor(setting.cells.length, MOST_DRAWS.collapsed) : MOST_DRAWS.spectral,
    report: () => ({ device: "cpu", precision: "float64", jitter: 0, warnings: warnings() }),
  });
}

/** [regions, n]. A cell that had a row has its region, and any other has the overall shares. */
function weightsAt({ labels, region, regions }: Mixed, cells: Tensor): Tensor {
  const label = where(less(cells, 0), -1, gather(labels!.value, maximum(cells, 0)));
  return where(less(label, 0), expandDims(region!.share.value, 1), equal(expandDims(arange(regions), 1), label));
}

function marginals(
  model: Mixed,
  x: Tensor,
  cells?: Tensor,
): Required<Pick<ReturnType<LatentPosterior["marginals"]>, "mean" | "variance" | "weights" | "extrapolation">> {
  const extrapolation = less(cells!, 0);
  const fields = transpose(gather(model.fields!.value, maximum(cells!, 0)));
  return {
    mean: add(meanAt(model.mean, x), matmul(termsAt(model, x), model.trend!.value), where(extrapolation, 0, fields)),
    variance: mul(extrapolation, expandDims(model.region!.variance.value, 1)),
    weights: weightsAt(model, cells!),
    extrapolation,
  };
}

const cellsFor = ({ lattice }: Mixed, x: Tensor): Tensor => constant(cellsOf(lattice!, x), [x.shape[0]]);

function latentPosterior(model: Mixed): LatentPosterior<Mixed> {
  return {
    state: model,
    breadth: model.regions,
    components: model.regions,
    warning: "Some points lie beyond the lattice, and get the prior: raise padding to reach them.",
    find: (x) => cellsFor(model, x),
    marginals,
    draw(state, x, key, count, cells) {
      const { mean, variance, weights } = marginals(state, x, cells);
      const [choosing, noise] = split(key);
      const gumbel = neg(log(neg(log(uniform(choosing, [count, ...mean.shape])))));
      const chosen = equal(
        expandDims(arange(state.regions), 1),
        expandDims(argmax(add(log(add(weights, 1e-30)), gumbel), 1), 1),
      );
      return sum(mul(chosen, add(mean, mul(sqrt(variance), normal(noise, [count, 1, x.shape[0]])))), 1);
    },
  };
}

export const MIXED_STATIONARY: ModelKind<Mixed> = {
  name: "mixed-stationary",
  summary: "A few stationary kernels, mixed cell by cell (Duan et al. 2018). For large grids in space or time.",
  options: OPTIONS,
  create: mixedStationary,
  estimator: () =>
    byChains<Mixed>({
      ...keepingRows(onLattice),
      procedure: gibbs,
      warmStart: {
        transfers: "noise", // one stationary kernel is a poor guide to the lengths of several
      },
      needsFloat64: SAMPLED_IN_TURN,
      /** The log likelihood at the model's state. */
      objective(model, { x, y }) {
        const { mean, weights } = marginals(model, x, cellsFor(model, x));
        return sum(
          logSumExp(
            add(log(add(weights, 1e-30)), normalLogDensity(y, mean, (model.likelihood as Noisy).noiseVariance.value)),
            0,
          ),
        );
      },
      posterior: {
        latent: latentPosterior,
        localParameters(model, x) {
          const weights = weightsAt(model, cellsFor(model, x));
          return {
            region: { values: argmax(weights, 0) },
            lengthscale: { unit: "length", values: matmul(transpose(weights), model.region!.lengthscale.value) },
          };
        },
      },
    }),
};
