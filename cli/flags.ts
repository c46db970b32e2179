/** Flags that several commands share. */

import { choice, type Flag, number, text, toggle } from "./arguments.ts";

export const device: Flag<"auto" | "cpu" | "webgpu"> = choice(
  ["auto", "cpu", "webgpu"],
  "Where to compute. Default: auto",
);
export const json: Flag<boolean> = toggle("Print JSON");
export const missing: Flag<string> = text("TEXT", "One more way that a missing value is written, such as -999");
export const seed: Flag<number> = number(
  "S",
  "Seeds all randomness. Default: 0",
  "a whole number",
  Number.isSafeInteger,
);
