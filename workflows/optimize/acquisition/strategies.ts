/** The ways to choose a row with a model. */

import { samplePaths } from "../../../inference/sample.ts";
import { evaluate } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { quickStream } from "../../../lib/random/host.ts";
import { child, type Key, split } from "../../../lib/random/key.ts";
import { add, div, neg } from "../../../lib/tensor/elementwise.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { reshape } from "../../../lib/tensor/views.ts";
import { type Ground, worthiest } from "./multistart.ts";
import { type Appraisal, appraisalOf, type Formula } from "./compiled.ts";
import { isSame, type Row, settled } from "../space/domain.ts";
import { failureFrom } from "../surrogate/feasibility.ts";
import { featuresOf } from "../space/encoding.ts";
import { type History, samplesOf } from "../history.ts";
import { ownSurrogate, plainModel, type Surrogate } from "../surrogate/surrogate.ts";
import { leadersOf, outcomesOf } from "./improvement_region.ts";
import { shareOf, valueAt } from "../space/space.ts";
import { type Learned, noisyGoals } from "../incumbent.ts";
import type { AnyStudy } from "../study.ts";
import { beliefFrom, lengthsIn } from "../surrogate/warped.ts";
import { regionCandidates } from "./trust_region.ts";
import { confidenceBound, type Failure, logGain, logSuccess } from "./functions.ts";

/** Gives the next row, beside those that are `pending`, or nothing if it knows of none that is worth a trial. */
export type Chooser = (pending: readonly Row[], where: Pick<Ground, "listed" | "isOpen">) => Promise<Row | undefined>;

/** What all strategies work from. */
interface Basis {
  readonly current: AnyStudy;
  readonly history: History;
  /** One for each goal. */
  readonly surrogates: readonly Surrogate[];
  readonly noisy: readonly boolean[];
  readonly failure?: Failure;
  readonly key: Key;
  readonly device: DeviceOptions;
}

/**
 * A point this near an earlier one, and with so little to gain, would be a repeat in all but its digits. The model then
 * has no advice, and a trial is better spent where it might prove the model wrong.
 */
const SETTLED = { distance: 0.02, gain: 1e-7 };

/** The expected gain or the confidence bound. Pending trials are taken to come out as predicted. */
function believing({ current, history, surrogates, noisy, failure, key, device }: Basis): Chooser {
  const { domain, rows, failed } = history;
  const next = quickStream(key);
  // A user's model may need its tensors' values while it is traced, so its plans cannot be shared.
  const appraised = <Given>(formula: Formula<Given>, given: Given): Appraisal =>
    surrogates[0].fitted
      ? appraisalOf(domain, (_, x) => formula(given, x), null, device)
      : appraisalOf(domain, formula, given, device);
  return async (pending, where) => {
    // Where a trial failed there is nothing more to learn, so doubt about the outcomes there must not attract another.
    const beliefs = await Promise.all(surrogates.map((own) => own.believe([...pending, ...failed])));
    const prospects = { outcomes: outcomesOf(history, beliefs, noisy, pending.length), failure };
    const [{ lengths, scale }] = beliefs;
    const worth = current.strategy === "ucb"
      ? appraised(confidenceBound, { ...prospects, exploration: lift(current.exploration ?? 2), scale: lift(scale) })
      : appraised(logGain, prospects);
    const leaders = leadersOf(history, beliefs[0].levels).map((i) => rows[i]);
    const best = await worthiest({ ...where, domain, leaders, lengths }, worth, next);
    if (!best || current.strategy === "ucb") return best?.row;
    const isHopeless = best.value < Math.log(SETTLED.gain * scale);
    const isBeside = (other: Row): boolean => isSame(domain, best.row, other, SETTLED.distance);
    return isHopeless && [...rows, ...pending].some(isBeside) ? undefined : best.row;
  };
}

/** The worth [count, n] of rows under `count` functions drawn from the surrogate. */
async function drawnWorth(
  { surrogates: [own], failure, device }: Basis,
  key: Key,
  count: number,
): Promise<(x: Tensor) => Tensor> {
  const paths = await samplePaths(own.fitted ?? (await own.believe([])).process, { key, count, ...device });
  return (x) => add(div(neg(paths(x)), own.scale), logSuccess(failure, x));
}

function measuredLeaders(history: History): Row[] {
  return leadersOf(history, history.losses.map(([loss]) => loss)).map((i) => history.rows[i]);
}

/** Thompson sampling: the minimum of a drawn function. */
function drawing(basis: Basis): Chooser {
  const { history, surrogates: [{ lengths }], key, device } = basis;
  const { domain } = history;
  return async (pending, where) => {
    const [paths, scattering] = split(child(key, pending.length));
    const drawn = await drawnWorth(basis, paths, 1);
    const worth = appraisalOf(domain, (_, x) => reshape(drawn(x), [-1]), null, device);
    const ground = { ...where, domain, leaders: measuredLeaders(history), lengths };
    return (await worthiest(ground, worth, quickStream(scattering)))?.row;
  };
}

/** Thompson sampling over candidates in the trust region, for `count` rows. If it has none left, the whole domain serves. */
async function drawingLocally(basis: Basis, count: number): Promise<Chooser> {
  const { current, history, surrogates: [{ lengths }], key, device } = basis;
  const { domain } = history;
  const [paths, scattering] = split(child(key, history.pending.length));
  const centre = measuredLeaders(history)[0].map((value, j) => shareOf(domain.axes[j], value));
  const total = Math.max(2048, 2 * count, Math.min(5000, 100 * centre.length));
  const candidates = regionCandidates(
    current.region,
    centre,
    lengths.map((length) => Math.min(2, length)),
    total,
    quickStream(scattering),
  )
    .map((shares) => settled(domain, shares.map((share, j) => valueAt(domain.axes[j], share))))
    .filter((row) => row !== undefined);
  const drawn = await drawnWorth(basis, paths, count);
  const worth = candidates.length > 0
    ? (await evaluate(drawn(featuresOf(domain, candidates)), device)).data
    : new Float64Array();
  return async (pending, where) => {
    const own = worth.subarray((pending.length - history.pending.length) * candidates.length);
    const best = [...candidates.keys()].sort((a, b) => own[b] - own[a]).find((i) => where.isOpen(candidates[i]));
    return best === undefined ? await drawing(basis)(pending, where) : candidates[best];
  };
}

/** The study's way to choose each of its next `count` rows. */
export async function chooserFor(
  current: AnyStudy,
  history: History,
  learned: Learned,
  { count, key, device }: { count: number; key: Key; device: DeviceOptions },
): Promise<Chooser> {
  const [fitting, choosing] = split(key);

  const model = current.model ?? (current.training && plainModel(history.domain));
  const surrogates: Surrogate[] = [];
  for (const [k, sample] of samplesOf(history).entries()) {
    const settings = learned.settings[k];
    surrogates.push(
      model
        ? await ownSurrogate(model, sample, { key: fitting, ...current.training }, device)
        : { scale: 1, lengths: lengthsIn(settings), believe: (trusted) => beliefFrom(sample, settings, trusted) },
    );
  }
  const failure = history.failed.length > 0 ? failureFrom(history, learned.failures!) : undefined;
  const basis = { current, history, surrogates, noisy: noisyGoals(history, learned), failure, key: choosing, device };
  if (current.strategy === "turbo") return drawingLocally(basis, count);
  return current.strategy === "thompson" ? drawing(basis) : believing(basis);
}
