/** Which models are worth trying on a table. */

import { rbf } from "../../kernels/rbf.ts";
import { MODELS } from "../catalogue.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { Model } from "../model.ts";
import { coregional, independent } from "../outputs/arrangements.ts";

/** The exact posterior is the default up to the first, and learns its hyperparameters from at most the second. */
export const [EXACT_ROWS, TRAINING_ROWS] = [10_000, 3000];
/** Beyond that, the default has more inducing points than the library's. */
export const LARGE_INDUCING = 768;

export type Size = Readonly<Record<"rows" | "columns" | "outputs", number>>;

/** The models by name. The first is what `covary fit` takes by default. */
export function candidatesFor({ rows, columns, outputs }: Size, likelihood: Likelihood): Record<string, Model> {
  const gaussian = likelihood.kind === "gaussian";
  const make = (kind: string, options: object = {}): Model => MODELS[kind][0]({ likelihood, ...options });
  const usual = (count: number, limit: number): Model =>
    gaussian && count <= limit
      ? make("exact", { trainingRows: TRAINING_ROWS })
      : make("svgp", !rulesOf(likelihood).perClass && count > EXACT_ROWS ? { inducing: LARGE_INDUCING } : {});
  if (outputs > 1) {
    return {
      coregional: coregional(usual(rows * outputs, TRAINING_ROWS)),
      independent: independent(usual(rows, EXACT_ROWS)),
    };
  }
  const first = usual(rows, EXACT_ROWS);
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
  const suited = others.filter(([, suits]) => suits);
  return {
    [first.kind]: first,
    ...Object.fromEntries(suited.map(([name, , options]) => [name, make(name.split(",")[0], options)])),
  };
}
