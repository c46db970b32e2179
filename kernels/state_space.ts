/**
 * Kernels of one input as linear stochastic differential equations (Hartikainen and Särkkä 2010). States are whitened:
 * at any one time they are independent and standard normal, so that a transition A brings the noise I − A Aᵀ.
 */

import { matrixOf } from "../lib/dense.ts";
import { full, tensor } from "../lib/tensor/create.ts";
import { add, cos, div, exp, maximum, mul, neg, sqrt, square, sub } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, expandDims, reshape } from "../lib/tensor/views.ts";
import type { Hyperparameter } from "./hyperparameter.ts";
import type { Kernel } from "./kernel.ts";
import { asOscillator, type SecondOrder } from "./ornstein_uhlenbeck.ts";
import { type Oscillator, ringing } from "./oscillator.ts";
import type { Stationary } from "./stationary.ts";

/** How a few numbers move through time. Only the first is seen. */
export interface Dynamics {
  readonly size: number;
  /** [..., size, size], for gaps of any shape. */
  transition(gap: Tensor): Tensor;
}

/** The function Σⱼ weightⱼ(t) gⱼ(t), where each of the `copies` gⱼ follows the dynamics by itself. */
export interface Term extends Dynamics {
  readonly copies: number;
  /** [..., copies], for times of any shape. */
  weights(time: Tensor): Tensor;
}

/** How many harmonics stand for a periodic kernel. */
export type HarmonicCount = (periodic: Stationary) => number;

type Any = Required<Kernel> & Stationary & Oscillator & SecondOrder & { readonly origin: Hyperparameter };

const scalarOf = ({ value }: Hyperparameter): Tensor => reshape(value, []);
const asMatrices = (numbers: Tensor): Tensor => reshape(numbers, [...numbers.shape, 1, 1]);
const STILL: Dynamics = { size: 1, transition: (gap) => full([...gap.shape, 1, 1], 1) };

/** A stationary term. */
function steady(variance: Hyperparameter, dynamics: Dynamics): Term {
  return { ...dynamics, copies: 1, weights: (time) => broadcastTo(sqrt(scalarOf(variance)), [...time.shape, 1]) };
}

/** By size: the drift plus the identity. Its power `size` is zero, so its exponential is a short sum. */
const NILPOTENT = [[[0]], [[1, 1], [-1, -1]], [[1, 3 ** -0.5, 0], [-(3 ** -0.5), 1, (8 / 3) ** 0.5], [
  0,
  -((8 / 3) ** 0.5),
  -2,
]]];

function identityOf(size: number): Tensor {
  return constant(matrixOf(size, (i, j) => Number(i === j)), [size, size]);
}

/** The Matérn kernel of order size − 1/2. */
function matern({ lengthscale, variance }: Any, size: number): Term {
  const N = tensor(NILPOTENT[size - 1]);
  const powers = [identityOf(size), N, mul(0.5, matmul(N, N))].slice(0, size);
  const rate = div(Math.sqrt(2 * size - 1), scalarOf(lengthscale));
  const transition = (gap: Tensor): Tensor => {
    const s = asMatrices(mul(rate, gap));
    return mul(exp(neg(s)), powers.reduceRight((higher, own) => add(own, mul(s, higher))));
  };
  return steady(variance, { size, transition });
}

function damped({ period, quality, variance }: Oscillator): Term {
  const damping = div(0.5, scalarOf(quality));
  const turn = add(tensor([[0, 1], [-1, 0]]), mul(damping, tensor([[1, 0], [0, -1]])));
  const transition = (gap: Tensor): Tensor => {
    const { cosine, sine } = ringing(asMatrices(mul(div(2 * Math.PI, scalarOf(period)), gap)), damping);
    return add(mul(cosine, identityOf(2)), mul(sine, turn));
  };
  return steady(variance, { size: 2, transition });
}

/** A cosine and a sine for each harmonic, with the sizes that match the kernel at 2 count + 1 points of a period. */
function seasonal({ period, lengthscale, variance }: Any, count: number): Term {
  const copies = 2 * count + 1;
  const harmonics = new Float64Array(copies).map((_, j) => Math.ceil(j / 2));
  const shifts = constant(harmonics.map((_, j) => j > 0 && j % 2 === 0 ? Math.PI / 2 : 0), [copies]);
  const angleAt = (point: number): number => 2 * Math.PI * point / copies;
  const transform = matrixOf(copies, (j, point) => (j > 0 ? 2 : 1) / copies * Math.cos(harmonics[j] * angleAt(point)));
  const chords = constant(harmonics.map((_, point) => Math.cos(angleAt(point)) - 1), [copies]);
  const shares = matmul(constant(transform, [copies, copies]), exp(div(chords, square(scalarOf(lengthscale)))));
  const sizes = sqrt(mul(scalarOf(variance), maximum(shares, 0)));
  const frequencies = mul(constant(harmonics, [copies]), div(2 * Math.PI, scalarOf(period)));
  return { ...STILL, copies, weights: (time) => mul(sizes, cos(sub(mul(expandDims(time, -1), frequencies), shifts))) };
}

function line({ variance, origin }: Any): Term {
  const weights = (time: Tensor): Tensor => expandDims(mul(sqrt(scalarOf(variance)), sub(time, scalarOf(origin))), -1);
  return { ...STILL, copies: 1, weights };
}

/** The product of two terms has the Kronecker products of their weights and of their transitions. */
function productOfTerms(a: Term, b: Term): Term {
  const size = a.size * b.size;
  const copies = a.copies * b.copies;
  return {
    size,
    copies,
    weights: (time) =>
      reshape(mul(expandDims(a.weights(time), -1), expandDims(b.weights(time), -2)), [...time.shape, copies]),
    transition(gap) {
      const outer = reshape(a.transition(gap), [...gap.shape, a.size, 1, a.size, 1]);
      const inner = reshape(b.transition(gap), [...gap.shape, 1, b.size, 1, b.size]);
      return reshape(mul(outer, inner), [...gap.shape, size, size]);
    },
  };
}

const FORMS: Readonly<Record<string, (kernel: Any, harmonics: HarmonicCount) => Term[]>> = {
  matern12: (kernel) => [matern(kernel, 1)],
  matern32: (kernel) => [matern(kernel, 2)],
  matern52: (kernel) => [matern(kernel, 3)],
  oscillator: (kernel) => [damped(kernel)],
  secondOrderOU: (kernel) => [damped(asOscillator(kernel))],
  periodic: (kernel, harmonics) => [seasonal(kernel, harmonics(kernel))],
  constant: ({ variance }) => [steady(variance, STILL)],
  linear: (kernel) => [line(kernel)],
  sum: ({ parts }, harmonics) => parts.flatMap((part) => termsOf(part, harmonics)),
  product: ({ parts }, harmonics) =>
    parts.map((part) => termsOf(part, harmonics))
      .reduce((sofar, next) => sofar.flatMap((a) => next.map((b) => productOfTerms(a, b)))),
};

/** The most terms that a kernel may multiply out to. */
const MOST_TERMS = 64;

/** Independent terms whose sum has the covariance `kernel`. A kernel with no such form is refused. */
export function termsOf(kernel: Kernel, harmonics: HarmonicCount): Term[] {
  if (!Object.hasOwn(FORMS, kernel.kind)) {
    const kinds = Object.keys(FORMS).slice(0, -2).join(", ");
    throw new TypeError(
      `The ${kernel.kind} kernel has no state-space form: use sums and products of ${kinds}, or the model vecchia`,
    );
  }
  const terms = FORMS[kernel.kind](kernel as Any, harmonics);
  if (terms.length <= MOST_TERMS) return terms;
  throw new RangeError(`The kernel multiplies out to more than ${MOST_TERMS} terms: use fewer sums within products`);
}

/** How many harmonics leave out less than `tolerance` of the variance of a periodic kernel with this lengthscale. */
export function harmonicsNeeded(lengthscale: number, tolerance: number): number {
  // Harmonic j has the share 2 e⁻ᶻ Iⱼ(z) for z = 1 / ℓ², and the ratio of one to the last is bounded (Amos 1974).
  const z = Math.min(lengthscale ** -2, 1e6);
  let count = 0;
  for (let share = 2 * Math.min(1, z ** -0.5); share > tolerance; count++) {
    share *= z / (count + 0.5 + Math.hypot(count + 0.5, z));
  }
  return Math.max(1, count - 1);
}
