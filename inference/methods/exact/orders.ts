/** Choosing the smoothness of a default kernel by the evidence. */

import type { Kernel } from "../../../kernels/kernel.ts";
import type { Stationary } from "../../../kernels/stationary.ts";
import { describeKernel, type GpModel } from "../../model/model.ts";
import type { Maximum } from "../../training/pretraining.ts";

export interface OpenKernel extends GpModel {
  /** Whether the caller left the kernel to the model, which has not chosen yet. */
  readonly openKernel?: boolean;
}

export const OPEN_KERNEL_HELP = "The prior's covariance. Left out, the evidence chooses a Matérn order, starting from";

const ORDERS = ["matern12", "matern32", "matern52"];

/** `kernel` with `change` made to the Matérn kernel that it is, or that it puts on the sphere. */
export function withCore(kernel: Kernel, change: (core: Stationary) => Kernel): Kernel {
  return kernel.kind === "sphere"
    ? { ...kernel, parts: [change(kernel.parts![0] as Stationary)] }
    : change(kernel as Stationary);
}

/** The best of a trained model, whose kernel may be open, and the same under each other order. */
export async function withBestOrder<M extends OpenKernel>(
  trained: Maximum<M>,
  maximize: (model: M) => Promise<Maximum<M>>,
): Promise<Maximum<M>> {
  const { model } = trained;
  if (!model.openKernel) return trained;
  let best = trained;
  for (const kind of ORDERS) {
    const kernel = withCore(model.kernel, (core) => ({ ...core, kind }));
    if (describeKernel(kernel) === describeKernel(model.kernel)) continue;
    const other = await maximize({ ...model, kernel });
    if (other.objective > best.objective) best = other;
  }
  return best;
}

/** `model`, whose kernel stays as it is from now on. */
export function withKernelClosed<M extends OpenKernel>({ openKernel: _, ...model }: M): M {
  return model as M;
}
