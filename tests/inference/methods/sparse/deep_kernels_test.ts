/** Where the networks of `dkl` and `dcdkl` sit. */

import { type Sparse, sparsePosterior } from "../../../../inference/methods/sparse/inducing.ts";
import { forward } from "../../../../lib/nn/network.ts";
import * as c from "../../../../mod.ts";
import { ask, study, tell } from "../../../../optimize.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { randomRows } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";

const [data, grid] = [waveData(40), randomRows(4, 6, 2, -3, 3)];
const common = { inducing: 6, hidden: [5], dimensions: 3, mean: 0 };
const train = (model: c.Model) => c.fit(model, data, { epochs: 30, standardize: false });
type Parts = Sparse & Record<"meanNetwork", c.Network> & Record<"kernel" | "meanKernel", { transform: c.Network }>;

Deno.test("dkl is svgp or ppgpr on the network's outputs, with the inducing points passed through it too", async () => {
  for (const [objective, kind] of [["bound", "svgp"], ["predictive", "ppgpr"]] as const) {
    const fitted = await train(c.dkl({ ...common, objective }));
    const { kernel, inducing, ...rest } = fitted.model as Parts;
    const through = (x: t.Tensor) => forward(kernel.transform, x);
    const plain = {
      ...rest,
      kind,
      kernel: kernel.parts![0],
      inducing: { ...inducing, value: through(inducing.value) },
    };
    assertClose(
      await scalar(c.elbo(plain, { ...data, x: through(t.tensor(data.x)) })),
      await scalar(c.elbo(fitted, data)),
      1e-10,
    );
  }
});

Deno.test("with the network as the mean, the inducing points give only the variance", async () => {
  const fitted = await train(c.dkl({ ...common, networks: "mean" }));
  const { network, level } = fitted.model.mean as c.Mean & { network: c.Network };
  const { mean, variance } = await c.predict(fitted, grid);
  assertClose(mean, await c.evaluate(t.add(level!.value, forward(network, t.tensor(grid)))), 1e-10);
  assert(Math.max(...variance) > 1.05 * Math.min(...variance));
});

Deno.test("dcdkl is dcsvgp with two networks under one kernel, which training moves apart", async () => {
  const fitted = await train(c.dcdkl(common));
  const { kernel, meanNetwork } = fitted.model as Parts;
  const plain = { ...fitted.model, kind: "dcsvgp", meanKernel: c.transformed(kernel.parts![0], meanNetwork) };
  assertClose(await scalar(c.elbo(plain, data)), await scalar(c.elbo(fitted, data)), 1e-10);
  const gap = t.sub(forward(meanNetwork, t.tensor(grid)), forward(kernel.transform, t.tensor(grid)));
  assert(await scalar(t.max(t.abs(gap))) > 0.01);
  const { kernel: prior, meanKernel } = (await asGiven(c.dcdkl({ ...common, networks: "mean" }), data)).model as Parts;
  assert(prior.kind === "matern52" && meanKernel.kind === "transformed");
});

Deno.test("decoupled models serve as TuRBO's surrogate", async () => {
  const bowl = (x: number[]) => x.reduce((total, at) => total + (at - 0.3) ** 2, 0);
  for (
    const model of [
      c.dcsvgp({ inducing: 12 }),
      c.dcdkl({ ...common, inducing: 12, hidden: [16], objective: "predictive" }),
    ]
  ) {
    let current = study({
      bounds: new Array(4).fill([-2, 2]),
      strategy: "turbo",
      initial: 20,
      model,
      training: { epochs: 150 },
    });
    let start = 0;
    for (let round = 0; round < 6; round++) {
      const x = await ask(current, { count: round === 0 ? 20 : 8 });
      current = tell(current, x, x.map(bowl));
      start ||= current.best!.y;
    }
    assert(current.best!.y < 0.25 * start, `${model.kind}: ${start} to ${current.best!.y}`);
  }
});

Deno.test("with its inducing points among the features, dkl is svgp there, and they leave the inputs' images", async () => {
  const fitted = await train(c.dkl({ ...common, inducingSpace: "features" }));
  const { kernel, inducing, landmarks, ...rest } = fitted.model as Parts & { landmarks: c.Parameter };
  const through = (x: t.Tensor) => forward(kernel.transform, x);
  const plain = { ...rest, kind: "svgp", kernel: kernel.parts![0], inducing: { ...inducing, value: landmarks.value } };
  assertClose(
    await scalar(c.elbo(plain, { ...data, x: through(t.tensor(data.x)) })),
    await scalar(c.elbo(fitted, data)),
    1e-10,
  );
  const wanted = await c.predict(sparsePosterior(plain), await c.evaluate(through(t.tensor(grid))));
  const ours = await c.predict(c.load(c.save(fitted)), grid);
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-9);
  assert(await scalar(t.max(t.abs(t.sub(landmarks.value, through(inducing.value))))) > 0.01);
});
