/** `line(0)` to `line(count − 1)`, one after another: unrolled source. */
export function unroll(count: number, line: (i: number) => string): string {
  return Array.from({ length: count }, (_, i) => line(i)).join("\n");
}
