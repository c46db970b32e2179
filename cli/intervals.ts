/** The flags for intervals and quantiles, which predictions and forecasts share. */

import { type Flag, listOf, number } from "./arguments.ts";

const isShare = (p: number): boolean => p > 0 && p < 1;
const isLevel = (level: number): boolean => level > 0 && level < 100 && level !== 1;

const LEVEL = number("P", "The intervals' probability. Default: 0.95", "a share such as 0.8, or a percentage", isLevel);

/** Its value is a share, even if a percentage was given. */
export const LEVEL_FLAG: Flag<number> = {
  ...LEVEL,
  read(text) {
    const level = LEVEL.read(text);
    return level > 1 ? level / 100 : level;
  },
};

/** A list of probabilities, each once. */
export function quantilesFlag(help: string): Flag<number[]> {
  const flag = listOf("P,Q", help, number("P", "", "a share such as 0.1", isShare));
  return { ...flag, read: (text) => [...new Set(flag.read(text))] };
}
