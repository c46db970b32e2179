/** Random Fourier features (Rahimi and Recht 2007). */

import { checkCount, checkOptions } from "../lib/check.ts";
import { type Key, wordsOf } from "../lib/random/key.ts";
import { mul } from "../lib/tensor/elementwise.ts";
import { innerProductRules } from "./inner_product.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";

/** Options of {@linkcode fourierFeatures}. */
export interface FourierFeaturesOptions {
  /** Draws the features. They stay fixed while the hyperparameters are trained. */
  readonly key: Key;
  /** How many features, and so the kernel's rank. The error falls as one over its root. Default: 1024. */
  readonly count?: number;
}

/** The kernel of finite rank that random features of `kernel` give. */
export function fourierFeatures(kernel: Kernel, options: FourierFeaturesOptions): Kernel {
  checkKernel("The first argument of fourierFeatures()", kernel);
  checkOptions("fourierFeatures", options, ["key", "count"]);
  const { key, count = 1024 } = options;
  checkCount("count", count);
  return { kind: "fourierFeatures", key: { words: [...wordsOf(key)] }, count, parts: [kernel] } as Kernel;
}

export const FOURIER_FEATURES: KernelRules<Kernel & Required<FourierFeaturesOptions>> = innerProductRules(
  ({ parts, key, count }, x, of) => mul(of.features(parts![0], x, key, count), 1 / Math.sqrt(count)),
);
