/**
 * The unsupervised form of the implicit deep GP (Yu et al. 2019, section 5.4). Whole rows, x and y together, are the
 * outputs of full GP layers on latent inputs, which a generator draws. Predicting y is filling in a row of which x is seen.
 */

import { isHyperparameter } from "../../../kernels/hyperparameter.ts";
import { inLayer } from "../../../kernels/layer.ts";
import { forward, networks, scaledOutputs } from "../../../lib/nn/network.ts";
import { principalDirections } from "../../../lib/optimize/principal.ts";
import { drawsFrom, normal, uniform } from "../../../lib/random/draws.ts";
import { child, key, split } from "../../../lib/random/key.ts";
import { evenNormals } from "../../../lib/statistics/quadrature.ts";
import { arange } from "../../../lib/tensor/create.ts";
import { add, div, equal, exp, log, mul, neg, sqrt, square, sub, where } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { matmul, squaredDistances } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { argmax, logSumExp, mean, min, sum } from "../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import type { Noisy } from "../../likelihoods/gaussian.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { checkUnknownNoise } from "../../model/requirements.ts";
import { NO_SEARCH } from "../../training/search.ts";
import type { GradientMethod } from "../../training/train.ts";
import { propagate } from "./composition.ts";
import { fullLayers, type FullStack, targetDensity } from "./full.ts";
import { discrimination, GAME, type Game } from "./game.ts";
import { everyLayer, shapedLayers } from "./layers.ts";

interface Unsupervised extends FullStack, Game {
  readonly latent: number;
  /** The principal components, as the maps [columns, latent] from a row to its latent input and [latent, columns] back. */
  readonly principal?: Readonly<Record<"centre" | "encoder" | "decoder", Tensor>>;
  /** Once trained: whole rows [components, columns] decoded from the prior, each with its variance. */
  readonly decoded?: Readonly<Record<"mean" | "variance", Tensor>>;
}

/** `base` as the unsupervised model, if `options` suit it. */
export function unsupervised(base: FullStack & Game, latent: number, options: object): GpModel {
  const stray = ["inducing", "generator", "prior", "mean", "skip", "appendInputs"].find((name) =>
    (options as Record<string, unknown>)[name] !== undefined
  );
  if (stray) throw new TypeError(`With latent inputs, the model has no use for ${stray}: leave one of them out`);
  if (base.layers.some(({ width = latent }) => width < latent)) {
    throw new RangeError("A hidden layer is narrower than the latent inputs: raise width, or lower latent");
  }
  const { inducing: _, ...model } = checkGaussian(base) as typeof base & { inducing: unknown };
  const { samples = 1, components = 1024 } = options as Partial<FullStack>;
  return {
    ...model,
    latent,
    samples,
    components,
    mean: { ...model.mean, level: { ...model.mean.level!, frozen: true } },
  } as GpModel;
}

/** A row is filled in by weighing draws from the prior, which stay close enough together in only a few dimensions. */
export const MAX_LATENT = 4;
const POSTERIOR_DRAWS = 4;

const rowsOf = ({ x, y }: Dataset): Tensor => concat([x, expandDims(y, 1)], 1);

/** Draws of every row's latent input, [count, n, latent], about its principal components. */
function generated(
  { principal, generators, noiseLength }: Unsupervised,
  rows: Tensor,
  count: number,
  noise: Draws,
): Tensor {
  const seen = concat([noise([count, rows.shape[0], noiseLength]), broadcastTo(rows, [count, ...rows.shape])], -1);
  return add(matmul(sub(rows, principal!.centre), principal!.encoder), forward(generators![0], seen));
}

/** Rows are independent under the generator and the prior, so the discriminator judges them one by one. */
function logRatios({ discriminators }: Unsupervised, rows: Tensor, inputs: Tensor): Tensor {
  return forward(discriminators![0], concat([inputs, broadcastTo(rows, [inputs.shape[0], ...rows.shape])], -1));
}

/** The last layer's linear mean at hidden rows [S, n, width]. */
function decode({ principal, latent }: Unsupervised, h: Tensor): Tensor {
  return add(principal!.centre, matmul(slice(h, 0, latent, -1), principal!.decoder));
}

/** The layers at draws of the latent inputs, with their hidden values drawn from the prior. */
function layersAt(model: Unsupervised, inputs: Tensor, rows: Tensor, noise: Draws): ReturnType<typeof fullLayers> {
  const values = model.layers.map(({ width }) => noise([inputs.shape[0], width!, rows.shape[0]]));
  return fullLayers(model, inputs, values, (h) => transpose(sub(rows, decode(model, h))));
}

function latentPosterior(
  { decoded, likelihood }: Unsupervised,
): LatentPosterior<Record<"mean" | "variance" | "noise", Tensor>> {
  const [count, columns] = decoded!.mean.shape;
  type State = Record<"mean" | "variance" | "noise", Tensor>;
  /** [components, n]: the log of each component's posterior weight, given the part of the row that is seen. */
  const logWeights = ({ mean, variance, noise }: State, x: Tensor): Tensor => {
    const total = expandDims(add(variance, noise), 1);
    const logs = mul(
      -0.5,
      add(div(squaredDistances(slice(mean, 0, columns - 1, 1), x), total), mul(columns - 1, log(total))),
    );
    return sub(logs, logSumExp(logs, 0));
  };
  const targets = ({ mean }: State): Tensor => slice(mean, columns - 1, columns, 1);
  return {
    state: { ...decoded!, noise: (likelihood as Noisy).noiseVariance.value },
    breadth: count,
    components: count,
    marginals: (state, x) => ({
      mean: broadcastTo(targets(state), [count, x.shape[0]]),
      variance: expandDims(state.variance, 1),
      weights: exp(logWeights(state, x)),
    }),
    // The largest of the log weights plus Gumbel noise is a draw by those weights. Each row is filled in independently.
    draw(state, x, key, draws) {
      const [choosing, drawing] = split(key);
      const gumbel = neg(log(neg(log(uniform(choosing, [draws, count, x.shape[0]])))));
      const chosen = argmax(add(logWeights(state, x), gumbel), 1);
      const [mean, variance] = [reshape(targets(state), [-1]), state.variance].map((all) => gather(all, chosen));
      return add(mean, mul(sqrt(variance), normal(drawing, chosen.shape)));
    },
  };
}

export const UNSUPERVISED: GradientMethod<Unsupervised> = {
  optimizer: "adam",
  stochastic: true,
  takes: { gaussianOnly: true },
  adam: {
    ...GAME,
    steps: 1500,
    players: (model) => [
      discrimination(model.turns, (current: Unsupervised, batch, { draws }) => {
        const rows = rowsOf(batch);
        const inputs = generated(current, rowsOf(batch), current.samples, draws);
        return [logRatios(current, rows, draws(inputs.shape)), logRatios(current, rows, inputs)];
      }),
    ],
  },
  maxRows: () => 2000,
  warmStart: NO_SEARCH,
  checkData: checkUnknownNoise,
  forInputs(given, columns, key) {
    const { latent, hidden, noiseLength } = given;
    if (latent > columns + 1) {
      throw new RangeError(`A row has ${columns + 1} numbers: use at most that many latent inputs`);
    }
    const model = shapedLayers(given, latent);
    const widths = [latent, ...everyLayer(model).map(({ width }) => width)];
    // Hidden values are drawn from their prior, so it starts quiet.
    const quiet = (tree: unknown): unknown =>
      mapLeaves(
        tree,
        isHyperparameter,
        (parameter) =>
          parameter.provisional && parameter.unit === "variance"
            ? { ...parameter, value: mul(1e-3, parameter.value) }
            : parameter,
      );
    const make = (index: number, inputs: number, outputs: number) => [
      scaledOutputs(networks([], [inputs + columns + 1, ...hidden, outputs], "leakyRelu", child(key, index)), 0.05),
    ];
    return {
      ...model,
      kernel: model.layers.length > 0 ? model.kernel : inLayer(model.kernel, { columns: latent }),
      layers: model.layers.map((layer, l) => ({
        ...layer,
        kernel: quiet({ ...layer.kernel, columns: widths[l] }) as typeof layer.kernel,
        skip: equal(expandDims(arange(widths[l]), 1), arange(widths[l + 1])),
      })),
      generators: make(0, noiseLength, latent),
      discriminators: make(1, latent, 1),
    };
  },
  start(model, data) {
    if (model.principal) return model;
    const rows = rowsOf(data);
    const directions = principalDirections(rowsOf(data), model.latent);
    const centre = mean(rows, 0);
    const spread = sqrt(add(mean(square(matmul(sub(rows, centre), directions)), 0), 1e-6));
    return {
      ...model,
      principal: { centre, encoder: div(directions, spread), decoder: transpose(mul(directions, spread)) },
    };
  },
  objective(model, batch, { draws }) {
    const rows = rowsOf(batch);
    const inputs = generated(model, rowsOf(batch), model.samples, draws);
    const { processes } = layersAt(model, inputs, rows, draws);
    return div(sub(sum(targetDensity(processes.at(-1)!)), sum(logRatios(model, rows, inputs))), model.samples);
  },
  finish(model, data) {
    const rows = rowsOf(data);
    const noise = drawsFrom(key(0));
    const count = Math.ceil(model.components / POSTERIOR_DRAWS);
    const all = constant(evenNormals(POSTERIOR_DRAWS * count, model.latent), [POSTERIOR_DRAWS * count, model.latent]);
    const each = Array.from({ length: POSTERIOR_DRAWS }, (_, draw) => {
      const layers = layersAt(model, generated(model, rows, 1, noise), rows, noise);
      const latent = slice(all, draw * count, (draw + 1) * count);
      const { mean, variance, inputs } = propagate(layers, latent, 1, noise);
      return { mean: add(transpose(mean), decode(model, inputs)), variance };
    });
    const [whole, variance] = (["mean", "variance"] as const).map((name) => concat(each.map((part) => part[name])));
    const centres = reshape(whole, [-1, rows.shape[1]]);
    // A component stands for the stretch of the surface around it, which reaches about to the next one.
    const reach = min(where(eye(centres.shape[0]), 1e6, squaredDistances(centres)), 1);
    return { ...model, decoded: { mean: centres, variance: add(reshape(variance, [-1]), div(reach, rows.shape[1])) } };
  },
  posterior: { latent: latentPosterior, implicit: true },
};
