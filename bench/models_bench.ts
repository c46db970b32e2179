/** The unit of work of each method, with its defaults, on the CPU: on 5,000 rows of two inputs, unless it says otherwise. */

import { methodOf, METHODS } from "../inference/methods/catalogue.ts";
import { subset } from "../inference/model/data.ts";
import {
  autoencoder,
  type Data,
  fit,
  type FitOptions,
  type GpModel,
  knots,
  latentCovariate,
  latentVariance,
  mixedStationary,
  multifidelity,
  nonstationary,
  piecewise,
  recurrent,
  streaming,
  update,
  warped,
} from "../mod.ts";
import { generated } from "./data.ts";
import { stepper } from "./steps.ts";

const [data, CPU, FEW] = [generated(5000, 2), { device: "cpu" } as const, { n: 3, warmup: 1 }];
const rows = (first: number, count: number): typeof data =>
  subset(data, Array.from({ length: count }, (_, i) => first + i));

for (const [kind, { create }] of Object.entries(METHODS)) {
  if (!methodOf(create({})).minibatches || ["multifidelity", "autoencoder"].includes(kind)) continue;
  let step: (() => Promise<void>) | undefined;
  Deno.bench(`${kind}: a training step`, FEW, async (timer) => {
    step ??= await stepper(create({}), data, CPU, 1);
    timer.start();
    await step();
  });
}

const few = rows(0, 200);
const line = { x: few.x.data!.filter((_, at) => at % 2 === 0), y: few.y };
const SWEEPS = { chains: 1, warmup: 0, draws: 20, components: 1 };
const SMALL: [string, GpModel, Data, FitOptions?][] = [
  ["warped: 20 steps", warped(), line, { epochs: 20 }],
  ["nonstationary: 20 steps", nonstationary(), line, { epochs: 20 }],
  ["recurrent: 2 iterations", recurrent(), line, { epochs: 2 }],
  ["multifidelity: 20 steps", multifidelity(), { x: Array.from(line.x, (at, i) => [at, i % 2]), y: few.y }, {
    epochs: 20,
  }],
  ["autoencoder: 20 rounds", autoencoder(SWEEPS), few],
  ["piecewise: 20 sweeps", piecewise(SWEEPS), line],
  ["latent-covariate: 20 sweeps", latentCovariate(SWEEPS), line],
  ["latent-variance: 20 sweeps", latentVariance(SWEEPS), line],
  ["mixed-stationary: 20 sweeps of 64 × 64 cells", mixedStationary({ ...SWEEPS, cells: 50 }), few],
];
for (const [name, model, own, options] of SMALL) {
  Deno.bench(`${name}, on 200 rows`, FEW, async () => void await fit(model, own, options));
}

const stream = await fit(streaming(), rows(0, 200));
Deno.bench("streaming: an update", FEW, async () => void await update(stream, rows(200, 1)));
Deno.bench("knots: a whole fit of up to 10 points", FEW, async () => void await fit(knots({ inducing: 10 }), data));
