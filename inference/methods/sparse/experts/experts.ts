/** A global sparse GP, and local experts for what it leaves (Nguyen et al. 2018). */

import type { Hyperparameter, Unit } from "../../../../kernels/hyperparameter.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { checkCount } from "../../../../lib/check.ts";
import { kMeans, spreadRows } from "../../../../lib/optimize/kmeans.ts";
import { average } from "../../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { child, choose, type Key, key } from "../../../../lib/random/key.ts";
import { add, exp, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { positive, real } from "../../../../lib/tensor/parameter.ts";
import { logSumExp, max, mean } from "../../../../lib/tensor/reduce.ts";
import { stackRows, takeRows } from "../../../../lib/tensor/rows.ts";
import type { Shape } from "../../../../lib/tensor/shape.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, reshape } from "../../../../lib/tensor/views.ts";
import { expectedScore } from "../../../likelihoods/catalogue.ts";
import { expectedLogDensity, type Noisy } from "../../../likelihoods/gaussian.ts";
import type { Latent } from "../../../likelihoods/likelihood.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { divergence } from "../../../process/posterior.ts";
import { EARLY_STOPPING } from "../../../training/holdout.ts";
import { byGradients } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { atPrior, clusterInducing, sparsePosterior, variationalOf } from "../inducing.ts";
import {
  bound,
  VARIATIONAL,
  type Variational,
  VARIATIONAL_OPTIONS,
  variationalModel,
  type VariationalOptions,
} from "../variational.ts";
import {
  assignedExpert,
  drawMixed,
  everyExpert,
  jointOf,
  type Layers,
  layersOf,
  leftBy,
  type Local,
  logGates,
} from "./layers.ts";
import { drawnRegions, type Regions, regionsAbout } from "./regions.ts";

/** Options of {@linkcode experts}. */
export interface ExpertsOptions extends VariationalOptions {
  /** How many experts. Default: 3. */
  readonly experts?: number;
  /** How many inducing points each has: at least 2. Default: 100. */
  readonly inducing?: number;
  /** How many the global layer has. With 0, there is none. Default: as many as an expert. */
  readonly globalInducing?: number;
  /**
   * Who trains on a row: the expert that the gate picks, by default; all, each by its responsibility for the row; or the
   * most responsible one. The last two also learn where the boundaries lie, at T times the cost for T experts.
   */
  readonly assignment?: "gate" | "soft" | "best";
  /** Whether predictions mix all experts by the gate, and so are continuous. Default: false. */
  readonly mixture?: boolean;
}

export interface Experts extends Variational, Required<Pick<ExpertsOptions, "experts" | "assignment" | "mixture">> {
  readonly expertInducing: number;
  readonly global: boolean;
  readonly local?: Local;
}

const FAMILIES = ["rbf", "matern12", "matern32", "matern52"];

const OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  experts: option.count("How many experts", 3, { least: 0, most: 100 }),
  inducing: option.count("How many inducing points each has", 100, { least: 2, most: 2000 }),
  globalInducing: option.count("How many the global layer has, or 0 for none. Default: as many", undefined, {
    least: 0,
    most: 2000,
  }),
  assignment: option.choice("Who trains on a row", "gate", ["gate", "soft", "best"]),
  mixture: option.toggle("Predict with all the experts, and not only the top one"),
} satisfies Declared<ExpertsOptions>;

/** For data whose noise or smoothness changes from region to region. More experts add almost nothing to a row's cost. */
export function experts(options: ExpertsOptions = {}): GpModel {
  const settings = option.resolve("experts", options, OPTIONS);
  const { experts, inducing, globalInducing = inducing, assignment, mixture } = settings;
  if (globalInducing === 0) checkCount("experts", experts);
  const base = checkGaussian(variationalModel("experts", { ...settings, inducing: globalInducing || 1 }));
  if (globalInducing === 0 && !FAMILIES.includes(base.kernel.kind)) {
    throw new TypeError(`Experts take an RBF or Matérn kernel, not ${base.kernel.kind}: keep the global layer for it`);
  }
  return { ...base, experts, expertInducing: inducing, global: globalInducing > 0, assignment, mixture } as Experts;
}

/** Experts whose inducing points are spread over the rows of their `regions`. They start finer than the trend. */
function localAt(model: Experts, { x }: Dataset, { centres, members }: Regions, key: Key): Local {
  const [count, columns] = centres.shape;
  const m = Math.max(2, Math.min(model.expertInducing, Math.max(...members.map(({ length }) => length))));
  const points = members.map((rows, k) => {
    const spread = spreadRows(rows.length > 0 ? takeRows(x, rows) : takeRows(centres, [k]), m, child(key, k));
    return takeRows(spread, Array.from({ length: m }, (_, i) => i % spread.shape[0])); // a small region repeats its rows
  });

  const kernel = FAMILIES.includes(model.kernel.kind) ? model.kernel as Stationary : undefined;
  const each = (name: "lengthscale" | "variance", unit: Unit, shape: Shape, share: number): Hyperparameter => {
    const { value = lift(1), frozen, prior, typical } = kernel?.[name] ?? {};
    const start = broadcastTo(mul(value, model.global && !frozen ? share : 1), shape);
    return { ...positive(start), unit, ...frozen && { frozen }, ...prior && { prior }, ...typical && { typical } };
  };
  const { noiseVariance } = model.likelihood as Noisy;
  return {
    family: kernel?.kind ?? "matern52",
    lengthscale: each("lengthscale", "length", [count, columns], 0.7),
    variance: each("variance", "variance", [count], 0.3),
    noiseVariance: { ...noiseVariance, value: broadcastTo(noiseVariance.value, [count]) },
    inducing: { ...real(reshape(stackRows(points), [count, m, columns])), unit: "position" },
    variational: atPrior([count, m]),
  };
}

/**
 * Each row's expected log likelihood under its experts. Where responsibilities r depend on the target, it is less
 * KL(r ‖ gate): the full bound at the best r, whose gradient moves the boundaries to where the experts want them.
 */
function expertFit(model: Experts, layers: Layers, { x, y, noiseVariance }: Dataset): Tensor {
  const fit = (latent: Latent): Tensor => expectedLogDensity(latent, y, noiseVariance ?? latent.noise!);
  if (model.assignment === "gate") return fit(assignedExpert(layers, x));
  const logs = add(logGates(layers, x), fit(everyExpert(layers, x)));
  return model.assignment === "soft" ? logSumExp(logs, 0) : max(logs, 0);
}

function latentPosterior(model: Experts): LatentPosterior<Layers> {
  const [count, m] = model.local!.inducing.value.shape;
  const state = layersOf(model, model.local!);
  if (!model.mixture) return { state, breadth: 2 * m, marginals: assignedExpert, joint: jointOf };
  return {
    state,
    draw: drawMixed,
    breadth: count * m,
    components: count,
    marginals: (layers, x) => ({ ...everyExpert(layers, x), weights: exp(logGates(layers, x)) }),
  };
}

/** The model with `added` on the experts' mean noise. Each keeps its share, so that a quiet region stays quiet. */
function inflate(model: Experts, added: number): Experts {
  const { local } = model;
  const { noiseVariance } = local!;
  if (noiseVariance.frozen) return model;
  const { data, shape } = noiseVariance.value;
  const value = constant(data!.map((noise) => noise * (1 + added / average(data!))), shape);
  return { ...model, local: { ...local!, noiseVariance: { ...noiseVariance, value } } };
}

/** The layers step at the same time towards the same targets, so whole natural steps would overshoot. */
const DEFAULTS = { naturalRate: 0.2, schedule: "cosine", steps: 1000 } as const;

const SURVEYED_ROWS = 10_000;

export const EXPERTS: ModelKind<Experts> = {
  name: "experts",
  summary: "A global trend with local experts (Nguyen et al. 2018). For noise or smoothness that varies by region.",
  options: OPTIONS,
  create: experts,
  estimator: ({ experts, assignment }) =>
    byGradients<Experts>({
      ...VARIATIONAL,
      optimizer: "natural",
      holdout: experts === 0 ? undefined : { ...EARLY_STOPPING, inflate },
      takes: { gaussianOnly: true },
      adam: experts === 0 || assignment === "gate" ? DEFAULTS : { ...DEFAULTS, steps: 3000 }, // boundaries move slowly
      async prepare(given, data, key, restart = 0) {
        const model = await clusterInducing(given, data, child(key, 0));
        if (model.local || model.experts === 0) return model;
        // k-means settles on nearly the same regions from any key, and a hard gate hardly moves them.
        const regions = restart > 0
          ? drawnRegions(data, model.experts, model.expertInducing, child(key, 1))
          : regionsAbout(await kMeans(data.x, model.experts, child(key, 1)), data.x);
        return { ...model, local: localAt(model, data, regions, child(key, 2)) };
      },
      start(given, data) {
        const { variational, ...model } = VARIATIONAL.start(given, data);
        if (model.experts === 0) return { ...model, variational };
        const local = model.local ??
          localAt(model, data, regionsAbout(spreadRows(data.x, model.experts, key(0)), data.x), key(0));
        const known = data.noiseVariance &&
          { value: broadcastTo(mean(data.noiseVariance), local.variance.value.shape), frozen: true };
        return {
          ...model,
          ...model.global && { variational },
          local: { ...local, noiseVariance: { ...local.noiseVariance, ...known } },
        };
      },
      finish(model, { x }) {
        if (!model.global || !model.local) return model;
        const some = takeRows(x, choose(key(0), x.shape[0], Math.min(x.shape[0], SURVEYED_ROWS)));
        return { ...model, local: { ...model.local, absorbed: max(leftBy(sparsePosterior(model), some)) } };
      },
      /** The paper's L₁, or its full bound. Each layer explains every target, so it bounds log p(y, y) and not the evidence. */
      objective(model, batch, batching) {
        const { global, local } = model;
        const upper = global &&
          bound(expectedScore, model, sparsePosterior(model), divergence(variationalOf(model)), batch, batching);
        if (!local) return upper as Tensor;
        const fit = mul(batching.rows, mean(expertFit(model, layersOf(model, local), batch)));
        return add(upper || 0, sub(fit, mul(model.klWeight, divergence(variationalOf(local)))));
      },
      densityCount: (model, rows) => model.global && model.experts > 0 ? 2 * rows : rows,
      posterior: experts === 0 ? { process: sparsePosterior } : { latent: latentPosterior },
    }),
};
