/** Hamiltonian Monte Carlo (Neal 2011) and the no-U-turn sampler (Hoffman and Gelman 2014; Betancourt 2017). */

import { checkCount, checkOptions, checkShare } from "../check.ts";
import type { Objective, Probe } from "../optimize/objective.ts";
import { dot, moved } from "../optimize/vectors.ts";
import { normalFrom } from "../random/key.ts";
import { Adaptation } from "./adaptation.ts";
import { hostSampler, type LogDensity, type Sampler, type Walk } from "./sampler.ts";
import { DIVERGENCE } from "./steps.ts";

/** Options of {@linkcode hmc}. */
export interface HmcOptions {
  /** The mean number of leapfrog steps. Each trajectory draws its own, which keeps it from going round in circles. Default: 16. */
  readonly steps?: number;
  /** The probability of acceptance that the step size is tuned to. Default: 0.8. */
  readonly acceptance?: number;
}

/** Options of {@linkcode nuts}. */
export interface NutsOptions {
  /** A trajectory takes at most 2 to this power steps. Default: 10. */
  readonly maxDepth?: number;
  /** The probability of acceptance that the step size is tuned to. Raise it if there are divergences. Default: 0.8. */
  readonly acceptance?: number;
}

/** A point of phase space. */
interface Phase extends Probe {
  readonly momentum: Float64Array;
  readonly velocity: Float64Array;
  readonly total: number;
}

type Leapfrog = (from: Phase, direction: number) => Promise<Phase>;
type Move = (
  start: Phase,
  leapfrog: Leapfrog,
  next: () => number,
) => Promise<{ end: Phase; accepted: number; divergent: boolean }>;

function hamiltonian(acceptance: number, move: Move): Walk {
  checkShare("acceptance", acceptance);
  return (async function* (energy: Objective, state, next, warmup) {
    const tuning = new Adaptation(state.point.length, warmup, acceptance);
    const velocityOf = (momentum: Float64Array): Float64Array => momentum.map((p, i) => p * tuning.variance[i]);
    const phase = (probe: Probe, momentum: Float64Array): Phase => {
      const velocity = velocityOf(momentum);
      const total = probe.value + dot(momentum, velocity) / 2;
      return { ...probe, momentum, velocity, total: Number.isFinite(total) ? total : Infinity };
    };
    const leapfrog: Leapfrog = async (from, direction) => {
      const step = direction * tuning.stepSize;
      const halfway = moved(from.momentum, -step / 2, from.gradient);
      const probe = await energy(moved(from.point, step, velocityOf(halfway)));
      return phase(probe, moved(halfway, -step / 2, probe.gradient));
    };
    while (true) {
      const momentum = tuning.variance.map((variance) => normalFrom(next) / Math.sqrt(variance));
      const { end, accepted, divergent } = await move(phase(state, momentum), leapfrog, next);
      tuning.learn((state = end).point, accepted);
      yield { point: end.point, value: end.value, divergent };
    }
  });
}

/** Hamiltonian Monte Carlo, with its step size and a diagonal mass tuned during warm-up. */
export function hmc(logDensity: LogDensity, options: HmcOptions = {}): Sampler {
  checkOptions("hmc", options, ["steps", "acceptance"]);
  return hostSampler(logDensity, true, hmcWalk(options));
}

/** Its chain, for an energy that is compiled already. */
export function hmcWalk({ steps = 16, acceptance = 0.8 }: HmcOptions): Walk {
  checkCount("steps", steps);
  return hamiltonian(acceptance, async (start, leapfrog, next) => {
    let end = start;
    for (let left = Math.ceil(next() * (2 * steps - 1)); left > 0; left--) {
      end = await leapfrog(end, 1);
      if (Math.abs(end.total - start.total) > DIVERGENCE) return { end: start, accepted: 0, divergent: true };
    }
    const accepted = Math.min(1, Math.exp(start.total - end.total));
    return { end: next() < accepted ? end : start, accepted, divergent: false };
  });
}

/** A stretch of trajectory, from the end that it grew from to the end that it grew to. */
interface Tree {
  readonly first: Phase;
  readonly last: Phase;
  readonly pick: Phase;
  readonly logWeight: number;
  /** The sum over its states. */
  readonly momentum: Float64Array;
}

function joined(near: Tree, far: Tree, takesFar: (logWeight: number) => boolean): Tree & { readonly turned: boolean } {
  const logWeight = Math.max(near.logWeight, far.logWeight) +
    Math.log1p(Math.exp(-Math.abs(near.logWeight - far.logWeight)));
  const turns = (a: Phase, b: Phase, sum: Float64Array): boolean =>
    dot(a.velocity, sum) <= 0 || dot(b.velocity, sum) <= 0;
  const momentum = moved(near.momentum, 1, far.momentum);
  // The whole, and each half with the other's nearest state, which catches a turn that falls between them.
  const turned = turns(near.first, far.last, momentum) ||
    turns(near.first, far.first, moved(near.momentum, 1, far.first.momentum)) ||
    turns(near.last, far.last, moved(far.momentum, 1, near.last.momentum));
  return {
    first: near.first,
    last: far.last,
    pick: takesFar(logWeight) ? far.pick : near.pick,
    logWeight,
    momentum,
    turned,
  };
}

/** The no-U-turn sampler, which chooses each trajectory's length by itself. It is the one to try first. */
export function nuts(logDensity: LogDensity, options: NutsOptions = {}): Sampler {
  checkOptions("nuts", options, ["maxDepth", "acceptance"]);
  return hostSampler(logDensity, true, nutsWalk(options));
}

/** Its chain, for an energy that is compiled already. */
export function nutsWalk({ maxDepth = 10, acceptance = 0.8 }: NutsOptions): Walk {
  checkCount("maxDepth", maxDepth);
  return hamiltonian(acceptance, async (start, leapfrog, next) => {
    let [accepted, steps, divergent] = [0, 0, false];
    const leaf = (at: Phase): Tree => ({
      first: at,
      last: at,
      pick: at,
      logWeight: start.total - at.total,
      momentum: at.momentum,
    });
    const grow = async (from: Phase, direction: number, depth: number): Promise<Tree | undefined> => {
      if (depth === 0) {
        const tree = leaf(await leapfrog(from, direction));
        [accepted, steps, divergent] = [
          accepted + Math.min(1, Math.exp(tree.logWeight)),
          steps + 1,
          tree.logWeight < -DIVERGENCE,
        ];
        return divergent ? undefined : tree;
      }
      const near = await grow(from, direction, depth - 1);
      const far = near && await grow(near.last, direction, depth - 1);
      const tree = far && joined(near, far, (whole) => Math.log(next()) < far.logWeight - whole);
      return tree?.turned ? undefined : tree;
    };

    let [tree, heading] = [leaf(start), 1];
    for (let depth = 0, turned = false; depth < maxDepth && !turned; depth++) {
      if (next() < 0.5) [tree, heading] = [{ ...tree, first: tree.last, last: tree.first }, -heading];
      const [far, before] = [await grow(tree.last, heading, depth), tree.logWeight];
      if (!far) break;
      ({ turned } = tree = joined(tree, far, () => Math.log(next()) < far.logWeight - before));
    }
    return { end: tree.pick, accepted: accepted / steps, divergent };
  });
}
