/** exp, log, sin and cos on vectors, to within a few units in the last place: range reduction, then a series. */

import { unroll } from "../../unroll.ts";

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

/** Statements that set each named variable to Σ coefficient(k) xᵏ over k < count, by Horner's rule, side by side. */
function series(x: string, sums: Record<string, [count: number, coefficient: (k: number) => number]>): string {
  const longest = Math.max(...Object.values(sums).map(([count]) => count));
  return unroll(longest - 1, (done) =>
    Object.entries(sums).map(([name, [count, coefficient]]) => {
      const k = longest - 2 - done;
      return k > count - 2
        ? ""
        : `let ${name} = fma(${k === count - 2 ? real(coefficient(k + 1)) : name}, ${x}, ${real(coefficient(k))});`;
    }).join(" "));
}

/** The functions of this file. */
export type Elementary = "exp" | "log" | "sin" | "cos";

/**
 * Statements that set `$` to a function of the vector x, for floats of `width` bytes. Each does little, and their own
 * variables begin with `$`, so that those for two vectors can be renamed and interleaved.
 */
export function elementary(name: Elementary, x: string, width: 4 | 8): string {
  const { fraction, bias, ln2, halfPi, expRange, terms } = FORMATS[width];
  const rounder = 1.5 * 2 ** fraction; // adding this rounds to an integer, and leaves it in the low bits

  // x = k log 2 + r. The result is 2^(k − 1) times 2 exp r, so that the ends of the range give 0 and infinity by
  // themselves. Results that would be subnormal become 0, which keeps slow arithmetic out of later products.
  if (name === "exp") {
    const part = (
      parity: number,
    ): [number, (k: number) => number] => [(terms.exp + 1 - parity) >> 1, (k) => 2 / factorial(2 * k + parity)];
    return `
      let $x = atMost(atLeast(${x}, ${real(expRange[0])}), ${real(expRange[1])});
      let $t = fma($x, ${Math.LOG2E}, ${real(rounder + bias - 1)});
      let $k = $t - ${real(rounder + bias - 1)};
      let $r = fms($k, ${ln2[0]}, $x);
      $r = fms($k, ${ln2[1]}, $r);
      let $rr = $r * $r;
      ${series("$rr", { $even: part(0), $odd: part(1) })}
      let $ = fma($odd, $r, $even) * ($t << ${fraction});`;
  }

  // x = 2^e m with m near 1, and log m = 2 artanh((m − 1) / (m + 1)).
  if (name === "log") {
    return `
      let $x = ${x}, $subnormal = $x < ${real(2 ** (1 - bias))}, $y = $subnormal ? $x * ${real(2 ** fraction)} : $x;
      let $e = ($y >> ${fraction} | ${real(2 ** fraction)}) - ${real(2 ** fraction + bias)} - ($subnormal & ${
      real(fraction)
    });
      let $m = without($y, Infinity) | 1.0, $high = $m > ${Math.SQRT2};
      $m = $high ? $m * 0.5 : $m, $e += $high & 1.0;
      let $s = ($m - 1.0) / ($m + 1.0), $ss = $s * $s;
      ${series("$ss", { $sum: [terms.log, (k) => 2 / (2 * k + 1)] })}
      let $result = fma($e, ${ln2[0]}, fma($e, ${ln2[1]}, $s * $sum));
      let $ = $x > 0.0 & $x < Infinity ? $result : $x == 0.0 ? -Infinity : $x < 0.0 ? NaN : $x;`;
  }

  // sin(x + turn π/2), where x = k π/2 + r. The two low bits of k + turn choose the series and the sign.
  const turn = name === "sin" ? "0.0" : "1.0";
  return `
    let $r = ${x}, $t = fma($r, ${2 / Math.PI}, ${real(rounder)});
    let $k = $t - ${real(rounder)};
    ${halfPi.map((piece) => `$r = fms($k, ${piece}, $r);`).join(" ")}
    $r = atMost(atLeast($r, -1.0), 1.0);
    let $rr = $r * $r;
    ${
    series("$rr", {
      $sine: [terms.trig, (k) => (-1) ** k / factorial(2 * k + 1)],
      $cosine: [terms.trig + 1, (k) => (-1) ** k / factorial(2 * k)],
    })
  }
    let $half = ($t - ${real(rounder)} + ${turn}) * 0.5;
    let $ = ($half == floor($half) ? $r * $sine : $cosine) ^ ($t + ${turn}) << ${8 * width - 2} & -0.0;`;
}
