/** exp, log, sin and cos on vectors, to within a few units in the last place: range reduction, then a series. */

const FORMATS = {
  8: {
    fraction: 52,
    bias: 1023,
    ln2: [0.6931471803691238, 1.9082149292705877e-10],
    halfPi: [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21],
    expRange: [-708.5, 710],
    terms: { exp: 13, log: 10, trig: 8 },
  },
  4: {
    fraction: 23,
    bias: 127,
    ln2: [0.693359375, -2.1219444005469057e-4],
    halfPi: [1.5703125, 4.837512969970703e-4, 7.549789948768648e-8],
    expRange: [-87.4, 89],
    terms: { exp: 8, log: 5, trig: 5 },
  },
} as const;

function real(value: number): string {
  return value.toExponential();
}

function factorial(n: number): number {
  return n < 2 ? 1 : n * factorial(n - 1);
}

/** Σ coefficient(k) xᵏ over k < count, by Horner's rule. */
function series(x: string, count: number, coefficient: (k: number) => number): string {
  let sum = real(coefficient(count - 1));
  for (let k = count - 2; k >= 0; k--) sum = `fma(${sum}, ${x}, ${real(coefficient(k))})`;
  return sum;
}

/** Inline definitions of the four functions for floats of `width` bytes. */
export function elementaryFunctions(width: 4 | 8): string {
  const { fraction, bias, ln2, halfPi, expRange, terms } = FORMATS[width];
  const rounder = 1.5 * 2 ** fraction; // adding this rounds to an integer, and leaves it in the low bits
  const expPart = (parity: number): string =>
    series("rr", (terms.exp + 1 - parity) >> 1, (k) => 2 / factorial(2 * k + parity));
  return `
// x = k log 2 + r. The result is 2^(k − 1) times 2 exp r, so that the ends of the range give 0 and infinity by
// themselves. Results that would be subnormal become 0, which keeps slow arithmetic out of later products.
inline exp(x) {
  x = atMost(atLeast(x, ${real(expRange[0])}), ${real(expRange[1])});
  let t = fma(x, ${Math.LOG2E}, ${real(rounder + bias - 1)}), k = t - ${real(rounder + bias - 1)};
  let r = fms(k, ${ln2[1]}, fms(k, ${ln2[0]}, x)), rr = r * r;
  return fma(${expPart(1)}, r, ${expPart(0)}) * (t << ${fraction});
}

// x = 2^e m with m near 1, and log m = 2 artanh((m − 1) / (m + 1)).
inline log(x) {
  let subnormal = x < ${real(2 ** (1 - bias))}, y = subnormal ? x * ${real(2 ** fraction)} : x;
  let e = (y >> ${fraction} | ${real(2 ** fraction)}) - ${real(2 ** fraction + bias)} - (subnormal & ${real(fraction)});
  let m = without(y, Infinity) | 1.0, high = m > ${Math.SQRT2};
  m = high ? m * 0.5 : m;
  e += high & 1.0;
  let s = (m - 1.0) / (m + 1.0), ss = s * s;
  let result = fma(e, ${ln2[0]}, fma(e, ${ln2[1]}, s * ${series("ss", terms.log, (k) => 2 / (2 * k + 1))}));
  return x > 0.0 & x < Infinity ? result : x == 0.0 ? -Infinity : x < 0.0 ? NaN : x;
}

// sin(x + turn π/2), where x = k π/2 + r. The two low bits of k + turn choose the series and the sign.
inline quarterTurns(x, turn) {
  let t = fma(x, ${2 / Math.PI}, ${real(rounder)}), k = t - ${real(rounder)};
  let r = fms(k, ${halfPi[2]}, fms(k, ${halfPi[1]}, fms(k, ${halfPi[0]}, x)));
  r = atMost(atLeast(r, -1.0), 1.0);
  let rr = r * r, half = (k + turn) * 0.5;
  let sine = r * ${series("rr", terms.trig, (k) => (-1) ** k / factorial(2 * k + 1))};
  let cosine = ${series("rr", terms.trig + 1, (k) => (-1) ** k / factorial(2 * k))};
  return (half == floor(half) ? sine : cosine) ^ (t + turn) << ${8 * width - 2} & -0.0;
}
inline sin(x) { return quarterTurns(x, 0.0); }
inline cos(x) { return quarterTurns(x, 1.0); }`;
}
