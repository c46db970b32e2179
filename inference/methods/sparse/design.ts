/** Data, as the basis of a sparse model sees it. */

import { noiseOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import type { GpModel } from "../../model/model.ts";
import { type Basis, residualOf } from "../../process/posterior.ts";
import { loadings, marginalsOf, unexplainedBy } from "../../process/process.ts";
import type { Design } from "../../process/regression.ts";

/** The regression of the targets on the basis. */
export function designOf(basis: Basis, { likelihood }: GpModel, data: Dataset): Design {
  const { parent } = basis;
  const { x, y } = data;
  const { A } = loadings(basis, x);
  const unexplained = unexplainedBy(A, marginalsOf(parent, x).variance);
  return { A, residual: residualOf(parent, x, y), noise: noiseOf(likelihood, data)!, unexplained };
}
