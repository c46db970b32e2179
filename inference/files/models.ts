/** The models within a fitted one: its own, its parts', its checkpoint's, and those that it is built of. */

import { mapLeaves } from "../../lib/tensor/tree.ts";
import { isModel, type Model } from "../model/model.ts";

/** A copy of `tree` with `change` made to each model in it, outermost first. */
export function mapModels<T>(tree: T, change: (model: Model, path: string) => Model, root = ""): T {
  return mapLeaves(tree, isModel, (model, path) => {
    const { likelihood, ...rest } = change(model, path);
    return { ...model, ...mapModels(rest, change, path), likelihood };
  }, root) as T;
}
