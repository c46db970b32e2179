/** One model on one fold, here or on a worker. */

import type { Data } from "../../inference/model/data.ts";
import type { Model } from "../../inference/model/model.ts";
import { casesFor } from "../../inference/prediction/cases.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Key } from "../../lib/random/key.ts";
import { clock, fitUntil } from "./timed.ts";

export interface Challenge extends Readonly<Record<"train" | "test", Data>> {
  readonly model: Model;
  /** The time allowed for training. */
  readonly seconds: number;
  readonly key: Key;
}

export const MEASURES = ["error", "logDensity", "crps", "covered"] as const;

/** Each measure has a number for each test target. */
export interface Trial extends Readonly<Record<typeof MEASURES[number], Float64Array>> {
  readonly seconds: number;
  /** The time after the deadline, with scoring. */
  readonly overrun: number;
  readonly cut: boolean;
}

/** The trial, or why there is none. */
export async function runTrial(
  { model, train, test, seconds, key }: Challenge,
  device: DeviceOptions,
  signal?: AbortSignal,
): Promise<Trial | string> {
  try {
    const begun = clock();
    const { fitted, cut } = await fitUntil(begun + seconds, model, train, { ...device, key, signal, check: false });
    const trained = clock() - begun;
    const cases = await casesFor(fitted, test, device);
    if (!cases.every(({ logDensity }) => Number.isFinite(logDensity))) return "It gave a test row no density";
    const measures = Object.fromEntries(MEASURES.map((name) => [name, Float64Array.from(cases, (own) => own[name])]));
    return { ...measures, cut, seconds: trained, overrun: clock() - begun - Math.min(trained, seconds) } as Trial;
  } catch (error) {
    signal?.throwIfAborted();
    return (error as Error).message;
  }
}
