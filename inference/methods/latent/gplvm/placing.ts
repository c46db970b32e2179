/** Finding where new rows lie in a trained GPLVM's latent space, from whichever of their columns were seen. */

import { compileNow } from "../../../../lib/backend/evaluate.ts";
import { arange, full, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, equal, less, minimum, mul, neg, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { grad } from "../../../../lib/tensor/grad.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { inverseCholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import { eye, symmetrize } from "../../../../lib/tensor/matrix.ts";
import { argmax, min, sum } from "../../../../lib/tensor/reduce.ts";
import { rowRange, stackRows, takeRows } from "../../../../lib/tensor/rows.ts";
import { loopOver } from "../../../../lib/tensor/scan.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors, tensorsOf } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import { marginalsOf } from "../../../process/process.ts";
import { factorsOf, gaussiansOf, rowDivergences, type RowGaussians } from "../uncertain/gaussians.ts";
import { expectedMisfit, type Targets } from "../uncertain/regression.ts";
import { centred, decoderOf, type Gplvm, noiseOf } from "./decoder.ts";

/** A row's posterior can have several modes, so it is sought from this number of training rows. */
const STARTS = 3;
const MOST_STEPS = 100;
/** A row has settled when its step, in its standard deviations, has a squared length below this. */
const SETTLED = 1e-11;
/** A bound that falls by less than this has only been rounded. */
const SLACK = 1e-7;

/** For each start and then each row, a training row whose reconstruction is near it in the columns that it has. */
function nearestOf(model: Gplvm, { y, seen }: Targets): Tensor {
  const { mean } = marginalsOf(decoderOf(model), model.free!.centre.value); // [columns, N]
  let nearness = sub(mul(2, matmul(transpose(mul(seen, y)), mean)), matmul(transpose(seen), square(mean)));
  const found: Tensor[] = [];
  for (let start = 0; start < STARTS; start++) {
    found.push(argmax(nearness));
    nearness = where(equal(expandDims(found[start], 1), arange(mean.shape[1])), -1e30, nearness);
  }
  return concat(found);
}

/** Where a search stands for each row. */
interface Search {
  readonly q: RowGaussians;
  readonly bound: Tensor;
  /** The length of the next step, up to 1. It is 0 once the row has settled, so that no row depends on the others. */
  readonly rate: Tensor;
}

/**
 * A natural-gradient step on each row's Gaussian, in the coordinates that whiten it, kept unless its bound falls.
 * The second-order term keeps the precision positive definite (Lin et al. 2020).
 */
function improved({ q, bound, rate }: Search, fitOf: (q: RowGaussians) => Tensor): Search {
  const L = q.scale;
  const identity = eye(L.shape[1]);
  const length = reshape(rate, [-1, 1, 1]);
  const slopes = grad((at: RowGaussians) => sum(fitOf(at)))(q);
  const pull = mul(length, matmul(transpose(L), expandDims(sub(slopes.centre, q.centre), -1)));
  const excess = mul(length, sub(symmetrize(matmul(transpose(L), sub(L, slopes.scale))), identity));
  const R = inverseCholesky(add(identity, excess, mul(0.5, matmul(excess, transpose(excess)))));
  const scale = matmul(L, R);
  const centre = add(q.centre, reshape(matmul(scale, matmul(transpose(R), pull)), q.centre.shape));

  const reached = sub(fitOf({ centre, scale }), rowDivergences({ centre, scale }));
  const rises = mul(less(0, rate), less(sub(bound, SLACK), reached));
  const moving = less(SETTLED, add(sum(square(pull), [1, 2]), sum(square(excess), [1, 2])));
  return {
    q: { centre: where(expandDims(rises, 1), centre, q.centre), scale: where(reshape(rises, [-1, 1, 1]), scale, L) },
    bound: where(rises, reached, bound),
    rate: mul(moving, where(rises, minimum(mul(2, rate), 1), div(rate, 4))),
  };
}

/** The Gaussians, with full covariances, that maximise the bound of whole `rows` while the decoder stays as it is. */
export function placesOf(model: Gplvm, rows: Targets): RowGaussians {
  const targets = centred(model, rows);
  const n = targets.y.shape[1];
  const weighted = { y: targets.y, seen: div(targets.seen, reshape(noiseOf(model), [-1, 1])) };
  const misfit = expectedMisfit(
    decoderOf(model),
    mapTensors(weighted, (table) => concat(Array(STARTS).fill(table), 1)),
  );
  const fitOf = (q: RowGaussians): Tensor => mul(-0.5, misfit([q]));
  const near = gaussiansOf(model.free!, nearestOf(model, weighted));
  const q = { centre: near.centre, scale: factorsOf(near) };
  const start: Search = { q, bound: sub(fitOf(q), rowDivergences(q)), rate: full([STARTS * n], 1) };
  const [last] = loopOver((search: Search) => [improved(search, fitOf), []], start, zeros([MOST_STEPS]), {
    settled: ({ rate }) => equal(min(neg(rate)), 0),
  });
  const best = add(mul(n, argmax(reshape(last.bound, [STARTS, n]), 0)), arange(n));
  return mapTensors(last.q, (all) => gather(all, best));
}

/** Every chunk has this many rows, so that one plan serves and a row is rounded alike among any others. */
const CHUNK = 32;

/** `f`, which treats each row by itself, on constants with any number of rows. It runs at once, in float64 on the CPU. */
export function rowByRow<Rows, Result>(f: (rows: Rows) => Result): (rows: Rows) => Result {
  const run = compileNow(f);
  return (rows) => {
    const [count] = tensorsOf(rows)[0].shape;
    const parts: Result[] = [];
    for (let first = 0; first < count; first += CHUNK) {
      const chosen = Array.from({ length: CHUNK }, (_, i) => Math.min(first + i, count - 1));
      parts.push(run(mapTensors(rows, (all) => takeRows(all, chosen))));
    }
    return mapTensors(parts[0], (_, i) => rowRange(stackRows(parts.map((part) => tensorsOf(part)[i])), 0, count));
  };
}
