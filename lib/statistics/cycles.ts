/** Finding cycles in unevenly spaced data, by a periodogram. */

import { dot, moved } from "../optimize/vectors.ts";

/** A sinusoid that explains some of the data. */
export interface Cycle {
  readonly frequency: number;
  readonly power: number;
}

const [OVERSAMPLING, MAX_FREQUENCIES] = [8, 16_000];

/** The strongest cycles of y along x, each found after a parabola and the earlier ones have been taken out. */
export function strongestCycles(x: Float64Array, y: Float64Array, count: number): Cycle[] {
  const places = [...new Set(x.toSorted())];
  const span = places.at(-1)! - places[0] || 1;
  const gaps = places.slice(1).map((place, i) => place - places[i]).sort((a, b) => a - b);
  const step = 1 / (OVERSAMPLING * span);
  const steps = Math.max(
    OVERSAMPLING + 1,
    Math.min(MAX_FREQUENCIES, Math.floor(0.5 / (gaps[gaps.length >> 1] ?? span) / step)),
  );

  let residual = y;
  const basis: Float64Array[] = [];
  const remove = (f: (at: number) => number): void => {
    const fresh = basis.reduce((own, earlier) => moved(own, -dot(own, earlier), earlier), x.map(f));
    const length = Math.sqrt(dot(fresh, fresh));
    if (length < 1e-8) return;
    basis.push(fresh.map((value) => value / length));
    residual = moved(residual, -dot(residual, basis.at(-1)!), basis.at(-1)!);
  };
  for (const power of [0, 1, 2]) remove((at) => at ** power);

  return Array.from({ length: count }, () => {
    const [real, imaginary] = [new Float64Array(steps), new Float64Array(steps)];
    x.forEach((at, row) => {
      const [c, s] = [Math.cos(2 * Math.PI * step * at), Math.sin(2 * Math.PI * step * at)];
      for (let k = 0, a = residual[row], b = 0; k < steps; k++) {
        real[k] += a;
        imaginary[k] += b;
        const turned = a * c - b * s;
        b = a * s + b * c;
        a = turned;
      }
    });
    const powers = real.map((a, k) => k < OVERSAMPLING ? -1 : a * a + imaginary[k] ** 2); // at least one whole cycle
    const best = powers.reduce((most, power, k) => power > powers[most] ? k : most, 0);
    for (const wave of [Math.cos, Math.sin]) remove((at) => wave(2 * Math.PI * best * step * at));
    return { frequency: best * step, power: powers[best] };
  });
}
