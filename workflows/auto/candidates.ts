/** Which models are worth trying on a table. */

import { MODELS } from "../../inference/compose/catalogue.ts";
import type { Likelihood } from "../../inference/likelihoods/likelihood.ts";
import type { Model } from "../../inference/model/model.ts";
import { rbf } from "../../kernels/rbf.ts";
import { automaticKind, EXACT_ROWS, modelFor, type Size, TRAINING_ROWS } from "./defaults.ts";

/** The models by name. The first is what `covary fit` takes by default. */
export function candidatesFor(size: Size, likelihood: Likelihood): Record<string, Model> {
  const { rows, columns, outputs } = size;
  const gaussian = likelihood.kind === "gaussian";
  const make = (kind: string, options: object = {}): Model => MODELS[kind].create({ likelihood, ...options });
  if (outputs > 1) {
    return {
      coregional: modelFor({ likelihood, outputs: "coregional" }, size),
      independent: modelFor({ likelihood, outputs: "independent" }, size),
    };
  }
  const first = modelFor({ likelihood }, size);
  const others: [name: string, suits: boolean, options?: object][] = [
    ["exact, rbf", gaussian && rows <= TRAINING_ROWS, { kernel: rbf() }],
    ["nonstationary", gaussian && columns === 1 && rows <= 1000],
    ["warped", gaussian && columns <= 2 && rows <= EXACT_ROWS],
    ["latent-variance", gaussian && rows <= 200, { chains: 1 }],
    ["density", gaussian && columns <= 3 && rows >= 100, { inducing: 50 }],
    ["dcsvgp", !gaussian],
    ["dcppgpr", gaussian && rows >= 500],
    ["dkl", rows >= 2000], // on the bound: its predictive objective is too sure of itself
    ["input-dependent", gaussian && rows >= 2000],
    ["deep", rows >= 200],
  ];
  const automatic = automaticKind(size, { likelihood });
  const suited = others.filter(([, suits]) => suits);
  return {
    ...automatic && { [automatic]: make(automatic) },
    [first.kind]: first,
    ...Object.fromEntries(suited.map(([name, , options]) => [name, make(name.split(",")[0], options)])),
  };
}
