/** The deep GP of `examples/deep_gp.ts` beside the built-in one: 400 steps on batches of 512 rows. */

import { deepGp } from "../examples/deep_gp.ts";
import { deep, fit } from "../mod.ts";
import { generated } from "./data.ts";

const data = generated(2048, 8);
const options = { device: "cpu", epochs: 100, batch: 512, search: false, check: false } as const;

for (const [name, model] of Object.entries({ deep: deep({ width: 3 }), example: deepGp() })) {
  Deno.bench({ name, group: "deep GP of width 3", baseline: name === "deep", n: 3, warmup: 1 }, async () => {
    await fit(model, data, options);
  });
}
