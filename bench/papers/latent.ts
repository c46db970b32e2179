/** Wang and Neal (2012): skewed residuals, and the speed of the samplers. */

import type { LatentVariance } from "../../inference/methods/latent/variance/joint.ts";
import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { effectiveSampleSize } from "../../mcmc.ts";
import * as c from "../../mod.ts";
import { motorcycle } from "./nonstationary.ts";
import {
  across,
  average,
  type Experiment,
  fitAsPublished,
  near,
  overSeeds,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

/** Their U1, or with `skewed` their U2. */
function univariate(seed: number, rows: number, skewed: boolean): c.Data {
  const next = uniformStream(key(seed));
  const x = new Float64Array(rows).map(next);
  const residual = (): number =>
    skewed ? Math.sqrt(6) / Math.PI * (Math.log(-Math.log(next())) + 0.5772) : normalFrom(next);
  return {
    x,
    y: x.map((at) => (1 + Math.sin(4 * at)) ** 1.1 + (0.2 + 0.3 * Math.exp(-30 * (at - 0.5) ** 2)) * residual()),
  };
}

const skewed: Experiment = async (options) => {
  const [test, lengths] = [univariate(0, 5000, true), { chains: 1, warmup: 75, draws: 225 }];
  const models = [
    c.latentCovariate({ sampler: "slice", ...lengths }),
    c.latentVariance({ sampler: "prior", ...lengths }),
    c.bayesian({ kernel: c.rbf(), ...lengths }),
  ];
  const [covariate, variance, plain] = await overSeeds(
    3,
    (i) =>
      overSeeds(10, async (seed) => {
        const fitted = await fitAsPublished(models[i - 1], univariate(seed, 100, true), options);
        return scoredRun(fitted, test, options);
      }),
  );
  const gains = covariate.map((run, i) => ({
    collapsed: run.collapsed || variance[i].collapsed,
    gain: variance[i].nll - run.nll,
  }));
  return {
    figures: [
      near(
        "NLL",
        across(covariate, (run) => run.nll),
        0.12,
        0.045,
      ),
      near("NLL of latent-variance", across(variance, (run) => run.nll), 0.173, 0.05),
      near("NLL with constant noise", across(plain, (run) => run.nll), 0.269, 0.03),
      {
        name: "sets of ten on which it beats constant noise",
        ours: covariate.filter((own, i) => own.nll < plain[i].nll).length,
        least: 9,
      },
      { name: "gain over latent-variance", ...across(gains, (run) => run.gain), published: 0.053, least: 0 },
    ],
  };
};

/**
 * The time for one independent Σz, in ms. As in the paper, z alone sets the noise. Only several chains can show a
 * sampler that stays near its start. Theirs count as a few draws however long they are, which flatters it.
 */
async function timeForSum(
  sampler: c.LatentVarianceOptions["sampler"],
  draws: number,
  options: c.FitOptions,
): Promise<number> {
  const [rows, chains] = [100, 4];
  const kept = Math.min(draws, 250); // a model keeps at most 1,000 states, evenly spaced
  const settings = { sampler, chains, draws, warmup: draws / 4, components: chains * kept, noiseVariance: 0.1 };
  const model = c.freeze(c.latentVariance(settings), "likelihood.noiseVariance");
  const started = performance.now();
  const fitted = await fitAsPublished(model, univariate(1, rows, false), options);
  const time = performance.now() - started;
  const z = (fitted.model as LatentVariance).states!.latent.data!;
  const means = Array.from({ length: chains * kept }, (_, at) => average(z.subarray(rows * at, rows * (at + 1))));
  return time / effectiveSampleSize(Array.from({ length: chains }, (_, k) => means.slice(k * kept, (k + 1) * kept)));
}

const samplers: Experiment = async (options) => {
  const runs = await overSeeds(3, async (seed) => {
    const joint = await timeForSum("prior", 240, { ...options, key: key(seed) });
    const single = await timeForSum("metropolis", 1000, { ...options, key: key(seed) });
    return { joint, single, collapsed: false };
  });
  return {
    figures: [{
      name: "time for an independent Σz, one row at a time over jointly",
      ...across(runs, ({ single, joint }) => single / joint),
      published: 43,
      least: 5,
    }],
    details: { runs },
  };
};

export const LATENT: Reproductions = {
  "latent-covariate": { skewed },
  "latent-variance": { samplers, mcycle: motorcycle(c.latentVariance()) },
};
