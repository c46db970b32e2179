/** Training methods for which float32 is not plainly enough. */

import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { MethodWith } from "./method.ts";
import type { GpModel } from "../model/model.ts";

/** A method that needs care in float32. */
export interface PrecisionSensitive<M extends GpModel = GpModel> {
  /** Why it trains in float64 on the CPU whatever the device, if it does. It completes "This model …". */
  readonly needsFloat64: string;
  /** The model with the safeguards that training in float32 needs. */
  forFloat32(model: M): M;
}

/** The device that the method trains on where the caller has `asked` for one, and a warning if that is another. */
export function deviceFor(
  { needsFloat64 }: MethodWith<PrecisionSensitive>,
  asked: DeviceOptions,
): { options: DeviceOptions; warnings: string[] } {
  if (!needsFloat64) return { options: {}, warnings: [] };
  const moved = asked.device === "webgpu" || asked.precision === "float32";
  return {
    options: { device: "cpu", precision: "float64" },
    warnings: moved ? [`This model ${needsFloat64}, so it was trained in float64 on the CPU.`] : [],
  };
}
