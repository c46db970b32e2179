/** The model and the likelihood that data gets by default. */

import type { Sparse } from "../../../inference/methods/sparse/inducing.ts";
import { likelihoodByType } from "../../../inference/model/targets.ts";
import * as c from "../../../mod.ts";
import { defaultLikelihood, modelFor, type ModelRequest } from "../../../workflows/auto/defaults.ts";
import { assertEquals } from "../../assert.ts";

Deno.test("the default model follows the size, the likelihood and the options", () => {
  const chosen = (request: ModelRequest, rows: number, outputs = 1) => {
    const model = modelFor(request, { rows, outputs }) as Sparse;
    return [model.kind, model.inducing?.count ?? model.trainingRows, model.outputs?.kind].filter(Boolean).join(" ");
  };
  assertEquals(chosen({}, 10_000), "exact 3000");
  assertEquals(chosen({}, 10_001), "svgp 768");
  assertEquals(chosen({ options: { trainingRows: 500 } }, 10_001), "exact 500");
  assertEquals(chosen({ options: { inducing: 9 } }, 50), "svgp 9");
  assertEquals(chosen({ options: { kernel: c.sumOf(c.rbf(), c.linear()) } }, 3001), "svgp 256");
  assertEquals(chosen({ likelihood: c.softmax() }, 20_000), "svgp 256");
  assertEquals(chosen({ partial: true }, 50), "svgp 256");
  assertEquals(chosen({}, 2000, 2), "svgp 256 coregional");
  assertEquals(chosen({ outputs: "independent" }, 2000, 2), "exact 3000 independent");
  assertEquals(chosen({ kind: "knots" }, 50, 2), "knots 5 independent");
});

Deno.test("0 and 1 are two classes, with a notice, unless the model takes only Gaussian noise", () => {
  const values = new Float64Array(30).map((_, i) => i % 2);
  const data = { x: values, y: { shape: [30], data: values } };
  const chosen = (request: ModelRequest) => {
    const notices: string[] = [];
    return [defaultLikelihood(request, data, (notice) => notices.push(notice)).kind, notices.length];
  };
  assertEquals(chosen({}), ["bernoulli", 1]);
  assertEquals(chosen({ kind: "orthogonal" }), ["bernoulli", 1]);
  assertEquals(chosen({ kind: "orthogonal", options: { collapsed: true } }), ["gaussian", 0]);
  assertEquals(chosen({ kind: "implicit-deep", options: { latent: 1 } }), ["gaussian", 0]);
  assertEquals(chosen({ kind: "exact" }), ["gaussian", 0]);
  assertEquals(likelihoodByType({ x: [1, 2, 3], y: ["a", "b", "c"] }).kind, "softmax");
});
