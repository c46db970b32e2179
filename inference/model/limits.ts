/** The data that a method cannot take, which is refused before any work. */

import type { Dataset } from "./data.ts";

/** Refuses noise that is known for each row. */
export function checkUnknownNoise({ noiseVariance }: Dataset): void {
  if (noiseVariance) throw new TypeError("This model learns its noise: leave out noiseVariance, or use exact");
}
