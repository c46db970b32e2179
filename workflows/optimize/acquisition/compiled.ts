/** A formula of worth, compiled for rows of a domain. */

import { compileConstants } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { grad } from "../../../lib/tensor/grad.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Domain, Row } from "../space/domain.ts";
import { featuresOf, ownersOf } from "../space/encoding.ts";

/** The worth [n] of the rows of x, given a tree of tensors. */
export type Formula<Given> = (given: Given, x: Tensor) => Tensor;

export interface Appraisal {
  values(rows: readonly Row[]): Promise<number[]>;
  /** For at most `CLIMBERS` rows: each one's worth, and its slope along the share of each axis that is no category. */
  slopes(rows: readonly Row[]): Promise<{ value: number; slopes: number[] }[]>;
}

export const CLIMBERS = 8;
const CHUNK = 256;

interface Compiled {
  values(given: unknown, x: Tensor): Promise<Tensor>;
  slopes(given: unknown, x: Tensor): Promise<Tensor[]>;
}

/** Planning costs more than a whole search, so a formula's plans are kept for each set of device options. */
const compiled = new WeakMap<object, Map<string, Compiled>>();

function compiledFor(formula: Formula<unknown>, device: DeviceOptions): Compiled {
  if (!compiled.has(formula)) compiled.set(formula, new Map());
  const known = compiled.get(formula)!;
  const name = JSON.stringify(device);
  const withSlopes = (
    given: unknown,
    x: Tensor,
  ): Tensor[] => [formula(given, x), grad((at: Tensor) => sum(formula(given, at)))(x)];
  if (!known.has(name)) {
    known.set(name, { values: compileConstants(formula, device), slopes: compileConstants(withSlopes, device) });
  }
  return known.get(name)!;
}

export function appraisalOf<Given>(
  domain: Domain,
  formula: Formula<Given>,
  given: Given,
  device: DeviceOptions,
): Appraisal {
  const run = compiledFor(formula as Formula<unknown>, device);
  const owners = ownersOf(domain);
  const columns = domain.axes.map((_, j) => owners.indexOf(j));
  const comparable = (value: number): number => value > -Number.MAX_VALUE ? value : -Number.MAX_VALUE;
  return {
    async values(rows): Promise<number[]> {
      const values: number[] = [];
      for (let first = 0; first < rows.length; first += CHUNK) {
        const some = rows.slice(first, first + CHUNK);
        const { data } = await run.values(given, featuresOf(domain, some, CHUNK));
        some.forEach((_, i) => values.push(comparable(data![i])));
      }
      return values;
    },
    async slopes(rows): Promise<{ value: number; slopes: number[] }[]> {
      const [values, slopes] = await run.slopes(given, featuresOf(domain, rows, CLIMBERS));
      return rows.map((_, i) => ({
        value: comparable(values.data![i]),
        slopes: columns.map((column) => slopes.data![i * owners.length + column]),
      }));
    },
  };
}
