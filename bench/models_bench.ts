/** The unit of work of each method, with its defaults, on 5,000 rows of two inputs on the CPU. */

import { methodOf, MODELS } from "../inference/catalogue.ts";
import { subset } from "../inference/data.ts";
import { fit, knots, streaming, update } from "../mod.ts";
import { generated } from "./data.ts";
import { stepper } from "./steps.ts";

const [data, CPU, FEW] = [generated(5000, 2), { device: "cpu" } as const, { n: 3, warmup: 1 }];
const rows = (first: number, count: number): typeof data =>
  subset(data, Array.from({ length: count }, (_, i) => first + i));

for (const [kind, [create]] of Object.entries(MODELS)) {
  if (!methodOf(create({})).minibatches) continue;
  let step: (() => Promise<void>) | undefined;
  Deno.bench(`${kind}: a training step`, FEW, async (timer) => {
    step ??= await stepper(create({}), data, CPU, 1);
    timer.start();
    await step();
  });
}

const stream = await fit(streaming(), rows(0, 200));
Deno.bench("streaming: an update", FEW, async () => void await update(stream, rows(200, 1)));
Deno.bench("knots: a whole fit of up to 10 points", FEW, async () => void await fit(knots({ inducing: 10 }), data));
