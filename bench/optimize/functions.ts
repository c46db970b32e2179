/** Standard test functions, to be minimised. Surjanovic and Bingham's library describes most of them. */

type Row = readonly number[];

const { PI, cos, exp, sin, sqrt } = Math;

export const total = (x: Row, term: (value: number, j: number) => number): number =>
  x.reduce((sum, value, j) => sum + term(value, j), 0);

export const branin = ([a, b]: Row): number =>
  (b - 5.1 / (4 * PI ** 2) * a * a + 5 / PI * a - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * cos(a) + 10;

export const camel = ([a, b]: Row): number => (4 - 2.1 * a * a + a ** 4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b;

export const goldsteinPrice = ([a, b]: Row): number =>
  (1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)) *
  (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b));

export const currin = ([a, b]: Row): number =>
  (1 - exp(-1 / (2 * b))) * (2300 * a ** 3 + 1900 * a * a + 2092 * a + 60) / (100 * a ** 3 + 500 * a * a + 4 * a + 20);

const hartmann = (rates: readonly Row[], centres: readonly Row[]) => (x: Row): number =>
  -total(
    [1, 1.2, 3, 3.2],
    (depth, i) => depth * exp(-total(x, (at, j) => rates[i][j] * (at - centres[i][j] / 1e4) ** 2)),
  );

export const hartmann3: (x: Row) => number = hartmann(
  [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
  [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
);

export const hartmann6: (x: Row) => number = hartmann(
  [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
  [
    [1312, 1696, 5569, 124, 8283, 5886],
    [2329, 4135, 8307, 3736, 1004, 9991],
    [2348, 1451, 3522, 2883, 3047, 6650],
    [4047, 8828, 8732, 5743, 1091, 381],
  ],
);

export function shekel(x: Row): number {
  const centres = [[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]];
  return -total([0.1, 0.2, 0.2, 0.4, 0.4], (width, i) => 1 / (width + total(x, (at, j) => (at - centres[i][j]) ** 2)));
}

export const ackley = (x: Row): number =>
  20 + Math.E - 20 * exp(-0.2 * sqrt(total(x, (at) => at * at) / x.length)) -
  exp(total(x, (at) => cos(2 * PI * at)) / x.length);

export const rosenbrock = (x: Row): number =>
  total(x.slice(1), (at, j) => 100 * (at - x[j] ** 2) ** 2 + (x[j] - 1) ** 2);

export function levy(x: Row): number {
  const w = x.map((at) => (at + 3) / 4);
  const last = w.at(-1)!;
  const middle = total(w.slice(0, -1), (at) => (at - 1) ** 2 * (1 + 10 * sin(PI * at + 1) ** 2));
  return sin(PI * w[0]) ** 2 + middle + (last - 1) ** 2 * (1 + sin(2 * PI * last) ** 2);
}

export const styblinskiTang = (x: Row): number => total(x, (at) => (at ** 4 - 16 * at * at + 5 * at) / 2);

export const rastrigin = (x: Row): number => total(x, (at) => 10 + at * at - 10 * cos(2 * PI * at));

export const michalewicz = (x: Row): number => -total(x, (at, j) => sin(at) * sin((j + 1) * at * at / PI) ** 20);

export const griewank = (x: Row): number =>
  1 + total(x, (at) => at * at / 4000) - x.reduce((product, at, j) => product * cos(at / sqrt(j + 1)), 1);

export const dixonPrice = (x: Row): number =>
  (x[0] - 1) ** 2 + total(x.slice(1), (at, j) => (j + 2) * (2 * at * at - x[j]) ** 2);

/** The problems of Zitzler, Deb and Thiele (2000): the first has the `power` 1/2, and the second 2. */
export function zdt([first, ...rest]: Row, power: number): number[] {
  const g = 1 + 9 * total(rest, (at) => at) / rest.length;
  return [first, g * (1 - (first / g) ** power)];
}

export function dtlz2([angle, ...rest]: Row): number[] {
  const radius = 1 + total(rest, (at) => (at - 0.5) ** 2);
  return [radius * cos(angle * PI / 2), radius * sin(angle * PI / 2)];
}

// Each of these gives its objective, and then values that must not be above 0.

/** Gramacy et al. (2016). */
export const gramacy = ([a, b]: Row): number[] => [
  a + b,
  1.5 - a - 2 * b - sin(2 * PI * (a * a - 2 * b)) / 2,
  a * a + b * b - 1.5,
];

/** Gardner et al. (2014), with a small feasible region. */
export const gardner = ([a, b]: Row): number[] => [sin(a) + b, sin(a) * sin(b) + 0.95];

export const pressureVessel = ([shell, head, radius, length]: Row): number[] => [
  0.6224 * shell * radius * length + 1.7781 * head * radius ** 2 + shell ** 2 * (3.1661 * length + 19.84 * radius),
  0.0193 * radius - shell,
  0.00954 * radius - head,
  1_296_000 - PI * radius ** 2 * (length + 4 / 3 * radius),
];

export const spring = ([wire, coil, turns]: Row): number[] => [
  (turns + 2) * coil * wire ** 2,
  1 - coil ** 3 * turns / (71_785 * wire ** 4),
  (4 * coil ** 2 - wire * coil) / (12_566 * (coil * wire ** 3 - wire ** 4)) + 1 / (5108 * wire ** 2) - 1,
  1 - 140.45 * wire / (coil ** 2 * turns),
  (wire + coil) / 1.5 - 1,
];
