/**
 * The Hartley transform along every axis, by the FFT. It is real, orthogonal and its own inverse, and like the Fourier
 * transform it diagonalises any periodic kernel that is even in each axis.
 */

const tables = new Map<number, Record<"cosines" | "sines", Float64Array> & { reversed: Int32Array }>();

function tableOf(n: number): NonNullable<ReturnType<typeof tables.get>> {
  if (!tables.has(n)) {
    const [angles, reversed] = [new Float64Array(n / 2).map((_, k) => 2 * Math.PI * k / n), new Int32Array(n)];
    for (let k = 1; k < n; k++) reversed[k] = reversed[k >> 1] >> 1 | (k & 1) * n / 2;
    tables.set(n, { cosines: angles.map(Math.cos), sines: angles.map(Math.sin), reversed });
  }
  return tables.get(n)!;
}

/** The Fourier transform in place, of numbers in bit-reversed order. */
function butterflies(re: Float64Array, im: Float64Array, cosines: Float64Array, sines: Float64Array): void {
  for (let n = re.length, half = 1; half < n; half *= 2) {
    for (let k = 0, step = n / (2 * half); k < half; k++) {
      const c = cosines[k * step], s = sines[k * step];
      for (let a = k; a < n; a += 2 * half) {
        const b = a + half, real = c * re[b] + s * im[b], imaginary = c * im[b] - s * re[b];
        re[b] = re[a] - real;
        im[b] = im[a] - imaginary;
        re[a] += real;
        im[a] += imaginary;
      }
    }
  }
}

/** The transform of row-major `values`, whose lengths are powers of two. */
export function hartley(values: Float64Array, shape: readonly number[]): Float64Array {
  const result = values.slice();
  let stride = values.length;
  for (const n of shape) {
    stride /= n;
    if (n === 1) continue;
    const [{ cosines, sines, reversed }, lines, scale] = [tableOf(n), values.length / n, 0.5 / Math.sqrt(n)];
    const [re, im] = [new Float64Array(n), new Float64Array(n)];
    const startOf = (line: number): number => Math.floor(line / stride) * stride * n + line % stride;
    // Two real lines go through one complex transform.
    for (let line = 0; line < lines; line += 2) {
      const first = startOf(line), second = startOf(Math.min(line + 1, lines - 1));
      for (let k = 0; k < n; k++) {
        re[reversed[k]] = result[first + k * stride];
        im[reversed[k]] = result[second + k * stride];
      }
      butterflies(re, im, cosines, sines);
      for (let k = 0; k < n; k++) {
        const mirror = (n - k) & (n - 1);
        result[first + k * stride] = scale * (re[k] + re[mirror] - im[k] + im[mirror]);
        result[second + k * stride] = scale * (im[k] + im[mirror] + re[k] - re[mirror]);
      }
    }
  }
  return result;
}
