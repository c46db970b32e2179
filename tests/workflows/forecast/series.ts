/** Series for the tests of forecasts. */

import { forecast, type ForecastOptions } from "../../../forecast.ts";
import { draws, gaussians } from "../../numbers.ts";

export const range = (count: number, first = 0) => Array.from({ length: count }, (_, i) => first + i);
export const month = (t: number) => new Date(Date.UTC(2000, t)).toISOString().slice(0, 10);
export const day = (t: number) => new Date(Date.UTC(2020, 0, 6 + t)).toISOString().slice(0, 10);
export const hour = (t: number) => new Date(Date.UTC(2020, 0, 6, t)).toISOString();
export const wave = (t: number, period: number) => Math.sin(2 * Math.PI * t / period);
export const average = (values: ArrayLike<number>) => Array.from(values).reduce((a, b) => a + b) / values.length;
export const noisy = (count: number, truth: (t: number) => number, sd: number, seed = 1) =>
  Array.from(gaussians(seed, count), (noise, t) => truth(t) + sd * noise);

export async function one(
  y: number[],
  time: (t: number) => string | number,
  horizon: number,
  more: Partial<ForecastOptions> = {},
) {
  return (await forecast({ time: y.map((_, t) => time(t)), y }, { target: "y", horizon, ...more })).series[0];
}

export function poisson(seed: number, count: number, rate: (t: number) => number) {
  return Array.from(draws(seed, count, 0, 1), (left, t) => {
    let k = 0;
    for (let chance = Math.exp(-rate(t)); (left -= chance) > 0;) chance *= rate(t) / ++k;
    return k;
  });
}
