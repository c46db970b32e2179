/** What can be predicted from: a process, or a fitted model. */

import { describe } from "../../lib/tensor/tensor.ts";
import { methodOf, MODELS } from "../methods/catalogue.ts";
import { type Fitted, isFitted, type Model } from "../model/model.ts";
import { isProcess, type Process } from "../process/process.ts";

/** A process as it is, or the posterior of a fitted model in the caller's units. `caller` names the function in errors. */
export function processOf(source: Process | Fitted, caller: string): Process {
  if (isProcess(source)) return source;
  if (isFitted(source)) {
    const { posterior, components } = methodOf(source.model);
    const refuse = (what: string): never => {
      throw new TypeError(
        `${caller}() needs one Gaussian process, and this model ${what}: use predict(), sample() or fit()`,
      );
    };
    if (source.parts) return refuse("has several outputs");
    if (!posterior) return refuse("is none");
    if (components?.(source.model)) return refuse("is a mixture");
    return { kind: "rescaled", parent: posterior(source.model), units: source.units };
  }
  const unfitted = Object.hasOwn(MODELS, (source as Model | undefined)?.kind ?? "");
  throw new TypeError(
    unfitted
      ? `${caller}() got a model that has not been fitted: pass it the result of await fit(model, data)`
      : `${caller}() got ${describe(source)}: pass a process, such as gp(kernel), or a fitted model`,
  );
}
