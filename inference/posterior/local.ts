/** Parameters that change from place to place. */

import { type Unit, unstandardized } from "../../kernels/hyperparameter.ts";
import { add, div } from "../../lib/tensor/elementwise.ts";
import { real } from "../../lib/tensor/parameter.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { reshape, slice } from "../../lib/tensor/views.ts";
import type { Believing } from "../model/latent_posterior.ts";
import type { MethodWith } from "../training/method.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import type { SeveralOutputs } from "../model/outputs.ts";

/** A method that learns some. */
export interface Varying<M extends GpModel = GpModel> {
  /** By name: [n], or [n, d] for a length. Labels have no unit. */
  localParameters(model: M, x: Tensor): Record<string, { readonly unit?: Unit; readonly values: Tensor }>;
  /** Whether they belong to the cells of a grid, so that a map shows them best, however many inputs there are. */
  readonly gridded: boolean;
}

/** Whether `fitted` has one set of local parameters. */
export function hasLocalParameters(method: MethodWith<Varying & SeveralOutputs>, { parts }: FittedGp): boolean {
  if (!method.localParameters) return false;
  return !parts || (method.couples === true && parts.length === 1);
}

/** Each local parameter at the standardised rows, in the caller's units. One for each input becomes several columns. */
export function localColumns(
  { localParameters, components }: MethodWith<Varying & Believing>,
  { model, units }: FittedGp,
  rows: Tensor,
): Record<string, Tensor> {
  const each = (components?.(model) ?? [model]).map((own) => localParameters!(own, rows));
  const columns = Object.entries(localParameters!(model, rows)).flatMap(
    ([name, { unit, values }]): [string, Tensor][] => {
      if (!unit) return [[name, values]];
      const average = div(add(0, ...each.map((own) => own[name].values)), each.length);
      const value = reshape(unstandardized({ ...real(average), unit }, units, name).value, [rows.shape[0], -1]);
      const [, count] = value.shape;
      return Array.from({ length: count }, (_, j) => [count > 1 ? `${name}.${j}` : name, slice(value, j, j + 1, 1)]);
    },
  );
  return Object.fromEntries(columns);
}
