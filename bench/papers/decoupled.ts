/** Zhu et al. (2023) with their settings, on one random split. */

import type { Noisy } from "../../inference/likelihoods/gaussian.ts";
import { subset } from "../../inference/model/data.ts";
import { standardConstants, unitsOf } from "../../inference/model/units.ts";
import { choose } from "../../lib/random/key.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { dataSet, type Numbers } from "../data.ts";
import { type Experiment, fitAsPublished, type Reproductions } from "./reproduction.ts";

/** Inputs on [−1, 1] and standardised targets, both over the whole set, as the authors have them. */
async function rescaled(data: Numbers): Promise<Numbers> {
  const [low, high] = await t.evaluate([t.min(data.x, 0), t.max(data.x, 0)]);
  const scale = [...high.data].map((value, j) => (value - low.data[j]) / 2 || 1);
  const x = { offset: scale.map((half, j) => low.data[j] + half), scale };
  return standardConstants(data, { x, y: unitsOf(data, true).y }, true);
}

const SETTINGS = { epochs: 300, batch: 1024, learningRate: 0.005, standardize: false, optimizer: "adam" } as const;

type Create = (options: c.VariationalOptions) => c.Model;

/** `fitted` with its noise variance divided by `divisor`. */
function withLessNoise(fitted: c.Fitted, divisor: number): c.Fitted {
  const likelihood = fitted.model.likelihood as Noisy;
  const noiseVariance = { ...likelihood.noiseVariance, value: t.div(likelihood.noiseVariance.value, divisor) };
  return { ...fitted, model: { ...fitted.model, likelihood: { ...likelihood, noiseVariance } as Noisy } };
}

interface Particulars {
  /** Of the RMSE. */
  readonly tolerance?: number;
  /** How many times training counts the noise. Testing counts it once. */
  readonly noiseCount?: number;
}

/** The authors' loop adds the noise before their predictive objective adds it again. */
const PREDICTIVE: Particulars = { noiseCount: 2 };

/** Lower is better, so only a higher figure is a miss. */
function experiment(create: Create, set: string, rmse: number, nll: number, particulars: Particulars = {}): Experiment {
  const { tolerance = 0.02, noiseCount = 1 } = particulars;
  return async (options) => {
    const data = await rescaled(await dataSet(`${set}.csv.gz`));
    const rows = data.y.shape[0];
    const order = choose(c.key(0), rows, rows);
    const [train, test] = [subset(data, order.subarray(0, 0.75 * rows)), subset(data, order.subarray(0.85 * rows))];
    const model = create({
      kernel: c.rbf({ lengthscale: Math.LN2, variance: 1 }),
      noiseVariance: noiseCount * Math.LN2,
      inducing: takeRows(data.x, order.subarray(0, 500)),
      jitter: 1e-3,
    });
    const frozen = c.freeze(model, "kernel.variance", ..."meanKernel" in model ? ["meanKernel.variance"] : []);

    const memory: number[] = [];
    const onProgress = (): void => void memory.push(Deno.memoryUsage().rss / 1e6);
    const fitted = await fitAsPublished(frozen, train, { ...SETTINGS, ...options, onProgress });
    const scores = await c.score(withLessNoise(fitted, noiseCount), test, options);
    const learned = Object.entries(await c.hyperparameters(fitted));
    const peakOfThird = (i: number): number =>
      Math.round(Math.max(...memory.slice(i * memory.length / 3, (i + 1) * memory.length / 3)));
    return {
      figures: [
        { name: "RMSE", ours: scores.rmse, published: rmse, most: rmse + tolerance },
        { name: "NLL", ours: scores.nll, published: nll, most: nll + 0.08 },
      ],
      details: {
        steps: fitted.steps,
        ...Object.fromEntries(learned.filter(([path]) => path.endsWith("lengthscale"))),
        "peak MB in each third of the steps": [0, 1, 2].map(peakOfThird),
      },
    };
  };
}

/** Ω doubles the cost, and the paper finds that it changes little, so most of these leave it out. */
const withoutOmega = (create: (options: c.DecoupledOptions) => c.Model): Create => (options) =>
  create({ ...options, omegaWeight: 0 });
const [dcsvgp, dcppgpr] = [c.dcsvgp, c.dcppgpr].map(withoutOmega);

/** The paper gives no network. This one was chosen on rows outside the test set. */
const NETWORK = { hidden: [256, 128], dimensions: 24 };
const dkl: Create = (options) => c.dkl({ ...options, ...NETWORK });
const dcdkl = withoutOmega((options) => c.dcdkl({ ...options, ...NETWORK }));

export const DECOUPLED: Reproductions = {
  svgp: {
    pol: experiment(c.svgp, "pol", 0.313, 0.331, { tolerance: 0.017 }),
    elevators: experiment(c.svgp, "elevators", 0.38, 0.452),
  },
  dcsvgp: { pol: experiment(dcsvgp, "pol", 0.155, -0.37), elevators: experiment(dcsvgp, "elevators", 0.379, 0.45) },
  ppgpr: {
    pol: experiment(c.ppgpr, "pol", 0.306, -0.056, PREDICTIVE),
    elevators: experiment(c.ppgpr, "elevators", 0.392, 0.377, PREDICTIVE),
  },
  dcppgpr: {
    pol: experiment(c.dcppgpr, "pol", 0.178, -0.588, PREDICTIVE),
    elevators: experiment(dcppgpr, "elevators", 0.395, 0.403, PREDICTIVE),
  },
  dkl: { pol: experiment(dkl, "pol", 0.061, -1.388) },
  dcdkl: { pol: experiment(dcdkl, "pol", 0.051, -1.6) },
};
