/** Doubly stochastic inference: every function has an independent Gaussian over its inducing values (Salimbeni and Deisenroth 2017). */

import type { Gaussian } from "../../../lib/optimize/natural.ts";
import * as option from "../../../lib/options.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, mul, sub } from "../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../lib/tensor/parameter.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import { broadcastTo, permute } from "../../../lib/tensor/views.ts";
import { expectedScore } from "../../likelihoods/catalogue.ts";
import type { GpModel } from "../../model/model.ts";
import { divergence, givenInducing, whitened } from "../../process/posterior.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { inducingCount, trainable, variationalOf } from "../sparse/inducing.ts";
import { type Composition, mixtureOf, propagate, rowScores } from "./composition.ts";
import { everyLayer } from "./layers.ts";
import {
  basesOf,
  jointFrom,
  type Placed,
  type Stack,
  STACK_OPTIONS,
  stacked,
  stackModel,
  type StackOptions,
  type Values,
  wiringOf,
} from "./stack.ts";

/** A hidden layer's Gaussians. They have other names than the last layer's, as natural steps would wreck them. */
export type MeanField = Stack<Placed & Partial<Record<"weights" | "spread", Parameter>>>;

/** A deep GP, for functions with steps or changing smoothness. On easy data it falls back to `svgp`. */
export function deep(options: StackOptions = {}): GpModel {
  return stackModel("deep", option.resolve("deep", options, STACK_OPTIONS));
}

/** Hidden layers start nearly free of noise. */
const QUIET = 1e-5;

/** The model with every Gaussian, unless it has them. */
export function withGaussians<M extends MeanField>(model: M): M {
  if (model.variational) return model;
  const bases = basesOf(model);
  const m = inducingCount(model);
  const each = everyLayer(model).map(({ width }, l) => {
    const factor = mul(l < model.layers.length ? QUIET : 1, model.whitened ? eye(m) : bases[l].factor);
    return trainable({ mean: zeros([width, m]), factor: broadcastTo(factor, [width, m, m]) });
  });
  const layers = model.layers.map((layer, l) => ({ ...layer, weights: each[l].mean, spread: each[l].factor }));
  return { ...model, layers, variational: each.at(-1) };
}

/** The Gaussians of every layer, as they are stored. */
export function storedGaussians(model: MeanField): Gaussian[] {
  return [
    ...model.layers.map(({ weights, spread }) => ({ mean: weights!.value, factor: spread!.value })),
    variationalOf(model),
  ];
}

/** The layers, each given its Gaussians. */
export function compositionOf(model: MeanField): Composition {
  const gaussians = storedGaussians(model);
  const processes = basesOf(model).map((basis, l) =>
    givenInducing(basis, model.whitened ? gaussians[l] : whitened(basis, gaussians[l]))
  );
  return { ...wiringOf(model), processes };
}

/** The method of `deep`, on which its relatives build. */
export const MEAN_FIELD: GradientMethod<MeanField> = {
  ...stacked<MeanField>(withGaussians),
  optimizer: "natural",
  divisible: true,
  adam: { batch: 512, learningRate: 0.02, naturalRate: 0.1, schedule: "cosine", steps: 3000 },
  objective(model, batch, { rows, draws }) {
    const composition = compositionOf(model);
    const fit = rowScores(expectedScore, model, propagate(composition, batch.x, model.samples, draws), batch, draws);
    const divergences = composition.processes.map(({ weights, spread }) =>
      divergence({ mean: weights, factor: spread! })
    );
    return sub(mul(rows, mean(fit)), add(0, ...divergences));
  },
  posterior: {
    latent(model) {
      const state = compositionOf(model);
      const values: Values = (count, noise) =>
        state.processes.map(({ weights, spread }) =>
          add(weights, permute(matmul(spread!, noise([...weights.shape, count])), [2, 0, 1]))
        );
      const widest = Math.max(...everyLayer(model).slice(model.layers.length > 0 ? 1 : 0).map(({ width }) => width));
      return mixtureOf(model, {
        state,
        breadth: widest * inducingCount(model),
        ...model.layers.length === 0 && { count: 1 },
        last: propagate,
        joint: jointFrom(model, values),
      });
    },
  },
};

export const DEEP: ModelKind<MeanField> = {
  name: "deep",
  summary: "Layers of sparse GPs (Salimbeni and Deisenroth 2017). For steps and changing smoothness, at any size.",
  options: STACK_OPTIONS,
  create: deep,
  estimator: () => byGradients(MEAN_FIELD),
};
