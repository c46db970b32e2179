/** Wang and Neal (2012): skewed residuals, and the speed of the samplers. */

import type { LatentVariance } from "../../inference/methods/latent/variance.ts";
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
  const models = [c.latentCovariate(lengths), c.latentVariance(lengths), c.bayesian({ kernel: c.rbf(), ...lengths })];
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

const samplers: Experiment = async (options) => {
  const [joint, single] = await overSeeds(2, async (i) => {
    const [draws, started] = [[1000, 4000][i - 1], performance.now()];
    const model = c.latentVariance({
      sampler: i > 1 ? "metropolis" : "prior",
      chains: 1,
      warmup: draws / 4,
      draws,
      components: draws,
    });
    const { latent: { data } } =
      ((await fitAsPublished(model, univariate(1, 100, false), options)).model as LatentVariance)
        .states!;
    const sums = Array.from({ length: draws }, (_, at) => average(data!.subarray(100 * at, 100 * at + 100)));
    return (performance.now() - started) / effectiveSampleSize([sums]);
  });
  return {
    figures: [{
      name: "time for an independent Σz, one row at a time over jointly",
      ours: single / joint,
      published: 43,
      least: 5,
    }],
    details: { ms: [joint, single] },
  };
};

export const LATENT: Reproductions = {
  "latent-covariate": { skewed },
  "latent-variance": { samplers, mcycle: motorcycle(c.latentVariance()) },
};
